// Package prefetch asks the processor for memory ahead of its use, so that other
// work can go on while it arrives. A plain read would not do: taking a lock or
// reading the clock waits for every read before it.
package prefetch
