package ratelimit_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
)

func TestWaitersAreWoken(t *testing.T) {
	for name, change := range map[string]func(*rig){
		"user's reset":   func(r *rig) { r.reset(Selector{User: ann}) },
		"server's reset": func(r *rig) { r.reset(Selector{Guild: home}) },
		"grant":          func(r *rig) { r.grant(exemptions.Grant{Kind: exemptions.User, ID: ann}) },
		"server's grant": func(r *rig) { r.grant(exemptions.Grant{Guild: home, Kind: exemptions.User, ID: ann}) },
		"override":       func(r *rig) { r.set("", "5/20s") },
		"bot-wide override": func(r *rig) {
			r.must(r.SetOverride(r.ctx, ratelimit.Override{Command: "ping", Limit: "5/20s"}))
		},
	} {
		t.Run(name, func(t *testing.T) {
			for _, otherProcess := range []bool{false, true} {
				twoProcesses(t, ping(line("1/20s per member queue")), func(a, b *rig) {
					jobs := a.burst(2, by(ann))
					a.at(3 * sec)
					if !otherProcess {
						b = a
					}
					change(b)
					a.stories(jobs, "ran at 0s", "queued, ran at 3s")
				})
			}
		})
	}
}

func TestRefundWakesAWaiter(t *testing.T) {
	timeline(t, ping(line("1/20s queue")), func(r *rig) {
		d := r.take(by(ann), "allowed")
		j := r.do(by(ann), 0)
		r.at(sec)
		r.must(r.Refund(r.ctx, d))
		r.story(j, "queued, ran at 1s")
	})
}

func TestWaiterIsJudgedByThePolicyThenInForce(t *testing.T) {
	for limit, want := range map[string][]string{
		"2/10s queue":        {"queued, ran at 3s", "queued, ran at 10s"},
		"1/4s queue":         {"queued, ran at 3s", "queued, ran at 7s"},
		"off":                {"queued, ran at 3s", "queued, ran at 3s"},
		"1/10s shadow queue": {"queued, ran at 3s", "queued, ran at 3s"},
		"1/10s":              {"queued, limit at 3s", "queued, limit at 3s"},
		"1/1m queue":         {"queued, ran at 3s", "queued, queue-timeout at 3s"},
	} {
		t.Run(limit, func(t *testing.T) {
			timeline(t, ping(line("1/10s queue")), func(r *rig) {
				jobs := r.burst(3, by(ann))
				r.at(3 * sec)
				r.must(r.Declare("ping", line(limit)))
				r.at(minute)
				r.stories(jobs[1:], want...)
			})
		})
	}
}

func TestGrantFreesAWaiterOutOfTurn(t *testing.T) {
	timeline(t, ping(line("1/10s per guild queue")), func(r *rig) {
		jobs := []*job{r.do(by(ann), 0), r.do(by(bob), 0), r.do(by(cyd), minute)}
		r.at(sec)
		r.grant(exemptions.Grant{Kind: exemptions.User, ID: cyd})
		r.at(2 * minute)
		// The exempt call's long job does not hold the queue either.
		r.stories(jobs, "ran at 0s", "queued, ran at 10s", "queued, ran at 1s")
	})
}

func TestFreedWaiterWaitsOnlyForWhatIsLeft(t *testing.T) {
	timeline(t, ping(queued("1/25s per guild, 1/2s per global", Queue{Timeout: minute})), func(r *rig) {
		r.take(by(ann), "allowed")
		jobs := []*job{r.do(by(bob), 0), r.do(by(cyd), 0)}
		r.grant(exemptions.Grant{Guild: home, Kind: exemptions.User, ID: cyd})
		r.at(minute)
		r.stories(jobs, "queued, ran at 25s", "queued, ran at 2s")
	})
}

func TestWaitersKeepTheirOrderUnderANewLimit(t *testing.T) {
	timeline(t, ping(queued("1/10s per guild", Queue{Size: 8, Timeout: 2 * minute})), func(r *rig) {
		jobs := r.burst(9, by(ann))[1:]
		r.set("", "1/1s per channel")
		r.at(minute)
		for i, j := range jobs {
			r.story(j, fmt.Sprint("queued, ran at ", time.Duration(i)*sec))
		}
	})
}

func TestWaiterBacksOffWhenAnotherProcessTookTheRoom(t *testing.T) {
	opts := ping(line("1/100ms queue"))
	onStore(t, opts, func(a *rig, s *flakyStore) {
		opts.Store = connect(s.Store)
		b := newRig(a.t, opts)
		a.take(by(ann), "allowed")
		j := a.do(by(ann), 0)
		a.at(50 * ms)
		// Unknown to the waiter, the room is freed and taken again, until 150ms.
		_, err := s.Store.Reset(a.ctx, everything)
		a.must(err)
		b.take(by(ann), "allowed")
		asked := s.decided.Load()
		a.at(sec)
		a.story(j, "queued, ran at 350ms")
		equal(a.t, "times that it asked the store", s.decided.Load()-asked, 2)
	})
}
