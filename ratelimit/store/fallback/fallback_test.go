package fallback_test

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/breather/breather/ratelimit/internal/storecalls"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/fallback"
	"github.com/breather/breather/ratelimit/store/memstore"
	"github.com/breather/breather/ratelimit/store/storetest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var errDown = errors.New("connection refused")

type health int32

const (
	up health = iota
	refusing
	hanging
	losingReplies
	readOnly
)

// A server is a memory store whose health a test sets. The user "broken" always fails.
type server struct {
	*memstore.Store
	health    atomic.Int32
	decisions atomic.Int32
}

func (s *server) set(h health) { s.health.Store(int32(h)) }

func (s *server) serve(ctx context.Context, do func() error) error {
	switch health(s.health.Load()) {
	case refusing:
		return errDown
	case hanging:
		<-ctx.Done()
		return ctx.Err()
	case losingReplies:
		return errors.Join(do(), errDown)
	default:
		return do()
	}
}

func (s *server) Decide(ctx context.Context, req *store.Request) error {
	s.decisions.Add(1)
	if req.User == "broken" {
		return errDown
	}
	if health(s.health.Load()) == readOnly && req.Mode == store.Take {
		return errDown
	}
	return s.serve(ctx, func() error { return s.Store.Decide(ctx, req) })
}

func (s *server) Refund(ctx context.Context, charged []store.Counter) error {
	return s.serve(ctx, func() error { return s.Store.Refund(ctx, charged) })
}

func (s *server) Renew(ctx context.Context, lease store.Lease) error {
	return s.serve(ctx, func() error { return s.Store.Renew(ctx, lease) })
}

func (s *server) Release(ctx context.Context, lease store.Lease) error {
	return s.serve(ctx, func() error { return s.Store.Release(ctx, lease) })
}

func (s *server) Put(ctx context.Context, record store.Record) error {
	return s.serve(ctx, func() error { return s.Store.Put(ctx, record) })
}

func (s *server) Reset(ctx context.Context, filter store.Filter) (cleared store.Cleared, err error) {
	err = s.serve(ctx, func() error {
		cleared, err = s.Store.Reset(ctx, filter)
		return err
	})
	return cleared, err
}

type logText struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *logText) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(line)
}

func (l *logText) count(words string) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return strings.Count(l.text.String(), words)
}

type rig struct {
	*fallback.Store
	t       *testing.T
	primary *server
	log     logText
	rule    *store.Rule
}

func inBubble(t *testing.T, test func(*testing.T, *rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, primary: &server{Store: memstore.New(memstore.Options{})}, rule: storecalls.Rule(store.FixedWindow, 10, time.Hour)}
		defer r.primary.Close()
		r.Store = fallback.New(r.primary, fallback.Options{Logger: slog.New(slog.NewTextHandler(&r.log, nil))})
		defer r.Close()
		test(t, r)
	})
}

func (r *rig) call(user string) *store.Request {
	r.t.Helper()
	return storecalls.Decide(r.t, r, storecalls.Call(user, r.rule))
}

func (r *rig) openBreaker() {
	r.primary.set(refusing)
	for range 3 {
		r.call("opener")
	}
}

func (r *rig) recover() {
	r.primary.set(up)
	time.Sleep(time.Second)
	synctest.Wait()
}

// noDecisions is a primary that fails only to decide, so that the whole suite can run in an outage.
// It sets no cooldowns, because in an outage that gives an error.
type noDecisions struct {
	store.Store
	store.Settler
}

func (noDecisions) Decide(context.Context, *store.Request) error { return errDown }
func (noDecisions) Release(context.Context, store.Lease) error   { return nil }

