package ratelimit_test

import (
	"context"
	"log/slog"
	"runtime"
	"strings"
	"testing"
	"time"
	"weak"

	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store"
)

// A request is a context that leads to its call's permit, as a handler's does.
type request struct {
	context.Context
	permit *ratelimit.Permit
}

func (r *rig) acquireInRequest(call Call) *request {
	r.t.Helper()
	req := &request{Context: r.ctx}
	var err error
	req.permit, err = r.Acquire(req, call)
	r.must(err)
	return req
}

// collectUntil runs the garbage collector until the condition holds.
func collectUntil(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(10 * sec); !holds(); time.Sleep(ms) {
		if time.Now().After(deadline) {
			t.Fatalf("after many collections, it is not so that %s", what)
		}
		runtime.GC()
	}
}

func TestFinishedPermitIsFreedThoughItsContextLeadsToIt(t *testing.T) {
	for _, limit := range []string{"9/1h concurrent 1", "9/1h concurrent 1 queue", "1/20ms concurrent 1 queue"} {
		r := newRig(t, ping(line(limit)))
		for _, finish := range []func(*ratelimit.Permit){(*ratelimit.Permit).Done, (*ratelimit.Permit).Fail} {
			req := r.acquireInRequest(by(ann))
			finish(req.permit)
			finished := weak.Make(req)
			collectUntil(t, "a finished call under "+limit+" is freed", func() bool { return finished.Value() == nil })
		}
	}
}

func TestDroppedPermitIsFoundThoughItsContextLeadsToIt(t *testing.T) {
	log := make(logLines, 1)
	opts := ping(line("10/1h concurrent 1 queue"))
	opts.Logger = slog.New(slog.NewTextHandler(log, nil))
	r := newRig(t, opts)
	r.acquireInRequest(by(ann))
	collectUntil(t, "the dropped permit is logged", func() bool { return len(log) > 0 })
	if got := <-log; !strings.Contains(got, "dropped without Done") {
		t.Errorf("the log says %q", got)
	}
	r.acquire(by(ann), "allowed").Done() // it waits in the queue until the slot is free
}

// A leaseSpy notes who each renewal and release was for, by its context.
type leaseSpy struct {
	store.Store
	callers chan string
}

func (s leaseSpy) Renew(ctx context.Context, lease store.Lease) error {
	caller, _ := ratelimit.CallerFrom(ctx)
	s.callers <- "renew " + caller.User
	return s.Store.Renew(ctx, lease)
}

func (s leaseSpy) Release(ctx context.Context, lease store.Lease) error {
	caller, _ := ratelimit.CallerFrom(ctx)
	s.callers <- "release " + caller.User
	return s.Store.Release(ctx, lease)
}

func TestLeaseKeepsTheValuesOfItsCallsContext(t *testing.T) {
	onStore(t, Options{}, func(outer *rig, s *flakyStore) {
		spy := leaseSpy{s, make(chan string, 2)}
		opts := ping(line("10/1h concurrent 1"))
		opts.Store = spy
		r := newRig(outer.t, opts)
		ctx, cancel := context.WithCancel(ratelimit.WithCaller(r.ctx, by(ann)))
		_, err := r.Do(ctx, by(ann), ratelimit.Job{Run: func(context.Context, ratelimit.Decision) error {
			cancel()
			runtime.GC()
			r.at(6 * sec)
			runtime.GC()
			return nil
		}})
		r.must(err)
		equal(r.t, "store calls", []string{<-spy.callers, <-spy.callers}, "[renew 101 release 101]")
	})
}

func liveHeap() int64 {
	runtime.GC()
	runtime.GC() // the first leaves what pools held
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestClosedChargesLeaveNothingBehind(t *testing.T) {
	engine, ctx := quietEngine(t, "plain", "1000000/30d"), t.Context()
	first, err := engine.Take(ctx, by(bob, costing(5)))
	if err != nil {
		t.Fatal(err)
	}
	r := &rig{Engine: engine, t: t, ctx: ctx}
	r.take(by(bob), "allowed")
	r.must(r.Refund(ctx, first))

	const rounds = 20_000
	before := liveHeap()
	for range rounds {
		r.must(r.Settle(ctx, r.take(by(ann), "allowed"), 2))
		r.must(r.Refund(ctx, r.take(by(ann), "allowed")))
	}
	if grown := liveHeap() - before; grown > 2*rounds*8 {
		t.Errorf("%d closed charges left %d bytes behind", 2*rounds, grown)
	}
	r.must(r.Refund(ctx, first))
	r.must(r.Settle(ctx, first, 100))
	equal(t, "after closing an old charge again", r.balances(by(bob)), "[999999]")
}

func TestAnOldDecisionIsSettledOnce(t *testing.T) {
	timeline(t, ping(line("100/m")), func(r *rig) {
		d := r.take(by(ann), "allowed")
		r.must(r.Settle(r.ctx, d, 40))
		r.at(day)
		for range 200 {
			r.must(r.Refund(r.ctx, r.take(by(bob), "allowed")))
		}
		r.must(r.Settle(r.ctx, d, 40))
		equal(t, "a day later", r.balances(by(ann)), "[100]")
	})
}
