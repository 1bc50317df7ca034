package ratelimit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/breather/breather/internal/boundedmap"
	"github.com/breather/breather/internal/sampledlog"
	"github.com/breather/breather/queue"
	"github.com/breather/breather/ratelimit/internal/background"
	"github.com/breather/breather/ratelimit/internal/clock"
	"github.com/breather/breather/ratelimit/internal/keylock"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/memstore"
)

var (
	// ErrClosed is returned for a call that comes, or still waits, once the engine is closed.
	ErrClosed = errors.New("ratelimit: the engine is closed")
	// ErrInvalid matches the errors for a call, grant, override or reset that is
	// wrong in itself, as opposed to one that the store failed.
	ErrInvalid = errors.New("ratelimit: invalid")
)

// invalidError matches ErrInvalid, and adds nothing to a message meant for people.
type invalidError struct{ error }

func invalid(err error) error { return invalidError{err} }

func (e invalidError) Unwrap() []error { return []error{e.error, ErrInvalid} }

// Options configure an engine. The zero value gives one in memory that limits
// nothing until a command is declared.
type Options struct {
	// Config is the first configuration; [Engine.Reload] replaces it.
	Config Config
	// Declared holds the policies that the code gives its commands, by path.
	Declared map[string]Policy

	// Store keeps counters, grants and overrides, and defaults to one in memory.
	// The engine does not close a store that it is given.
	Store store.Store
	// Stores are those that a policy can name in place of Store.
	Stores map[string]store.Store
	// KeyPrefix keeps apart the bots that share a store.
	KeyPrefix string
	// Shards are the shards that this engine serves. It then holds only their servers'
	// grants, overrides and fresh counts, and the bot-wide ones. Any other server still
	// works, but its first use costs a round trip. By default it holds every server's.
	// A bot does not set this, because the engine loads its records before it meets a session.
	//
	// Calls, [Engine.Grants] and [Engine.Overrides] wait for that first read until 500 ms after
	// its start, and then go on without the server's records. The read goes on for up to 2
	// seconds, and a change to the server waits for it. If it fails, the change returns the
	// error, and for a second the engine reads no server for a call.
	//
	// A [store.ShardWatcher], as the Redis, replicated and SQL stores are, leaves out other
	// shards' records at the start. Later changes reach every process, which drops the rest.
	Shards store.Shards

	// Exempt is asked last of all exemptions, and lifts every limit. Keep it free of side
	// effects: looks such as [Engine.Peek] and /cooldowns ask it too, some more than once,
	// and a queued call asks it again while it waits.
	Exempt func(context.Context, Call) bool
	// Tiers gives a caller's tiers, such as "premium", which a role map lists as
	// "tier:premium".
	Tiers func(context.Context, Call) []string
	// KeyFunc gives the key of [ScopeCustom] where the policy has no function.
	KeyFunc func(context.Context, Call) string

	// MaxQueued caps all queues together, and defaults to 100,000. One server's
	// calls are capped at 1,000.
	MaxQueued int
	// LeaseTTL is how long a dead process's jobs go on counting against
	// [Policy.Concurrent]. It defaults to 15 seconds.
	LeaseTTL time.Duration

	// Logger defaults to [slog.Default].
	Logger *slog.Logger
	// Now replaces the system clock, for the default store too. Queues still wait
	// in real time.
	Now func() time.Time
}