func TestConformance(t *testing.T) {
	for name, level := range map[string]storetest.Level{"primary up": storetest.Atomic, "primary down": storetest.PerProcess} {
		var primary store.Store
		join := func(t *testing.T, _ store.Store, now func() time.Time) store.Store {
			s := fallback.New(primary, fallback.Options{Now: now, Logger: slog.New(slog.DiscardHandler)})
			t.Cleanup(func() { s.Close() })
			return s
		}
		open := func(t *testing.T, now func() time.Time) store.Store {
			memory := memstore.New(memstore.Options{Now: now})
			t.Cleanup(func() { memory.Close() })
			primary = memory
			if level == storetest.PerProcess {
				primary = noDecisions{memory, memory}
			}
			return join(t, nil, now)
		}
		t.Run(name, func(t *testing.T) { storetest.Run(t, storetest.Config{Open: open, Join: join, Level: level}) })
	}
}

func TestCallsStopWaitingOnADeadServerAndReturnToALiveOne(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		if got := r.call("1"); got.Outage != nil || got.Counters[0].Fallback || r.Report().Degraded {
			t.Errorf("a healthy primary gave %+v", got)
		}
		r.primary.set(hanging)
		for i := range 12 {
			begun, wait := time.Now(), time.Duration(0)
			if i < 3 {
				wait = time.Second
			}
			got := r.call("1")
			if !errors.Is(got.Outage, context.DeadlineExceeded) || !got.Counters[0].Fallback || got.Charged() != (i < 10) || time.Since(begun) != wait {
				t.Errorf("call %d gave %+v after %v", i, got, time.Since(begun))
			}
		}
		if report := r.Report(); !report.Degraded || report.Counters != 2 {
			t.Errorf("the report is %+v", report)
		}
		time.Sleep(time.Minute)
		r.primary.set(up)
		time.Sleep(2*time.Second + 1) // a probe that hangs, and the pause before the next
		if r.Report().Degraded {
			t.Error("without traffic it stays degraded")
		}
		if got := r.call("1"); got.Outage != nil || got.Counters[0].Fallback || got.Counters[0].Remaining != 8*store.One {
			t.Errorf("after the outage, in which the probes must have charged nothing: %+v", got)
		}
		before := r.primary.decisions.Load()
		time.Sleep(time.Minute)
		if r.primary.decisions.Load() != before {
			t.Error("it goes on probing")
		}
		r.primary.set(refusing)
		if r.call("1").Charged() {
			t.Error("a second outage gave a fresh allowance")
		}
	})
}

func TestSingleFailuresLeaveTheBreakerClosed(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		for range 5 {
			r.call("broken")
			r.call("broken")
			if got := r.call("1"); got.Outage != nil {
				t.Fatalf("the primary was passed over: %v", got.Outage)
			}
		}
	})
}

func TestOneBrokenKeyDoesNotHoldTheBreakerOpen(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		for range 3 {
			r.call("broken")
		}
		time.Sleep(1500 * time.Millisecond)
		if r.call("1").Outage == nil {
			t.Fatal("the breaker did not open")
		}
		r.recover()
		if got := r.call("1"); got.Outage != nil {
			t.Errorf("the breaker is still open: %v", got.Outage)
		}
	})
}

func TestAnOutageIsLoggedOnceIn30Seconds(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		r.primary.set(refusing)
		for range 950 {
			r.call("1")
			time.Sleep(100 * time.Millisecond)
		}
		if asked := r.primary.decisions.Load(); asked > 3+95 {
			t.Errorf("the primary was asked %d times", asked)
		}
		r.recover()
		if warnings, ends := r.log.count(errDown.Error()), r.log.count("is back"); warnings != 4 || ends != 1 {
			t.Errorf("95 seconds gave %d warnings and %d recoveries, want 4 and 1", warnings, ends)
		}
	})
}

