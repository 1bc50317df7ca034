// Package samples has the Go fragments of the docs, in tests that show that they
// do what their pages say. The tests read their policy files from the pages.
package samples

//go:generate go run ../../../cmd/breather gen ./...
