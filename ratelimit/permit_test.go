package ratelimit_test

import (
	"context"
	"errors"
	"log/slog"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/breather/breather/ratelimit"
)

func (r *rig) reserve(call Call) *ratelimit.Permit {
	r.t.Helper()
	permit, err := r.Reserve(r.ctx, call, ratelimit.ReserveOptions{})
	r.must(err)
	return permit
}

func (r *rig) acquire(call Call, want string) *ratelimit.Permit {
	r.t.Helper()
	permit, err := r.Acquire(r.ctx, call)
	r.must(err)
	if got := verdict(permit.Decision()); got != want || permit.Allowed() != (want == "allowed") {
		r.t.Fatalf("at %v: %s (Allowed is %v), want %s", time.Since(r.start), got, permit.Allowed(), want)
	}
	return permit
}

func TestPermitHoldsItsSlotUntilDone(t *testing.T) {
	timeline(t, ping(line("10/1h concurrent 1")), func(r *rig) {
		first := r.acquire(by(ann), "allowed")
		r.at(minute) // well past the lease's TTL
		r.acquire(by(ann), "busy")
		first.Done()
		second := r.acquire(by(ann), "allowed")
		first.Done() // must not free the second's slot
		r.acquire(by(ann), "busy")
		second.Done()
	})
}

func TestPermitFailRefundsOnlyByPolicyAndOnlyIfFirst(t *testing.T) {
	fail := (*ratelimit.Permit).Fail
	for name, test := range map[string]struct {
		limit  string
		finish func(*ratelimit.Permit)
		next   string
	}{
		"Fail with refund":    {"1/1m refund", fail, "allowed"},
		"Fail without refund": {"1/1m", fail, "limit 1m0s"},
		"Done":                {"1/1m refund", (*ratelimit.Permit).Done, "limit 1m0s"},
		"Fail after Done": {"1/1m refund", func(p *ratelimit.Permit) {
			p.Done()
			p.Fail()
		}, "limit 1m0s"},
	} {
		t.Run(name, func(t *testing.T) {
			timeline(t, ping(line(test.limit)), func(r *rig) {
				test.finish(r.acquire(by(ann), "allowed"))
				r.take(by(ann), test.next)
			})
		})
	}
}

func TestQueuedPermitIsAllowedOnlyAfterItsWait(t *testing.T) {
	timeline(t, ping(line("1/10s queue")), func(r *rig) {
		r.acquire(by(ann), "allowed").Done()
		permit := r.reserve(by(ann))
		waiting, queued := permit.Waiting()
		if !queued || waiting.Position != 1 || waiting.Wait != 10*sec || permit.Allowed() {
			t.Fatalf("queued %v with %+v, allowed %v", queued, waiting, permit.Allowed())
		}
		r.must(permit.Wait(r.ctx))
		if waited := time.Since(r.start); !permit.Allowed() || waited != 10*sec {
			t.Fatalf("allowed is %v after %v", permit.Allowed(), waited)
		}
		permit.Done()
		r.take(by(ann), "limit 10s")
	})
}

func TestPermitBehindOthersIsNotAllowedByItsPeek(t *testing.T) {
	timeline(t, ping(line("3/10s queue")), func(r *rig) {
		r.take(by(ann, costing(2)), "allowed")
		large := r.reserve(by(ann, costing(3)))
		defer large.Done()
		small := r.reserve(by(ann)) // it fits, but must not overtake
		defer small.Done()
		if _, queued := small.Waiting(); !queued || small.Allowed() {
			t.Fatalf("queued %v, allowed %v", queued, small.Allowed())
		}
	})
}

func TestPermitThatStopsWaitingCostsNothing(t *testing.T) {
	timeline(t, ping(line("1/10s queue")), func(r *rig) {
		r.take(by(ann), "allowed")
		gone := errors.New("the user left")
		ctx, cancel := context.WithTimeoutCause(r.ctx, sec, gone)
		defer cancel()
		cancelled := r.reserve(by(ann))
		if err := cancelled.Wait(ctx); !errors.Is(err, gone) || cancelled.Allowed() {
			t.Fatalf("Wait = %v, allowed %v", err, cancelled.Allowed())
		}
		finished := r.reserve(by(ann))
		finished.Done()
		if err := finished.Wait(r.ctx); !errors.Is(err, ratelimit.ErrInvalid) || finished.Allowed() {
			t.Fatalf("Wait after Done = %v, allowed %v", err, finished.Allowed())
		}
		if queued := r.Stats().Queued; queued != 0 {
			t.Fatalf("%d calls are still queued", queued)
		}
		r.at(10 * sec)
		r.take(by(ann), "allowed")
	})
}

// logLines passes each line of a log to a channel.
type logLines chan string

func (l logLines) Write(line []byte) (int, error) {
	l <- string(line)
	return len(line), nil
}

func TestDroppedPermitIsLoggedAndFreed(t *testing.T) {
	log := make(logLines, 1)
	opts := ping(line("10/1h concurrent 1 queue"))
	opts.Logger = slog.New(slog.NewTextHandler(log, nil))
	r := newRig(t, opts)
	r.acquire(by(ann), "allowed")
	runtime.GC()
	r.acquire(by(ann), "allowed").Done() // it waits in the queue until the slot is free
	if got := <-log; !strings.Contains(got, "dropped without Done") || !strings.Contains(got, "command=ping") {
		t.Errorf("the log says %q", got)
	}
}
