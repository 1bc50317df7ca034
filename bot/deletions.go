package bot

import (
	"sync"
	"time"
)

// deletions are the notices that are yet to be deleted, under [Options.DeleteNotices].
// There are few, because notices are limited.
type deletions struct {
	mu      sync.Mutex
	closed  bool
	pending sync.WaitGroup
}

// after calls remove when the user's wait is over, or when the shutdown begins. A wait
// of zero is one whose end is unknown.
func (d *deletions) after(wait time.Duration, shutdown <-chan struct{}, remove func()) {
	if wait <= 0 || wait > longestSilence {
		wait = longestSilence
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.closed {
		return // the bot can send nothing more
	}
	d.pending.Go(func() {
		await(shutdown, wait)
		remove()
	})
}

// close takes no more, and returns a channel that is closed when all have ended.
func (d *deletions) close() <-chan struct{} {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.closed = true
	ended := make(chan struct{})
	go func() {
		d.pending.Wait()
		close(ended)
	}()
	return ended
}
