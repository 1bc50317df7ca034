// Package paint is not called what its path suggests.
package paint

// Color is a color's name.
type Color string
