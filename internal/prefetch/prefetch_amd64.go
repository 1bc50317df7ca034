package prefetch

import "unsafe"

// Lines starts loading the cache line at p and the two after it. It is only a
// hint: it reads nothing, and p may be any address.
//
//go:noescape
func Lines(p unsafe.Pointer)
