package ratelimit_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/memstore"
)

const (
	ann, bob, cyd = "101", "102", "103"
	home, away    = "900", "901"
	gold, muted   = "501", "502"

	ms, sec, minute, hour, day = time.Millisecond, time.Second, time.Minute, time.Hour, 24 * time.Hour
)

type (
	Call     = ratelimit.Call
	Config   = ratelimit.Config
	Options  = ratelimit.Options
	Policy   = ratelimit.Policy
	Selector = ratelimit.Selector
	Window   = ratelimit.Window
	policies = map[string]Policy
)

var line = ratelimit.MustParse

// edit changes a policy in ways that the one-line form cannot.
func edit(text string, change func(*Policy)) Policy {
	p := line(text)
	change(&p)
	return p
}

// withRoles takes pairs of a role's ID and its one-line policy.
func withRoles(text string, pairs ...string) Policy {
	p := line(text)
	for pair := range slices.Chunk(pairs, 2) {
		p.Roles = append(p.Roles, ratelimit.Role{ID: pair[0], Policy: line(pair[1])})
	}
	return p
}

// ping declares the one command that most tests need.
func ping(p Policy) Options { return Options{Declared: policies{"ping": p}} }

// by is a user's call of ping at home, changed by the options.
func by(user string, options ...func(*Call)) Call {
	call := Call{Command: "ping", User: user, Guild: home, Channel: "700"}
	for _, option := range options {
		option(&call)
	}
	return call
}

func of(command string) func(*Call)      { return func(c *Call) { c.Command = command } }
func having(roles ...string) func(*Call) { return func(c *Call) { c.Roles = roles } }
func costing(cost float64) func(*Call)   { return func(c *Call) { c.Cost = cost } }
func keyed(key string) func(*Call)       { return func(c *Call) { c.Key = key } }
func elsewhere(c *Call)                  { c.Guild, c.Channel = away, "701" }
func inDM(c *Call)                       { c.Guild, c.Channel = "", "8"+c.User }

// failer is what testing.T and rapid.T have in common.
type failer interface {
	Helper()
	Errorf(format string, args ...any)
	Fatalf(format string, args ...any)
	Cleanup(func())
	Context() context.Context
}

// A rig is an engine whose answers are checked in a few words.
type rig struct {
	*ratelimit.Engine
	t     failer
	ctx   context.Context
	start time.Time

	mu     sync.Mutex
	events []ratelimit.Event
}

// timeline runs a test on a virtual clock that starts on Saturday, 2000-01-01, at
// midnight UTC. It fails if a goroutine is left over.
func timeline(t *testing.T, opts Options, test func(*rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { test(newRig(t, opts)) })
}

func newRig(t failer, opts Options) *rig {
	t.Helper()
	if opts.Logger == nil {
		opts.Logger = slog.New(slog.DiscardHandler)
	}
	engine, err := ratelimit.New(opts)
	if err != nil {
		t.Fatalf("New: %v", err)
	}
	t.Cleanup(func() { _ = engine.Close() })
	r := &rig{Engine: engine, t: t, ctx: t.Context(), start: time.Now()}
	engine.Subscribe(func(e ratelimit.Event) {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.events = append(r.events, e)
	})
	return r
}

// at moves the clock on to a time after the start, and lets all that is due happen.
func (r *rig) at(offset time.Duration) {
	time.Sleep(time.Until(r.start.Add(offset)))
	synctest.Wait()
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatalf("at %v: %v", time.Since(r.start), err)
	}
}

// verdict is a decision in short: "allowed", "exempt", "busy" or "limit 9s".
func verdict(d ratelimit.Decision) string {
	switch {
	case d.Outcome != ratelimit.Denied:
		return string(d.Outcome)
	case d.RetryAfter == 0:
		return string(d.Reason)
	default:
		return fmt.Sprint(d.Reason, " ", d.RetryAfter)
	}
}

// take makes the call once for each verdict, and returns the last decision.
func (r *rig) take(call Call, verdicts ...string) (d ratelimit.Decision) {
	r.t.Helper()
	for i, want := range verdicts {
		var err error
		d, err = r.Take(r.ctx, call)
		r.must(err)
		if verdict(d) != want {
			r.t.Fatalf("at %v, call %d of %+v: %s, want %s", time.Since(r.start), i+1, call, verdict(d), want)
		}
	}
	return d
}

