package storetest

import (
	"context"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/breather/breather/ratelimit/store"
)

// A failureRecorder records a case's failure without failing the test.
type failureRecorder struct{ failed atomic.Bool }

func (v *failureRecorder) Helper()               {}
func (v *failureRecorder) Skip(...any)           { runtime.Goexit() }
func (v *failureRecorder) Errorf(string, ...any) { v.failed.Store(true) }
func (v *failureRecorder) Fatalf(string, ...any) {
	v.failed.Store(true)
	runtime.Goexit()
}

// fails reports whether any case whose name starts with prefix fails.
func fails(t *testing.T, cfg Config, prefix string) bool {
	return slices.ContainsFunc(cfg.checks(), func(c check) bool {
		if !strings.HasPrefix(c.name, prefix) {
			return false
		}
		var (
			v    failureRecorder
			done sync.WaitGroup
		)
		r := cfg.newTester(t)
		r.t = &v
		done.Go(func() { c.run(r) })
		done.Wait()
		return v.failed.Load()
	})
}

type chargesOneByOne struct{ store.Store }

func (s chargesOneByOne) Decide(ctx context.Context, req *store.Request) error {
	whole := *req
	req.Answer = store.Answer{}
	for i := range whole.Counters {
		part := whole
		part.Counters = whole.Counters[i : i+1]
		if err := s.Store.Decide(ctx, &part); err != nil {
			return err
		}
		req.Verdict, req.Now = max(req.Verdict, part.Verdict), part.Now
	}
	return nil
}

// checksThenCharges peeks first, and waits until every racer has peeked before
// it charges.
type checksThenCharges struct {
	store.Store
	looked *atomic.Int32
}

func (s checksThenCharges) Decide(ctx context.Context, req *store.Request) error {
	req.Mode = store.Peek
	err := s.Store.Decide(ctx, req)
	req.Mode = store.Take
	if err != nil || req.Verdict != store.Allowed {
		return err
	}
	for s.looked.Add(1); s.looked.Load() < racers; {
		runtime.Gosched()
	}
	err = s.Store.Decide(ctx, req)
	req.Verdict = store.Allowed
	return err
}

// tampers changes each request before, and each answer after, the real store.
type tampers struct {
	store.Store
	before, after func(*store.Request)
}

func (s tampers) Decide(ctx context.Context, req *store.Request) error {
	if s.before != nil {
		s.before(req)
	}
	err := s.Store.Decide(ctx, req)
	if s.after != nil {
		s.after(req)
	}
	return err
}

type refundsTwice struct{ store.Store }

func (s refundsTwice) Refund(ctx context.Context, charged []store.Counter) error {
	return s.Store.Refund(ctx, slices.Concat(charged, charged))
}

// ignoresEpochs refunds a charge even if the counter has been reset since.
type ignoresEpochs struct {
	store.Store
	latest *uint32
}

func (s ignoresEpochs) Decide(ctx context.Context, req *store.Request) error {
	err := s.Store.Decide(ctx, req)
	if req.Charged() {
		*s.latest = req.Counters[0].Epoch
	}
	return err
}

func (s ignoresEpochs) Refund(ctx context.Context, charged []store.Counter) error {
	charged[0].Epoch = *s.latest
	return s.Store.Refund(ctx, charged)
}

type forgivesDebt struct{ store.Store }

func (s forgivesDebt) Settle(ctx context.Context, charged []store.Counter, cost store.Amount) error {
	for _, c := range charged {
		cost = min(cost, c.Rule.Capacity)
	}
	return s.Store.(store.Settler).Settle(ctx, charged, cost)
}

type roundsCooldowns struct{ store.Store }

func (s roundsCooldowns) SetCooldown(ctx context.Context, counters []store.Counter, wait store.Millis) error {
	return s.Store.(store.CooldownSetter).SetCooldown(ctx, counters, wait-wait%second)
}

type resetsByGlob struct{ store.Store }

func (s resetsByGlob) Reset(ctx context.Context, filter store.Filter) (store.Cleared, error) {
	if filter.User == "*" {
		filter.User = ""
	}
	return s.Store.Reset(ctx, filter)
}