func TestAPrimaryThatOnlyReadsIsNotBack(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		r.primary.set(readOnly)
		call := storecalls.Call("1", r.rule)
		call.Lease = &store.Lease{Key: call.Counters[0].Key(), Slots: 1, Holder: "a", TTL: 1000}
		for range 95 {
			storecalls.Decide(t, r, call)
			storecalls.Peek(t, r, "1", r.rule)
			time.Sleep(time.Second)
			synctest.Wait()
			if !r.Report().Degraded {
				t.Fatal("a read ended the outage")
			}
		}
		r.recover()
		if warnings, ends := r.log.count(errDown.Error()), r.log.count("is back"); warnings != 4 || ends != 1 {
			t.Errorf("95 seconds gave %d warnings and %d recoveries, want 4 and 1", warnings, ends)
		}
		if left := r.primary.Report().Counters; left != 0 || r.Report().Degraded {
			t.Errorf("the probes left %d counters, and the report is %+v", left, r.Report())
		}
	})
}

func TestAStrictCallIsNeverDecidedInMemory(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		daily := storecalls.Call("1", storecalls.Rule(store.FixedWindow, 1, 24*time.Hour))
		daily.Strict = true
		storecalls.Decide(t, r, daily)
		r.primary.set(refusing)
		for range 5 {
			if err := r.Decide(t.Context(), &daily); !errors.Is(err, errDown) {
				t.Errorf("got %v", err)
			}
		}
		if asked, counters := r.primary.decisions.Load(), r.Report().Counters; asked != 4 || counters != 1 {
			t.Errorf("the primary was asked %d times and there are %d counters, want 4 and 1", asked, counters)
		}
		r.recover()
		if got := storecalls.Decide(t, r, daily); got.Verdict != store.Limited {
			t.Errorf("after the outage: %+v", got)
		}
	})
}

func TestACallersOwnContextIsNoOutage(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		r.primary.set(hanging)
		for range 3 {
			cancelled, cancel := context.WithCancel(t.Context())
			time.AfterFunc(time.Millisecond, cancel)
			expiring, cancel := context.WithTimeout(t.Context(), 2*time.Millisecond)
			for _, ctx := range []context.Context{cancelled, expiring} {
				if err := r.Decide(ctx, new(storecalls.Call("1", r.rule))); err == nil || !errors.Is(err, ctx.Err()) {
					t.Errorf("got %v, want %v", err, ctx.Err())
				}
			}
			cancel()
		}
		if report := r.Report(); report.Degraded || report.Counters != 0 || r.log.count("\n") != 0 {
			t.Errorf("the report is %+v, and %d lines were logged", report, r.log.count("\n"))
		}
	})
}

func TestAPartialTakeIsAskedAfreshInMemory(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		req := storecalls.Call("1", r.rule)
		req.Step, req.Counters[0].Cost = store.One, 8*store.One
		storecalls.Decide(t, r, req)
		r.primary.set(losingReplies)
		if got := storecalls.Decide(t, r, req).Counters[0]; got.Cost != 8*store.One || got.Remaining != 2*store.One {
			t.Errorf("got %+v, want all 8 and not the 2 that the primary had left", got)
		}
	})
}

func TestARefundGoesToTheStoreThatCharged(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		byPrimary, lost := r.call("1"), r.call("1")
		r.call("1")
		r.openBreaker()
		inMemory, late := r.call("1"), r.call("1")
		r.call("1")
		if err := r.Refund(t.Context(), inMemory.Counters); err != nil {
			t.Error(err)
		}
		if err := r.Refund(t.Context(), lost.Counters); !errors.Is(err, errDown) {
			t.Errorf("a refund that the primary missed gave %v", err)
		}
		r.recover()
		if err := r.Refund(t.Context(), append(late.Counters, byPrimary.Counters...)); err != nil {
			t.Error(err)
		}
		onPrimary := storecalls.Used(t, r, "1", r.rule)
		r.openBreaker()
		if local := storecalls.Used(t, r, "1", r.rule); onPrimary != 2 || local != 1 {
			t.Errorf("the primary has %v in use and the memory %v, want 2 and 1", onPrimary, local)
		}
	})
}

