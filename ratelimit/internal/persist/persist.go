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

// Timeout limits short jobs that have no deadline from a caller.
const Timeout = 5 * time.Second

// ErrClosed is the answer of a store that has been closed.
var ErrClosed = errors.New("the store is closed")

// An Entry is a counter's State or, if its key has an Offender, that user's Strikes.
type Entry struct {
	// Key is a [store.Key] as text.
	Key string
	store.Held
}

// Expires is when the entry stops having any effect.
func (e *Entry) Expires() store.Millis { return max(e.State.Expires, e.Strikes.Expires) }

// An EntryCopy is an entry during an [Edit]. If it is Changed, it replaces the stored
// entry afterwards. If it then has no expiry, the stored entry is deleted.
type EntryCopy struct {
	Entry
	Changed bool
	// LogFrom is the expiry of the first charge in the log that must be written again.
	// Earlier charges have not changed, except that the oldest may have been dropped.
	LogFrom store.Millis
}

func (c *EntryCopy) delete() { *c = EntryCopy{Entry: Entry{Key: c.Key}, Changed: true} }

// An Edit changes some entries in one step.
type Edit struct {
	Keys []string
	// Apply gets a copy of each key's entry. It reports whether its changes, and all
	// earlier ones, must be safe from a crash before the edit returns.
	Apply func([]EntryCopy) (durable bool)
	// Undo is set if a failed edit must leave nothing behind. It reverses the change
	// in the current entries, which other edits may have changed since.
	Undo func([]EntryCopy)
	// Whole means that a failed edit may remain, but not in only some of its entries.
	Whole bool
}

// Entries is where counters and violations are kept.
type Entries interface {
	// Edit applies the edit while no other can touch its keys.
	Edit(ctx context.Context, edit Edit) error
	// Scan visits every entry that exists during the whole scan. visit must be quick, and
	// the expiry that it gets may be out of date.
	Scan(ctx context.Context, visit func(key string, expires store.Millis)) error
	// MemberKeys returns the keys of a user's counters and violations in a server, without
	// a scan. Some of them may not exist.
	MemberKeys(ctx context.Context, guild, user string) ([]string, error)
	// Export is Scan for whole entries, and for a visit that may be slow or fail.
	Export(ctx context.Context, visit func(Entry) error) error
}

// Rows is where records are kept. A write is durable when it returns.
type Rows interface {
	Set(ctx context.Context, name string, value []byte) error
	Delete(ctx context.Context, names ...string) error
	// List visits the rows whose names start with prefix. visit must not keep the value.
	List(ctx context.Context, prefix string, visit func(name string, value []byte)) error
}

// Config holds the parts of a store. Only Now and ReadOnly may be left out.
type Config struct {
	Entries    Entries
	Rows       Rows
	Now        func() time.Time
	Log        *sampledlog.Log
	SweepEvery time.Duration
	// ReadOnly makes a store that refuses every edit and write, and does not sweep.
	ReadOnly bool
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

	// lifetime ends at Close, which then waits for the background jobs.
	lifetime context.Context
	cancel   context.CancelFunc
	// startMu keeps a job from starting after Close has begun to wait.
	startMu    sync.Mutex
	background sync.WaitGroup
}

// Methods is what a store that is built on a [Store] offers its users.
type Methods interface {
	store.Store
	store.Settler
	store.CooldownSetter
	store.Copier
}

var _ Methods = (*Store)(nil)

// New returns a store that sweeps in the background until it is closed.
func New(cfg Config) *Store {
	s := &Store{entries: cfg.Entries, rows: cfg.Rows, clock: clock.New(cfg.Now), log: cfg.Log}
	s.lifetime, s.cancel = context.WithCancel(context.Background())
	if cfg.ReadOnly {
		s.entries = readOnlyEntries{s.entries}
		s.rows = readOnlyRows{s.rows}
		return s
	}
	s.repeat(s.lifetime, cfg.SweepEvery, func() (again bool) {
		if err := s.Sweep(s.lifetime); err != nil && s.lifetime.Err() == nil {
			s.log.Warn("the store could not drop what has expired", err)
		}
		return true
	})
	return s
}

// repeat runs a job in the background once each period, until the job returns false or
// ctx ends. ctx must end no later than the store's lifetime.
func (s *Store) repeat(ctx context.Context, period time.Duration, job func() (again bool)) {
	s.startMu.Lock()
	defer s.startMu.Unlock()
	if s.lifetime.Err() != nil {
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
	s.startMu.Lock()
	s.cancel()
	s.startMu.Unlock()
	s.background.Wait()
}

func (s *Store) checkOpen() error {
	if s.lifetime.Err() != nil {
		return ErrClosed
	}
	return nil
}

// SimulateClockStep is [clock.Clock.SimulateStep], for the tests of the stores.
func (s *Store) SimulateClockStep(by time.Duration) { s.clock.SimulateStep(by) }

// Sweep deletes what has expired.
func (s *Store) Sweep(ctx context.Context) error {
	// The clock is read each time, as it may step back during a long sweep.
	_, err := s.scanAndRemove(ctx, func(_ string, expires store.Millis) bool { return expires <= s.clock.Now() })
	return errors.Join(err, s.sweepRecords(ctx))
}
