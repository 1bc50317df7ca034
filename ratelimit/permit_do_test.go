package ratelimit_test

import (
	"context"
	"errors"
	"testing"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store"
)

var (
	errJob     = errors.New("the job failed")
	everything = store.Filter{Prefixes: []string{""}}
)

func succeed(context.Context, ratelimit.Decision) error { return nil }

var failures = map[any]ratelimit.Job{
	errJob: {Run: func(context.Context, ratelimit.Decision) error { return errJob }},
	"boom": {Run: func(context.Context, ratelimit.Decision) error { panic("boom") }},
}

// failure returns the error or the panic with which Do ends.
func (r *rig) failure(call Call, job ratelimit.Job) (failure any) {
	defer func() {
		if panicked := recover(); panicked != nil {
			failure = panicked
		}
	}()
	_, err := r.Do(r.ctx, call, job)
	return err
}

func TestBusyCallIsNotCharged(t *testing.T) {
	timeline(t, ping(line("1/15s concurrent 1 escalate")), func(r *rig) {
		first := r.do(by(ann), 20*sec)
		r.at(16 * sec)
		second, other := r.do(by(ann), 0), r.do(by(bob), 0)
		r.at(21 * sec)
		r.stories([]*job{first, second, other, r.do(by(ann), 0)}, "ran at 0s", "busy at 16s", "ran at 16s", "ran at 21s")
		equal(r.t, "violations", r.Stats().Violations, "map[]")
	})
}

func TestSlotComesBackAfterAFailure(t *testing.T) {
	for want, job := range failures {
		timeline(t, ping(line("5/1m concurrent 1")), func(r *rig) {
			equal(r.t, "failure", r.failure(by(ann), job), want)
			r.story(r.do(by(ann), 0), "ran at 0s")
		})
	}
}

func TestLeaseLastsAsLongAsItsProcess(t *testing.T) {
	opts := ping(line("100/1m concurrent 1"))
	onStore(t, opts, func(a *rig, link *flakyStore) {
		opts.Store = connect(link.Store)
		b := newRig(a.t, opts)
		a.do(by(ann), hour)
		a.at(61 * sec)
		b.story(b.do(by(ann), 0), "busy at 1m1s")
		link.down.Store(true) // its last renewal was at 60s
		a.at(75*sec - ms)
		b.story(b.do(by(ann), 0), "busy at 1m14.999s")
		a.at(75 * sec)
		b.story(b.do(by(ann), 0), "ran at 1m15s")
	})
}

func TestSlotsGoByTheFirstScope(t *testing.T) {
	sameKey := func(context.Context, Call) string { return "team" }
	for name, test := range map[string]struct {
		policy Policy
		want   string
	}{
		"user":              {line("9/1m per user+guild concurrent 1"), "ran at 0s"},
		"guild":             {line("9/1m per guild+user concurrent 1"), "busy at 0s"},
		"first window":      {line("9/1m per guild, 99/1h concurrent 1"), "busy at 0s"},
		"two slots":         {line("9/1m per guild concurrent 2"), "ran at 0s"},
		"role's first rate": {withRoles("9/1m, 99/1h concurrent 1", home, "5/1m per guild"), "busy at 0s"},
		"custom, which no window has": {Policy{
			Scope: []ratelimit.Scope{ratelimit.ScopeCustom}, KeyFunc: sameKey, Concurrent: new(1),
			Windows: []Window{{Scope: []ratelimit.Scope{ratelimit.ScopeUser}}},
		}, "busy at 0s"},
	} {
		t.Run(name, func(t *testing.T) {
			timeline(t, ping(test.policy), func(r *rig) {
				r.do(by(ann), minute)
				r.story(r.do(by(bob), 0), test.want)
			})
		})
	}
}