// An Engine decides calls. It is safe for concurrent use.
type Engine struct {
	config      atomic.Pointer[compiledConfig]
	records     atomic.Pointer[recordCache]
	closed      atomic.Bool
	evaluations sync.Pool

	opts     Options
	store    store.Store
	ownStore *memstore.Store
	now      func() time.Time
	logger   *slog.Logger

	queue *queue.Queue[store.Key, pendingCharge]
	// joining makes forecasting a turn and taking the place one step.
	joining   sync.Mutex
	forecasts sharedForecasts

	subscribers subscribers
	stats       engineStats
	charges     chargeBook
	warned      warnedCounters

	// reloading orders reloads and the store watches that they start. swapping guards
	// compiling a new configuration from the last one, which the store's watcher does too.
	reloading sync.Mutex
	swapping  sync.Mutex
	stopWatch func()
	// waiting, with the newest first, and served are guarded by reloading.
	waiting []*waitingProposal
	served  map[string]bool
	// editing locks a server, so that checking and storing a grant or override is one step.
	editing keylock.Set
	// caching guards writes to the record cache.
	caching sync.Mutex

	// loads maps a server of another shard to its running *serverLoad. loadContext ends
	// when the engine is closed, and loadsPausedUntil is in Unix milliseconds.
	loads            sync.Map
	loaders          *background.Group
	loadContext      context.Context
	loadsPausedUntil atomic.Int64

	storeWarnings *sampledlog.Log
	busyWarnings  *sampledlog.Log
	// warnedOfNoKey holds the commands that were called without the custom key that they count by.
	warnedOfNoKey boundedmap.Map[string, struct{}]
	// warnedOfNoLimit holds the commands without a limit whose cooldown was set.
	warnedOfNoLimit boundedmap.Map[string, struct{}]
	// warnedOfNoRate holds the commands that were taken without a permit, though they only cap running jobs.
	warnedOfNoRate boundedmap.Map[string, struct{}]
	// warnedOfGlobalCooldown holds the commands whose cooldown was set for a user, and reached everyone.
	warnedOfGlobalCooldown boundedmap.Map[string, struct{}]
	logEntries             atomic.Int64
}

// New returns an engine. If the configuration has mistakes, the error is [Problems].
func New(opts Options) (*Engine, error) {
	e := &Engine{
		store:  opts.Store,
		logger: cmp.Or(opts.Logger, slog.Default()),
		queue:  queue.New[store.Key, pendingCharge](queue.Options{MaxTotal: opts.MaxQueued}),
	}
	if opts.MaxQueued < 0 || opts.LeaseTTL != 0 && opts.LeaseTTL < 3*time.Millisecond {
		return nil, fmt.Errorf("ratelimit: MaxQueued (%d) cannot be negative, nor LeaseTTL (%v) under 3ms", opts.MaxQueued, opts.LeaseTTL)
	}
	if err := checkShards(opts.Shards); err != nil {
		return nil, err
	}
	opts.Shards.IDs = slices.Clone(opts.Shards.IDs)
	opts.LeaseTTL = cmp.Or(opts.LeaseTTL, 15*time.Second)
	e.opts = opts
	clock := clock.New(opts.Now)
	e.now = func() time.Time { return clock.Wall().Time() }
	e.storeWarnings = sampledlog.New(e.logger, e.now)
	e.busyWarnings = sampledlog.New(e.logger, e.now)
	e.charges.start()
	e.warned.seed = maphash.MakeSeed()
	e.evaluations.New = func() any { return e.newEvaluation() }
	if e.store == nil {
		e.ownStore = memstore.New(memstore.Options{Now: opts.Now})
		e.store = e.ownStore
	}
	stores := map[string]store.Store{"": e.store}
	for name, named := range opts.Stores {
		if name == "" || named == nil {
			return nil, fmt.Errorf("ratelimit: Options.Stores[%q] needs a name and a store", name)
		}
		stores[name] = named
	}
	config, err := compileConfig(configInput{config: opts.Config, declared: maps.Clone(opts.Declared), keyPrefix: opts.KeyPrefix, stores: stores})
	if err != nil {
		return nil, err
	}
	e.config.Store(config)
	e.served = map[string]bool{}
	e.noteServed(opts.Declared)
	e.logWarnings(nil, config.warnings)
	e.records.Store(&recordCache{logger: e.logger})
	e.loaders, e.loadContext = background.New()
	e.watchRecords(config.keyPrefix)
	return e, nil
}

// Close ends every wait in a queue with [ErrClosed], and refuses further calls.
// Permits that were allowed stay valid, and can still be refunded, settled and finished.
func (e *Engine) Close() error {
	e.reloading.Lock()
	defer e.reloading.Unlock()
	if e.closed.Swap(true) {
		return nil
	}
	e.queue.Close()
	e.loaders.Stop()
	e.loaders.Wait()
	e.stopWatch()
	if e.ownStore != nil {
		return e.ownStore.Close()
	}
	return nil
}
