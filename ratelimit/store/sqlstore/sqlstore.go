package sqlstore

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/breather/breather/internal/sampledlog"
	"github.com/breather/breather/ratelimit/internal/background"
	"github.com/breather/breather/ratelimit/store"
)

// Options configure a store. The zero value works.
type Options struct {
	// TablePrefix starts the name of each table. It has up to 40 lower-case letters,
	// digits and underscores. The default is "breather_".
	TablePrefix string
	// NoCreate leaves the tables to a migration tool; see [Schema]. Missing tables
	// are then an error.
	NoCreate bool
	// ReadOnly is for the source of a copy. The tables must exist, and are never changed,
	// so the user needs only SELECT. Whatever would write fails.
	ReadOnly bool
	// Timeout is the budget of one operation, with its retries and its waits for a
	// turn, a connection or a lock. The default is 500 ms.
	Timeout time.Duration
	// SweepEvery is how often expired rows are deleted. The default is a minute.
	SweepEvery time.Duration
	// Logger receives errors from background work. The default is [slog.Default].
	Logger *slog.Logger
	// Now replaces the database's clock, for tests.
	Now func() time.Time
}

// A Store is a [store.Store] in a SQL database.
type Store struct {
	db      *sql.DB
	dialect Dialect
	opts    Options
	log     *sampledlog.Log

	txCharges txCharges
	lines     lines
	health    health
	// unconfirmed holds the writes that are to be undone if they turn out to be stored.
	unconfirmed sync.Map // a revision to its *write

	// recordWriter keeps the changes of records, which all need one lock, from taking a connection each.
	recordWriter contextMutex

	// sqliteWriter lets this store's writers take turns. SQLite has one writer at a
	// time and no queue, so without it a writer could lose every race until its budget ends.
	sqliteWriter contextMutex
	// tablesMissing asks the background to create the tables, and setUpError is why it last failed.
	tablesMissing chan struct{}
	setUpError    atomic.Pointer[error]

	// ctx ends when the store is closed.
	ctx     context.Context
	running *background.Group

	mu       sync.Mutex
	watchers map[*watcher]struct{}
}

var (
	_ store.Store          = (*Store)(nil)
	_ store.Settler        = (*Store)(nil)
	_ store.CooldownSetter = (*Store)(nil)
)

// Open returns a store on db, and creates its tables if they are missing. It fails if
// the schema is from a newer release, if a privilege is missing, if the tables are missing
// from a read-only database, or if MySQL has autocommit=0 or binlog_format=STATEMENT.
//
// A database that cannot be reached is an outage and no error: Open logs it, and the
// store starts to work when the database is back.
func Open(ctx context.Context, db *sql.DB, dialect Dialect, opts Options) (*Store, error) {
	opts.TablePrefix = cmp.Or(opts.TablePrefix, defaultPrefix)
	opts.Timeout = cmp.Or(opts.Timeout, 500*time.Millisecond)
	opts.SweepEvery = cmp.Or(opts.SweepEvery, time.Minute)
	opts.Logger = cmp.Or(opts.Logger, slog.Default())
	if err := checkArguments(db, dialect, opts); err != nil {
		return nil, err
	}
	s := &Store{
		db:            db,
		dialect:       dialect,
		opts:          opts,
		log:           sampledlog.New(opts.Logger, nil),
		health:        health{silence: min(opts.Timeout, time.Second) / 5 * 4},
		recordWriter:  newContextMutex(),
		sqliteWriter:  newContextMutex(),
		tablesMissing: make(chan struct{}, 1),
		watchers:      map[*watcher]struct{}{},
	}
	s.running, s.ctx = background.New()

	if err := s.setUp(ctx); err != nil {
		if f := faultOf(err); ctx.Err() != nil || f != unreachable && f != full {
			s.running.Stop()
			return nil, err
		}
		s.health.fail(time.Now(), err)
		s.log.Warn("cannot reach the database; the store will work when it is back", err)
	}
	if !opts.ReadOnly {
		s.running.Go(s.sweepRegularly)
		s.running.Go(s.createMissingTables)
	}
	return s, nil
}

func checkArguments(db *sql.DB, dialect Dialect, opts Options) error {
	switch {
	case db == nil:
		return errors.New("sqlstore: the database is nil")
	case opts.Timeout < 0:
		return fmt.Errorf("sqlstore: Timeout is %v, and must not be negative", opts.Timeout)
	case opts.SweepEvery < 0:
		return fmt.Errorf("sqlstore: SweepEvery is %v, and must not be negative", opts.SweepEvery)
	default:
		return cmp.Or(dialect.check(), checkPrefix(opts.TablePrefix))
	}
}

// Close stops the store's watchers and background work, and leaves the database open.
func (s *Store) Close() error {
	s.running.Stop()
	s.running.Wait()
	return nil
}

// sleep reports false if the context ends first.
func sleep(ctx context.Context, length time.Duration) bool {
	select {
	case <-time.After(length):
		return true
	case <-ctx.Done():
		return false
	}
}

// A contextMutex is a mutex whose waiters give up when their context ends.
type contextMutex chan struct{}

func newContextMutex() contextMutex { return make(contextMutex, 1) }

func (m contextMutex) lock(ctx context.Context) error {
	select {
	case m <- struct{}{}:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func (m contextMutex) unlock() { <-m }