func TestBusyCallWaitsInAQueue(t *testing.T) {
	twoProcesses(t, ping(line("9/1m concurrent 1 queue")), func(a, b *rig) {
		jobs := []*job{a.do(by(ann), 1100*ms), a.do(by(ann), 0)}
		a.at(10 * sec)
		jobs = append(jobs, a.do(by(ann), 1100*ms), b.do(by(ann), 0))
		a.at(20 * sec)
		// In the same process it is told; another asks four times a second.
		a.stories(jobs, "ran at 0s", "queued, ran at 1.1s", "ran at 10s", "queued, ran at 11.25s")
	})
}

func TestSlotsOutliveAServersOff(t *testing.T) {
	timeline(t, ping(line("9/1m concurrent 1 queue")), func(r *rig) {
		r.set("", "off")
		jobs := []*job{r.do(by(ann), 5*sec), r.do(by(ann), minute)}
		r.at(6 * sec)
		r.grant(exemptions.Grant{Kind: exemptions.User, ID: ann})
		r.stories(append(jobs, r.do(by(ann), 0)), "ran at 0s", "queued, ran at 5s", "ran at 6s")
	})
}

func TestFailureRefundsOnlyIfAsked(t *testing.T) {
	for want, job := range failures {
		for limit, next := range map[string]string{"1/1m": "limit 1m0s", "1/1m refund": "allowed"} {
			timeline(t, ping(line(limit)), func(r *rig) {
				equal(r.t, "failure", r.failure(by(ann), job), want)
				r.take(by(ann), next)
			})
		}
	}
	timeline(t, ping(line("1/1m refund")), func(r *rig) {
		r.story(r.do(by(ann), 0), "ran at 0s")
		r.take(by(ann), "limit 1m0s")
	})
}

func TestJobThatRefundsAndFailsIsRefundedOnce(t *testing.T) {
	timeline(t, ping(line("3/1m refund")), func(r *rig) {
		r.take(by(ann), "allowed", "allowed")
		_ = r.failure(by(ann), ratelimit.Job{Run: func(ctx context.Context, d ratelimit.Decision) error {
			return errors.Join(r.Refund(ctx, d), errJob)
		}})
		equal(r.t, "remaining", r.peek(by(ann)).Remaining, 1)
	})
}

func TestCancelledJobIsStillRefundedAndReleased(t *testing.T) {
	timeline(t, ping(line("1/1m refund concurrent 1")), func(r *rig) {
		j := r.do(by(ann), 0, func(j *ratelimit.Job) {
			j.Run = func(ctx context.Context, _ ratelimit.Decision) error {
				<-ctx.Done()
				return ctx.Err()
			}
		})
		j.cancel()
		r.story(j, "context canceled")
		r.story(r.do(by(ann), 0), "ran at 0s")
	})
}

func TestShadowLetsEverythingRun(t *testing.T) {
	timeline(t, ping(line("2/1m queue concurrent 1 shadow")), func(r *rig) {
		jobs := []*job{r.do(by(ann), sec), r.do(by(ann), 0)}
		r.at(2 * sec)
		jobs = append(jobs, r.burst(2, by(ann))...)
		r.stories(jobs, "ran at 0s", "ran at 0s", "ran at 2s", "ran at 2s")
		var would []string
		for _, e := range r.heard(ratelimit.EventLimited) {
			would = append(would, verdict(e.Decision))
			equal(r.t, "shadow", e.Decision.Shadow, true)
		}
		equal(r.t, "would have denied", would, "[busy limit 58s]")
		stats := r.Stats()
		equal(r.t, "allowed, denied, of them in shadow", []uint64{stats.Allowed, stats.Denied, stats.ShadowDenied}, "[2 2 2]")
	})
}

func TestDoNeedsARun(t *testing.T) {
	timeline(t, ping(line("1/1m")), func(r *rig) {
		_, err := r.Do(r.ctx, by(ann), ratelimit.Job{})
		wantInvalid(r.t, err, "no Run")
		r.take(by(ann), "allowed")
	})
}
