// Package keylock locks by name, in constant memory.
package keylock

import (
	"hash/crc32"
	"sync"
)

// A Set is a fixed number of locks that all names share. Hold one at a time.
// The zero Set is ready to use.
type Set struct{ locks [64]sync.Mutex }

// Lock takes the name's lock.
func (s *Set) Lock(name string) (unlock func()) {
	lock := &s.locks[crc32.ChecksumIEEE([]byte(name))%uint32(len(s.locks))]
	lock.Lock()
	return lock.Unlock
}
