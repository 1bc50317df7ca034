package ratelimit_test

import (
	"context"
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/fallback"
)

func TestAChangeWakesOnlyTheWaitersThatItConcerns(t *testing.T) {
	opts := Options{Declared: policies{"ping": line("1/20s queue"), "other": line("1/20s queue")}}
	for name, change := range map[string]func(*rig){
		"cooldown":        func(r *rig) { r.must(r.SetCooldown(r.ctx, by(ann), 0)) },
		"user's reset":    func(r *rig) { r.reset(Selector{User: ann}) },
		"command's reset": func(r *rig) { r.reset(Selector{Command: "ping"}) },
		"grant":           func(r *rig) { r.grant(exemptions.Grant{Kind: exemptions.User, ID: ann}) },
		"fresh count":     func(r *rig) { r.freshCount(by(ann)) },
	} {
		t.Run(name, func(t *testing.T) {
			onStore(t, opts, func(a *rig, s *flakyStore) {
				shared := opts
				shared.Store = connect(s.Store)
				b := newRig(a.t, shared)
				a.take(by(ann), "allowed")
				concerned := a.do(by(ann), 0)
				for number := range 30 {
					a.burst(2, by(user(number).User, of("other")))
				}
				a.at(sec)
				asked := s.decided.Load()
				change(b)
				a.story(concerned, "queued, ran at 1s")
				if more := s.decided.Load() - asked; more > 1 {
					t.Errorf("the waiters asked the store %d times, want once at most", more)
				}
			})
		})
	}
}

func TestARefundOrASettlementWakesOnlyItsOwnQueue(t *testing.T) {
	onStore(t, ping(line("1/20s queue")), func(r *rig, s *flakyStore) {
		refunded := r.take(by(ann), "allowed")
		settled := r.take(by(bob), "allowed")
		jobs := append([]*job{r.do(by(ann), 0), r.do(by(bob), 0)}, r.burst(2, by(cyd))[1])
		asked := s.decided.Load()
		r.must(r.Refund(r.ctx, refunded))
		r.must(r.Settle(r.ctx, settled, 0))
		r.stories(jobs, "queued, ran at 0s", "queued, ran at 0s", "queued")
		equal(t, "times that the store was asked", s.decided.Load()-asked, 2)
	})
}

func TestAStoreErrorNeverLetsAWaiterRunEarly(t *testing.T) {
	for name, test := range map[string]struct {
		onError     ratelimit.OnStoreError
		hasFallback bool
		want        []string
	}{
		"allow":    {ratelimit.AllowOnError, false, []string{"queued, ran at 10s", "queued, ran at 20s"}},
		"deny":     {ratelimit.DenyOnError, false, []string{"queued, unavailable at 10s", "queued, unavailable at 20s"}},
		"fallback": {ratelimit.AllowOnError, true, []string{"queued, ran at 10s", "queued, ran at 20s"}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := newStore(t)
				opts := ping(edit("1/10s queue", func(p *Policy) { p.OnStoreError = test.onError }))
				opts.Store = s
				if test.hasFallback {
					behind := fallback.New(s, fallback.Options{Logger: slog.New(slog.DiscardHandler)})
					t.Cleanup(func() { _ = behind.Close() })
					opts.Store = behind
				}
				r := newRig(t, opts)
				jobs := r.burst(3, by(ann))[1:]
				r.at(sec)
				s.down.Store(true)
				r.reload(ratelimit.Update{})
				r.at(minute)
				r.stories(jobs, test.want...)
			})
		})
	}
}

func TestAWaiterFindsItsRoomSoonAfterAShortOutage(t *testing.T) {
	onStore(t, ping(line("1/20s queue")), func(r *rig, s *flakyStore) {
		j := r.burst(2, by(ann))[1]
		s.down.Store(true)
		r.must(r.SetCooldown(r.ctx, by(ann), 0)) // only decisions and records fail
		r.at(500 * ms)
		s.down.Store(false)
		r.at(minute)
		r.story(j, "queued, ran at 1s")
		equal(t, "charged calls", r.Stats().Allowed, 2)
	})
}

func TestAStoreErrorGivesAWaiterNoSlotThatIsStillHeld(t *testing.T) {
	opts := ping(edit("9/1m concurrent 1", func(p *Policy) { p.Queue = &Queue{Timeout: minute} }))
	for outage, want := range map[time.Duration]string{
		sec:    "queued, ran at 40s",
		minute: "queued, ran at 20.25s", // by then the lease has expired
	} {
		onStore(t, opts, func(r *rig, s *flakyStore) {
			r.do(by(ann), 40*sec)
			waiting := r.do(by(ann), 0)
			r.at(5 * sec)
			s.down.Store(true)
			r.at(5*sec + outage)
			s.down.Store(false)
			r.at(2 * minute)
			r.story(waiting, want)
		})
	}
}

// A farStore charges a call at once, and takes a second to say so.
type farStore struct{ *flakyStore }

func (s farStore) Decide(ctx context.Context, req *store.Request) error {
	if err := s.flakyStore.Decide(ctx, req); err != nil || !req.Charged() {
		return err
	}
	select {
	case <-time.After(sec):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func TestAWaiterThatIsCancelledWhileItIsChargedRuns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		opts := ping(line("1/10s queue"))
		opts.Store = farStore{newStore(t)}
		r := newRig(t, opts)
		r.take(by(ann), "allowed")
		j := r.do(by(ann), 0)
		r.at(10*sec + 500*ms)
		j.cancel()
		r.at(12 * sec)
		equal(t, "left", r.peek(by(ann)).Remaining, 0)
		r.story(j, "queued, ran at 11s")
	})
}