func TestALeaseStaysWithTheStoreThatGaveIt(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		lease := func(holder string) store.Lease { return store.Lease{Slots: 1, Holder: holder, TTL: 30_000} }
		expect := func(holder string, want store.Verdict) {
			t.Helper()
			if got := storecalls.Decide(t, r, store.Request{Lease: new(lease(holder))}).Verdict; got != want {
				t.Fatalf("%s got the verdict %d, want %d", holder, got, want)
			}
		}
		must := func(err error) {
			t.Helper()
			if err != nil {
				t.Fatal(err)
			}
		}
		r.openBreaker()
		expect("local", store.Allowed)
		r.recover()
		time.Sleep(20 * time.Second)
		must(r.Renew(t.Context(), lease("local")))
		expect("remote", store.Allowed)
		time.Sleep(20 * time.Second)
		r.openBreaker()
		expect("second local", store.Busy)
		must(r.Release(t.Context(), lease("local")))
		expect("second local", store.Allowed)
		must(r.Release(t.Context(), lease("second local")))
		if err := r.Renew(t.Context(), lease("remote")); !errors.Is(err, errDown) {
			t.Errorf("renewing on a dead primary gave %v", err)
		}
		r.recover()
		expect("second remote", store.Busy)
		must(r.Release(t.Context(), lease("remote")))

		r.primary.set(losingReplies)
		expect("both", store.Allowed)
		r.recover()
		must(r.Release(t.Context(), lease("both")))
		expect("last", store.Allowed)
	})
}

func TestGrantsHoldAndAnAdminsChangeFails(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		var updates []store.Update
		defer r.Watch("grants", func(u store.Update) { updates = append(updates, u) })()
		if err := r.Put(t.Context(), store.Record{Table: "grants", Name: "known", Value: []byte("x")}); err != nil {
			t.Fatal(err)
		}
		r.openBreaker()
		if err := r.Put(t.Context(), store.Record{Table: "grants", Name: "known"}); !errors.Is(err, errDown) {
			t.Errorf("Put gave %v", err)
		}
		cleared, err := r.Reset(t.Context(), storecalls.Everything())
		if !errors.Is(err, errDown) || cleared.Counters != 1 || storecalls.Used(t, r, "opener", r.rule) != 0 {
			t.Errorf("Reset cleared %+v: %v", cleared, err)
		}
		time.Sleep(time.Hour)
		if len(updates) != 2 {
			t.Errorf("the watcher was told %+v, want only its start and the grant", updates)
		}
	})
}

type closable struct {
	store.Store
	closed bool
}

func (c *closable) Close() error {
	c.closed = true
	return nil
}

func TestCloseEndsAProbeAndLeavesThePrimaryOpen(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		primary := &closable{Store: r.primary}
		r.Store = fallback.New(primary, fallback.Options{Timeout: time.Hour, Logger: slog.New(slog.DiscardHandler)})
		r.openBreaker()
		r.primary.set(hanging)
		time.Sleep(time.Minute)
		begun := time.Now()
		if err := r.Close(); err != nil || primary.closed || time.Since(begun) != 0 {
			t.Errorf("Close gave %v after %v, and closed the primary: %t", err, time.Since(begun), primary.closed)
		}
	})
}

func TestAListFailsAtOnceWhileTheBreakerIsOpen(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		r.primary.set(refusing)
		for range 3 {
			if err := r.Decide(t.Context(), r.call("ann")); err != nil {
				t.Fatal(err)
			}
		}
		if _, err := r.List(t.Context(), "rules", ""); !errors.Is(err, errDown) {
			t.Errorf("during the outage the error is %v, want its cause", err)
		}
		r.primary.set(up)
		time.Sleep(2 * time.Second)
		if _, err := r.List(t.Context(), "rules", ""); err != nil {
			t.Errorf("after the outage: %v", err)
		}
	})
}
