package ratelimit_test

import (
	"context"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/breather/breather/ratelimit"
)

// freshCount resets a member as a server's admin does, and returns how long the fresh count lasts.
func (r *rig) freshCount(call Call) time.Duration {
	r.t.Helper()
	r.reset(Selector{Guild: call.Guild, User: call.User, SpareLocked: true})
	end, err := r.GiveFreshCount(r.ctx, call)
	r.must(err)
	if end.IsZero() {
		return 0
	}
	return time.Until(end)
}

func TestAFreshCountHoldsInOneServerAndEveryProcess(t *testing.T) {
	twoProcesses(t, ping(line("2/1m")), func(a, b *rig) {
		a.take(by(ann), "allowed", "allowed")
		a.at(20 * sec)
		equal(t, "lasts", a.freshCount(by(ann)), 40*sec)
		equal(t, "keys", b.keys(by(ann)), "[rl:fresh:900:user:101:ping]")
		b.take(by(ann), "allowed", "allowed", "limit 40s")
		b.take(by(ann, elsewhere), "limit 40s")
		b.take(by(ann, inDM), "limit 40s")
		equal(t, "another member's keys", b.keys(by(bob)), "[rl:user:102:ping]")

		equal(t, "a second reset only clears the private counter", a.freshCount(by(ann)), "0s")
		b.take(by(ann), "allowed", "allowed")
		b.at(minute - ms)
		b.take(by(ann), "limit 1ms")
		b.at(minute)
		b.take(by(ann), "allowed")
		b.take(by(ann, elsewhere), "allowed", "limit 1m0s")
	})
}

func TestAFreshCountAfterAPenaltyKeepsTheRule(t *testing.T) {
	policy := edit("1/1m", func(p *Policy) { p.Escalate = &ratelimit.Escalation{Base: 7 * day} })
	onStore(t, ping(policy), func(r *rig, s *flakyStore) {
		r.take(by(ann), "allowed", "limit 168h0m0s")
		equal(t, "lasts", r.freshCount(by(ann)), 7*day)
		asked := s.decided.Load()
		r.take(by(ann), "allowed")
		equal(t, "round trips", s.decided.Load()-asked, 1)
		r.at(day)
		r.take(by(ann), "allowed", "limit 144h0m0s", "penalty 144h0m0s")
		r.take(by(ann, elsewhere), "penalty 144h0m0s")
	})
}

func TestWhatAFreshCountReplaces(t *testing.T) {
	byFunction := edit("4/1m", func(p *Policy) { p.CostFunc = func(context.Context, Call) float64 { return 3 } })
	for name, test := range map[string]struct {
		policy Policy
		lasts  time.Duration
		next   string
	}{
		"only the window that holds": {line("1/10s, 2/1m"), 10 * sec, "allowed"},
		"a cost function":            {byFunction, minute, "allowed"},
		"nothing that has room":      {line("2/1m"), 0, "allowed"},
		"nothing locked":             {line("1/1m locked"), 0, "limit 1m0s"},
		"nothing global":             {line("1/1m per user+global"), minute, "limit 1m0s"},
		"nothing in shadow":          {line("1/1m shadow"), 0, "limit 1m0s"},
	} {
		timeline(t, ping(test.policy), func(r *rig) {
			r.take(by(ann), "allowed")
			equal(t, name, r.freshCount(by(ann)), test.lasts)
			r.take(by(ann), test.next)
		})
	}
}

func TestLockingAPolicyEndsItsFreshCounts(t *testing.T) {
	timeline(t, ping(line("1/1m")), func(r *rig) {
		r.take(by(ann), "allowed")
		r.freshCount(by(ann))
		r.must(r.Declare("ping", line("1/1m locked")))
		r.take(by(ann), "limit 1m0s")
	})
}

func TestFreshCountErrors(t *testing.T) {
	onStore(t, ping(line("1/1m")), func(r *rig, s *flakyStore) {
		give := func(call Call) error {
			r.take(call, "allowed")
			_, err := r.GiveFreshCount(r.ctx, call)
			return err
		}
		wantInvalid(t, give(by(ann, inDM)), "needs a server")
		for n := range 1000 {
			r.must(give(by("u" + strconv.Itoa(n))))
		}
		wantInvalid(t, give(by(bob)), "at most 1000")
		r.must(give(by(cyd, elsewhere)))
		r.at(minute)
		r.must(give(by(bob)))
		s.down.Store(true)
		wantError(t, give(by(ann)), errDown.Error())
	})
}

// The fixture must never be edited.
func TestFreshCountsAreStoredInVersion1(t *testing.T) {
	data, err := os.ReadFile("testdata/fresh-count-v1.txt")
	if err != nil {
		t.Fatal(err)
	}
	stored := strings.ReplaceAll(string(data), "\r", "")
	call := by(ann, of("shop"))
	onStore(t, prefixed(), func(r *rig, s *flakyStore) {
		r.take(call, "allowed")
		r.freshCount(call)
		equal(t, "stored", dump(r, s), stored)
	})
	onStore(t, prefixed(), func(r *rig, s *flakyStore) {
		load(r, s, stored)
		opts := prefixed()
		opts.Store = s
		equal(t, "keys after a restart", newRig(r.t, opts).keys(call), "[bot:rl:fresh:900:user:101:shop]")
	})
}
