package kvstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/breather/breather/internal/sampledlog"
	"github.com/breather/breather/ratelimit/internal/persist"
	"github.com/breather/breather/ratelimit/store"
)

// A Backend keeps values by key. It must be safe for concurrent use, return what was last
// written, and give up when the context ends. It need not copy values, because the store
// changes neither those that it passes to Set nor those that it gets back.
type Backend interface {
	// Get returns the key's value, or nil and no error if it has none.
	Get(ctx context.Context, key string) ([]byte, error)
	// Set writes the value, which is never empty.
	Set(ctx context.Context, key string, value []byte) error
	// Delete removes the key. One that does not exist is no error.
	Delete(ctx context.Context, key string) error
	// List calls visit for each key that starts with prefix, one at a time and in
	// any order. It may hold a lock meanwhile: visit does not call the back end.
	List(ctx context.Context, prefix string, visit func(key string, value []byte)) error
}

// Options configure a store. The zero value works.
type Options struct {
	// Namespace starts every key in the back end. The default is "breather:".
	Namespace string
	// SweepEvery is how often what has expired is deleted. The default is 5 minutes.
	SweepEvery time.Duration
	// Now replaces the system clock.
	Now func() time.Time
	// Logger is told about errors that no call can return. The default is [slog.Default].
	Logger *slog.Logger
	// ReadOnly is for the source of a copy. The namespace must hold a store, and is never
	// changed. Decisions and writes fail.
	ReadOnly bool
}

var (
	// ErrNewerFormat means that a later release of Breather wrote the data.
	ErrNewerFormat = persist.ErrNewerFormat
	// ErrDamaged means that a value in the namespace is not what the store writes.
	ErrDamaged = persist.ErrDamaged
)

// methods lets a Store embed the store's methods without exporting a field.
type methods = persist.Methods

// A Store is a [store.Store] on a [Backend], and has all its methods and those of
// [store.Settler], [store.CooldownSetter] and [store.Copier]. Renew and Release never fail,
// and Watch reports only the changes made through this store.
type Store struct {
	methods
	core *persist.Store
}

var (
	_ store.Store          = (*Store)(nil)
	_ store.Settler        = (*Store)(nil)
	_ store.CooldownSetter = (*Store)(nil)
)

// Open checks the format of the back end's data, or writes the version if there is no data,
// and returns a store on it. The context is used only for that.
func Open(ctx context.Context, backend Backend, opts Options) (*Store, error) {
	if backend == nil {
		return nil, errors.New("kvstore: the back end is nil")
	}
	if opts.SweepEvery < 0 {
		return nil, fmt.Errorf("kvstore: SweepEvery is %v, want a positive duration or zero", opts.SweepEvery)
	}
	rows := rows{backend, cmp.Or(opts.Namespace, "breather:")}
	isNew, err := rows.checkVersion(ctx, opts.ReadOnly)
	if err != nil {
		return nil, err
	}
	log := sampledlog.New(opts.Logger, opts.Now)
	entries := &entries{rows: rows, log: log}
	if isNew {
		entries.members.current = &persist.MemberIndex{}
	}
	core := persist.New(persist.Config{
		Entries: entries, Rows: rows,
		Now: opts.Now, Log: log, SweepEvery: cmp.Or(opts.SweepEvery, 5*time.Minute), ReadOnly: opts.ReadOnly,
	})
	return &Store{core, core}, nil
}

// Close stops the sweeping. It leaves the back end open.
func (s *Store) Close() error {
	s.core.Close()
	return nil
}
