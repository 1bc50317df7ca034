// Package persist is the store that kvstore and filestore share, and the format
// of what they write. They differ only in where entries and rows are kept.
package persist

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/breather/breather/internal/sampledlog"
	"github.com/breather/breather/ratelimit/internal/clock"
	"github.com/breather/breather/ratelimit/internal/lease"
	"github.com/breather/breather/ratelimit/internal/recordfeed"
	"github.com/breather/breather/ratelimit/store"
)

// Timeout bounds the short jobs that no caller's context does.
const Timeout = 5 * time.Second

// ErrClosed is the answer of a store that has been closed.
var ErrClosed = errors.New("the store is closed")

// An Entry is a counter's State or, if its key has an offender, their Strikes.
type Entry struct {
	// Key is a [store.Key] as text.
	Key string
	store.Held
}

// Expires is when the entry stops counting for anything.
func (e *Entry) Expires() store.Millis { return max(e.State.Expires, e.Strikes.Expires) }

// A Draft is an entry that is being edited. One that is changed and has no
// expiry is to be deleted.
type Draft struct {
	Entry
	Changed bool
	// LogFrom is an expiry below which the log has changed only by losing its
	// oldest charges, so that what is left of those need not be written again.
	LogFrom store.Millis
}

func (d *Draft) delete() { *d = Draft{Entry: Entry{Key: d.Key}, Changed: true} }

// An Edit changes some entries in one step.
type Edit struct {
	Keys []string
	// Apply gets a draft for each key. It reports whether its changes, and all
	// before them, must be durable by the time that the edit returns.
	Apply func([]Draft) (durable bool)
	// Undo is set if a failed edit must leave nothing behind. It takes the change
	// back out of entries that may have been edited again since.
	Undo func([]Draft)
}

// Entries is where counters and violations are kept.
type Entries interface {
	// Edit applies the edit while no other can touch its keys.
	Edit(ctx context.Context, edit Edit) error
	// Scan visits every entry that exists throughout. The visitor is quick.
	Scan(ctx context.Context, visit func(key string, expires store.Millis)) error
}

// Rows is where records are kept. A write is durable when it returns.
type Rows interface {
	Set(ctx context.Context, name string, value []byte) error
	Delete(ctx context.Context, names ...string) error
	// List visits the rows whose names start with prefix. A value is only lent.
	List(ctx context.Context, prefix string, visit func(name string, value []byte)) error
}

// Config holds the parts of a store. Only Now may be left out.
type Config struct {
	Entries    Entries
	Rows       Rows
	Now        func() time.Time
	Log        *sampledlog.Log
	SweepEvery time.Duration
}

// A Store is a [store.Store] for one process.
type Store struct {
	entries Entries
	rows    Rows
	clock   *clock.Clock
	log     *sampledlog.Log
	leases  lease.Set
	feed    recordfeed.Feed
	// rowWrites keeps a sweep from deleting a record that was just replaced.
	rowWrites sync.Mutex

	// life ends at Close, which then waits for the background.
	life       context.Context
	end        context.CancelFunc
	starting   sync.Mutex
	background sync.WaitGroup
}

var _ store.Store = (*Store)(nil)

// New returns a store that sweeps in the background until it is closed.
func New(cfg Config) *Store {
	s := &Store{entries: cfg.Entries, rows: cfg.Rows, clock: clock.New(cfg.Now), log: cfg.Log}
	s.life, s.end = context.WithCancel(context.Background())
	s.every(s.life, cfg.SweepEvery, func() (again bool) {
		if err := s.Sweep(s.life); err != nil && s.life.Err() == nil {
			s.log.Warn("the store could not drop what has expired", err)
		}
		return true
	})
	return s
}

// every runs a job in the background until it is done or ctx, which ends no
// later than the store, has ended.
func (s *Store) every(ctx context.Context, period time.Duration, job func() (again bool)) {
	s.starting.Lock()
	defer s.starting.Unlock()
	if s.life.Err() != nil {
		return
	}
	s.background.Go(func() {
		for again := true; again; again = job() {
			select {
			case <-ctx.Done():
				return
			case <-time.After(period):
			}
		}
	})
}

// Close stops the background work, and fails later calls.
func (s *Store) Close() {
	s.starting.Lock()
	s.end()
	s.starting.Unlock()
	s.background.Wait()
}

func (s *Store) open() error {
	if s.life.Err() != nil {
		return ErrClosed
	}
	return nil
}

// Sweep deletes what has expired.
func (s *Store) Sweep(ctx context.Context) error {
	// The clock is read each time, as it may step back during a long sweep.
	_, err := s.remove(ctx, func(_ string, expires store.Millis) bool { return expires <= s.clock.Now() })
	return errors.Join(err, s.sweepRecords(ctx))
}
