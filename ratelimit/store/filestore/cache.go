package filestore

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/breather/breather/internal/shrinkmap"
	"github.com/breather/breather/ratelimit/internal/persist"
	"github.com/breather/breather/ratelimit/store"
)

const (
	flushEvery = 250 * time.Millisecond
	// entriesPerLock is how many entries a scan visits before it releases the lock for other calls.
	entriesPerLock = 256
)

// A cache holds all entries in memory, and writes the changed ones in the background.
// A call that must be durable waits for the next write. It holds no lock meanwhile, so
// that even calls on the same counter can share one write.
type cache struct {
	commit func([]change) error
	wake   chan struct{}
	stop   chan struct{}
	writer sync.WaitGroup

	mu      sync.Mutex
	entries entryMap
	members persist.MemberIndex
	// dirty has the key and [persist.EntryCopy.LogFrom] of each change that is not yet in the file.
	dirty   map[string]store.Millis
	waiters []*waiter
	closed  bool
}

type entryMap = shrinkmap.Map[string, store.Held]

// A waiter is an edit that waits for the next write.
type waiter struct {
	edit     persist.Edit
	finished bool
	done     chan error
}

func newCache(entries entryMap, commit func([]change) error) *cache {
	c := &cache{
		commit: commit, wake: make(chan struct{}, 1), stop: make(chan struct{}),
		entries: entries, dirty: map[string]store.Millis{},
	}
	for key := range entries.All {
		c.members.Set(key, true)
	}
	c.writer.Go(c.writeInBackground)
	return c
}

func (c *cache) Edit(ctx context.Context, edit persist.Edit) error {
	w, err := c.applyInMemory(edit)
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
		c.finish(w, ctx.Err())
		return <-w.done
	}
}

// applyInMemory returns a waiter if the edit must also wait for the file.
func (c *cache) applyInMemory(edit persist.Edit) (*waiter, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return nil, persist.ErrClosed
	}
	copies := c.copies(edit.Keys)
	durable := edit.Apply(copies)
	c.saveCopies(copies)
	if !durable {
		return nil, nil
	}
	w := &waiter{edit: edit, done: make(chan error, 1)}
	c.waiters = append(c.waiters, w)
	return w, nil
}

// entry returns an empty entry if the key has none.
func (c *cache) entry(key string) persist.Entry {
	held, _ := c.entries.Get(key)
	return persist.Entry{Key: key, Held: held}
}

func (c *cache) copies(keys []string) []persist.EntryCopy {
	copies := make([]persist.EntryCopy, len(keys))
	for i, key := range keys {
		copies[i].Entry = c.entry(key)
	}
	return copies
}

func (c *cache) saveCopies(copies []persist.EntryCopy) {
	for i := range copies {
		e := &copies[i]
		if !e.Changed {
			continue
		}
		if e.Expires() == 0 {
			c.entries.Delete(e.Key)
		} else {
			c.entries.Set(e.Key, e.Held)
		}
		c.members.Set(e.Key, e.Expires() != 0)
		c.markDirty(e.Key, e.LogFrom)
	}
}

func (c *cache) markDirty(key string, logFrom store.Millis) {
	if earlier, ok := c.dirty[key]; !ok || logFrom < earlier {
		c.dirty[key] = logFrom
	}
}

// finish answers a waiter, once. A failed edit is undone in the same step, so
// that no later write can carry it to the file.
func (c *cache) finish(w *waiter, err error) {
	if w.finished {
		return
	}
	w.finished = true
	if err != nil && w.edit.Undo != nil {
		copies := c.copies(w.edit.Keys)
		w.edit.Undo(copies)
		c.saveCopies(copies)
	}
	w.done <- err
}

// Scan implements [persist.Entries]. If the map shrinks while the lock is released, the
// scan continues on the old map, which still has every entry from before.
func (c *cache) Scan(ctx context.Context, visit func(key string, expires store.Millis)) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	visited := 0
	for key, held := range c.entries.All {
		entry := persist.Entry{Held: held}
		visit(key, entry.Expires())
		visited++
		if visited%entriesPerLock == 0 {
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

// MemberKeys implements [persist.Entries].
func (c *cache) MemberKeys(_ context.Context, guild, user string) ([]string, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.members.Keys(guild, user), nil
}

func (c *cache) writeInBackground() {
	ticker := time.NewTicker(flushEvery)
	defer ticker.Stop()
	wake := c.wake
	for {
		select {
		case <-c.stop:
			return
		case <-ticker.C:
		case <-wake:
		}
		wake = c.wake
		if c.flush() != nil {
			wake = nil // retry only on the ticker, because each attempt writes all the unwritten changes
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
	if err != nil {
		for i := range changes {
			c.markDirty(changes[i].entry.Key, changes[i].logFrom)
		}
	}
	// The newest goes first, because refunds to a token bucket are exact only in that order.
	for _, w := range slices.Backward(waiters) {
		c.finish(w, err)
	}
	return err
}

func (c *cache) takePending() ([]change, []*waiter) {
	c.mu.Lock()
	defer c.mu.Unlock()
	changes := make([]change, 0, len(c.dirty))
	waiters := c.waiters
	for key, logFrom := range c.dirty {
		changes = append(changes, newChange(c.entry(key), logFrom))
	}
	if len(changes) > 0 {
		c.dirty = map[string]store.Millis{}
	}
	c.waiters = nil
	return changes, waiters
}

func (c *cache) len() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.entries.Len()
}

func (c *cache) close() error {
	c.mu.Lock()
	c.closed = true
	c.mu.Unlock()
	close(c.stop)
	c.writer.Wait()
	return c.flush()
}
