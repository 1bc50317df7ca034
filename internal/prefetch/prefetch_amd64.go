package prefetch

// Lines starts loading the cache line at an address and the four after it,
// ready to be written. It is only a hint: it reads nothing, so any address will do.
func Lines(address uintptr)

// Line is [Lines] for one cache line.
func Line(address uintptr)

// Text starts loading as much of a text as an ID takes, ready to be read.
//
//go:noescape
func Text(text string)
