package filestore

import (
	"context"
	"sync"
	"time"

	"github.com/breather/breather/internal/sampledlog"
	"github.com/breather/breather/ratelimit/internal/persist"
	"github.com/breather/breather/ratelimit/store"
)

const (
	flushEvery = 250 * time.Millisecond
	// scanStride is how many entries a scan visits before it lets calls through.
	scanStride = 256
)

// A cache holds all entries, and writes the changed ones behind its callers.
// Those that need durability wait for the next write without holding a lock, so
// that even calls on one counter share it.
type cache struct {
	commit func([]change) error
	log    *sampledlog.Log
	wake   chan struct{}
	stop   chan struct{}
	writer sync.WaitGroup

	mu      sync.Mutex
	entries map[string]store.Held
	// dirty holds the [persist.Draft.LogFrom] of each entry that the file lacks.
	dirty   map[string]store.Millis
	waiters []*waiter
	failing bool
	closed  bool
}

type waiter struct {
	edit    persist.Edit
	settled bool
	done    chan error
}

func newCache(entries map[string]store.Held, commit func([]change) error, log *sampledlog.Log) *cache {
	c := &cache{
		commit: commit, log: log, wake: make(chan struct{}, 1), stop: make(chan struct{}),
		entries: entries, dirty: map[string]store.Millis{},
	}
	c.writer.Go(c.writeBehind)
	return c
}

func (c *cache) Edit(ctx context.Context, edit persist.Edit) error {
	w, err := c.begin(edit)
	if w == nil {
		return err
	}
	select {
	case c.wake <- struct{}{}:
	default:
	}
	select {
	case err := <-w.done:
		return err
	case <-ctx.Done():
		c.mu.Lock()
		defer c.mu.Unlock()
		c.settle(w, ctx.Err())
		return <-w.done
	}
}

// begin applies the edit in memory, and returns a waiter if that is not enough.
func (c *cache) begin(edit persist.Edit) (*waiter, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return nil, persist.ErrClosed
	}
	drafts := c.drafts(edit.Keys)
	durable := edit.Apply(drafts)
	c.keep(drafts)
	if !durable {
		return nil, nil
	}
	w := &waiter{edit: edit, done: make(chan error, 1)}
	c.waiters = append(c.waiters, w)
	return w, nil
}

func (c *cache) drafts(keys []string) []persist.Draft {
	drafts := make([]persist.Draft, len(keys))
	for i, key := range keys {
		drafts[i].Entry = persist.Entry{Key: key, Held: c.entries[key]}
	}
	return drafts
}

func (c *cache) keep(drafts []persist.Draft) {
	for i := range drafts {
		d := &drafts[i]
		if !d.Changed {
			continue
		}
		if d.Expires() == 0 {
			delete(c.entries, d.Key)
		} else {
			c.entries[d.Key] = d.Held
		}
		c.markDirty(d.Key, d.LogFrom)
	}
}

func (c *cache) markDirty(key string, logFrom store.Millis) {
	if earlier, ok := c.dirty[key]; !ok || logFrom < earlier {
		c.dirty[key] = logFrom
	}
}

// settle answers a waiter, once. A failed edit is undone in the same step, so
// that no later write can carry it to the file.
func (c *cache) settle(w *waiter, err error) {
	if w.settled {
		return
	}
	w.settled = true
	if err != nil && w.edit.Undo != nil {
		drafts := c.drafts(w.edit.Keys)
		w.edit.Undo(drafts)
		c.keep(drafts)
	}
	w.done <- err
}

func (c *cache) Scan(ctx context.Context, visit func(key string, expires store.Millis)) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	visited := 0
	for key, held := range c.entries {
		entry := persist.Entry{Held: held}
		visit(key, entry.Expires())
		if visited++; visited%scanStride == 0 {
			c.mu.Unlock()
			err := ctx.Err()
			c.mu.Lock()
			if err != nil {
				return err
			}
		}
	}
	return nil
}

func (c *cache) writeBehind() {
	ticker := time.NewTicker(flushEvery)
	defer ticker.Stop()
	for wake := c.wake; ; {
		select {
		case <-c.stop:
			return
		case <-ticker.C:
		case <-wake:
		}
		if err := c.flush(); err != nil {
			c.log.Warn("the file store cannot write; short limits go on in memory", err)
			wake = nil // each attempt carries the whole backlog, so callers must not set the pace
		} else if wake == nil {
			c.log.Resolved("the file store is writing again")
			wake = c.wake
		}
	}
}

// flush writes all that is dirty in one transaction, and answers those who wait for it.
func (c *cache) flush() error {
	changes, waiters := c.takePending()
	var err error
	if len(changes) > 0 {
		err = c.commit(changes)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.failing = err != nil; c.failing {
		for i := range changes {
			c.markDirty(changes[i].entry.Key, changes[i].logFrom)
		}
	}
	// Last first, as a refund to a bucket is exact only in that order.
	for i := len(waiters) - 1; i >= 0; i-- {
		c.settle(waiters[i], err)
	}
	return err
}

func (c *cache) takePending() ([]change, []*waiter) {
	c.mu.Lock()
	defer c.mu.Unlock()
	changes, waiters := make([]change, 0, len(c.dirty)), c.waiters
	for key, logFrom := range c.dirty {
		changes = append(changes, newChange(persist.Entry{Key: key, Held: c.entries[key]}, logFrom))
	}
	if len(changes) > 0 {
		c.dirty = map[string]store.Millis{}
	}
	c.waiters = nil
	return changes, waiters
}

func (c *cache) report() store.Report {
	c.mu.Lock()
	defer c.mu.Unlock()
	return store.Report{Counters: len(c.entries), Degraded: c.failing}
}

func (c *cache) close() error {
	c.mu.Lock()
	c.closed = true
	c.mu.Unlock()
	close(c.stop)
	c.writer.Wait()
	return c.flush()
}
