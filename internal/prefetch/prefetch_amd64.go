package prefetch

// Lines starts loading the cache line at an address and the two after it,
// ready to be written. It is only a hint: it reads nothing, so any address will do.
func Lines(address uintptr)