func (r *rig) peek(call Call) ratelimit.Decision {
	r.t.Helper()
	d, err := r.Peek(r.ctx, call)
	r.must(err)
	return d
}

// keys names the call's counters.
func (r *rig) keys(call Call) (keys []string) {
	r.t.Helper()
	for _, result := range r.peek(call).Results() {
		keys = append(keys, result.Key)
	}
	return keys
}

func (r *rig) reset(s Selector) ratelimit.Cleared {
	r.t.Helper()
	cleared, err := r.Reset(r.ctx, s)
	r.must(err)
	return cleared
}

func (r *rig) grant(g exemptions.Grant) {
	r.t.Helper()
	r.must(r.Grant(r.ctx, g))
}

// set overrides ping at home, for a role or for everyone.
func (r *rig) set(role, limit string) {
	r.t.Helper()
	r.must(r.SetOverride(r.ctx, ratelimit.Override{Guild: home, Command: "ping", Role: role, Limit: limit}))
}

func (r *rig) reload(update ratelimit.Update) (texts []string) {
	r.t.Helper()
	changes, err := r.Reload(r.ctx, update)
	r.must(err)
	for _, change := range changes {
		texts = append(texts, change.String())
	}
	return texts
}

// heard returns the events of one kind so far.
func (r *rig) heard(kind ratelimit.EventKind) []ratelimit.Event {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(r.events), func(e ratelimit.Event) bool { return e.Kind != kind })
}

// equal compares by printed form, so that want can be written as text.
func equal(t failer, what string, got, want any) {
	t.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		t.Errorf("%s:\n got %v\nwant %v", what, got, want)
	}
}

func wantError(t failer, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("error:\n got %v\nwant one with %s", err, text)
	}
}

func wantInvalid(t failer, err error, text string) {
	t.Helper()
	wantError(t, err, text)
	if !errors.Is(err, ratelimit.ErrInvalid) {
		t.Errorf("%v does not match ErrInvalid", err)
	}
}

var errDown = errors.New("the store is down")

// A flakyStore is a store in memory that can be taken down, and counts decisions.
type flakyStore struct {
	*memstore.Store
	down    *atomic.Bool
	decided *atomic.Int64
	// afterDecide, if set, may change each decision.
	afterDecide func() error
}

func newStore(t failer) *flakyStore {
	s := memstore.New(memstore.Options{})
	t.Cleanup(func() { _ = s.Close() })
	return connect(s)
}

// connect is one process's link to a store.
func connect(s *memstore.Store) *flakyStore {
	return &flakyStore{Store: s, down: new(atomic.Bool), decided: new(atomic.Int64)}
}

func (s *flakyStore) unlessDown(do func() error) error {
	if s.down.Load() {
		return errDown
	}
	return do()
}

func (s *flakyStore) Decide(ctx context.Context, req *store.Request) error {
	s.decided.Add(1)
	err := s.unlessDown(func() error { return s.Store.Decide(ctx, req) })
	if err == nil && s.afterDecide != nil {
		return s.afterDecide()
	}
	return err
}

func (s *flakyStore) Renew(ctx context.Context, lease store.Lease) error {
	return s.unlessDown(func() error { return s.Store.Renew(ctx, lease) })
}

func (s *flakyStore) Release(ctx context.Context, lease store.Lease) error {
	return s.unlessDown(func() error { return s.Store.Release(ctx, lease) })
}

func (s *flakyStore) Put(ctx context.Context, record store.Record) error {
	return s.unlessDown(func() error { return s.Store.Put(ctx, record) })
}

func (s *flakyStore) Reset(ctx context.Context, filter store.Filter) (store.Cleared, error) {
	if s.down.Load() {
		return store.Cleared{}, errDown
	}
	return s.Store.Reset(ctx, filter)
}

// onStore is timeline with a store that the test can reach.
func onStore(t *testing.T, opts Options, test func(*rig, *flakyStore)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		s := newStore(t)
		opts.Store = s
		test(newRig(t, opts), s)
	})
}

// twoProcesses is timeline with two engines on one store.
func twoProcesses(t *testing.T, opts Options, test func(a, b *rig)) {
	t.Helper()
	onStore(t, opts, func(a *rig, s *flakyStore) {
		opts.Store = connect(s.Store)
		test(a, newRig(a.t, opts))
	})
}
