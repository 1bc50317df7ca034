//go:build !amd64

package prefetch

// Lines does nothing on this processor.
func Lines(uintptr) {}

// Line does nothing on this processor.
func Line(uintptr) {}

// Text does nothing on this processor.
func Text(string) {}