type neverRenews struct{ store.Store }

func (neverRenews) Renew(context.Context, store.Lease) error { return nil }

type hidesDeletions struct{ store.Store }

func (s hidesDeletions) Watch(table string, apply func(store.Update)) func() {
	return s.Store.Watch(table, func(u store.Update) {
		if u.Complete || len(u.Records[0].Value) > 0 {
			apply(u)
		}
	})
}

func TestBrokenStoresFail(t *testing.T) {
	before := func(change func(*store.Request)) func(store.Store) store.Store {
		return func(s store.Store) store.Store { return tampers{Store: s, before: change} }
	}
	for name, c := range map[string]struct {
		broken   func(store.Store) store.Store
		caughtBy []string
	}{
		"charges one by one": {
			func(s store.Store) store.Store { return chargesOneByOne{s} },
			[]string{"calls/a denial charges no counter", "races/charge all counters or none", "histories/"},
		},
		"checks, then charges": {
			func(s store.Store) store.Store { return checksThenCharges{s, new(atomic.Int32)} },
			[]string{"races/fill exactly the slots"},
		},
		"waits a millisecond too long": {
			func(s store.Store) store.Store {
				return tampers{Store: s, after: func(req *store.Request) {
					if req.Verdict == store.Limited {
						req.Counters[0].Wait++
					}
				}}
			},
			[]string{"fixed-window/", "sliding-window/", "token-bucket/", "leaky-bucket/", "histories/"},
		},
		"drops the last digit of an ID": {
			before(func(req *store.Request) {
				if user := &req.Counters[0].Subject.User; len(*user) == 19 {
					*user = (*user)[:18]
				}
			}),
			[]string{"keys/every part", "keys/no text"},
		},
		"ignores Patience": {
			before(func(req *store.Request) { req.Patience = 0 }),
			[]string{"escalation/a wait within", "histories/"},
		},
		"takes all or nothing": {before(func(req *store.Request) { req.Step = 0 }), []string{"partial/", "histories/"}},
		"refunds twice":        {func(s store.Store) store.Store { return refundsTwice{s} }, []string{"refunds/undo one", "histories/"}},
		"refunds after a reset": {
			func(s store.Store) store.Store { return ignoresEpochs{s, new(uint32)} },
			[]string{"refunds/are void after a reset"},
		},
		"forgives debt": {
			func(s store.Store) store.Store { return forgivesDebt{s} },
			[]string{"settlements/debt has a true wait", "histories/"},
		},
		"rounds cooldowns": {
			func(s store.Store) store.Store { return roundsCooldowns{s} },
			[]string{"cooldowns/are exact", "histories/"},
		},
		"resets by glob":  {func(s store.Store) store.Store { return resetsByGlob{s} }, []string{"resets/no text widens"}},
		"never renews":    {func(s store.Store) store.Store { return neverRenews{s} }, []string{"leases/"}},
		"hides deletions": {func(s store.Store) store.Store { return hidesDeletions{s} }, []string{"watch/"}},
	} {
		t.Run(name, func(t *testing.T) {
			cfg := Config{
				Open:    func(t *testing.T, now func() time.Time) store.Store { return c.broken(openMemory(t, now)) },
				Timeout: 20 * time.Millisecond,
			}
			for _, prefix := range c.caughtBy {
				if !fails(t, cfg, prefix) {
					t.Errorf("it passes the cases under %q", prefix)
				}
			}
		})
	}
}

func TestHandlesThatShareNothingFailAtEveryLevel(t *testing.T) {
	for level, prefix := range map[Level]string{
		Atomic:     "processes/racing admit exactly",
		Split:      "processes/racing charge all",
		Eventual:   "processes/share charges",
		PerProcess: "processes/a record reaches",
	} {
		cfg := Config{
			Open: openMemory, Level: level, Timeout: 20 * time.Millisecond,
			Join: func(t *testing.T, _ store.Store, now func() time.Time) store.Store { return openMemory(t, now) },
		}
		if !fails(t, cfg, prefix) {
			t.Errorf("level %d passes the cases under %q", level, prefix)
		}
	}
}
