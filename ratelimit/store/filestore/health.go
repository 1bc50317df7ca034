package filestore

import (
	"sync"
	"time"

	"github.com/breather/breather/internal/sampledlog"
)

// healthyAfter is how long writes must not fail for a fault to count as over, if the file has not grown.
const healthyAfter = 5 * time.Minute

// health tells whether writes can be relied on, and logs when that changes. One write that
// works does not show it: on a full disk, those that fit into the file's free pages still do.
type health struct {
	log *sampledlog.Log

	mu       sync.Mutex
	failing  bool
	failedAt time.Time
	// failedSize is the file's size at the latest failure.
	failedSize int64
}

// record takes the result of a write, and the size of the file after it.
func (h *health) record(err error, size int64) {
	if err != nil {
		h.fail(size)
		h.log.Warn("the file store cannot write; short limits go on in memory", err)
	} else if h.recovers(size) {
		h.log.Resolved("the file store is writing again")
	}
}

func (h *health) fail(size int64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.failing = true
	h.failedAt = time.Now()
	h.failedSize = size
}

// recovers reports whether a write that worked has ended a fault.
func (h *health) recovers(size int64) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	ended := h.failing && (size > h.failedSize || time.Since(h.failedAt) >= healthyAfter)
	if ended {
		h.failing = false
	}
	return ended
}

func (h *health) degraded() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.failing
}
