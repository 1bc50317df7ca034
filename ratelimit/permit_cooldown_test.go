package ratelimit_test

import "testing"

func TestACooldownLeavesAServersLimitOnAllCommandsAlone(t *testing.T) {
	timeline(t, Options{Declared: policies{"ping": line("1/m"), "daily": line("1/d")}}, func(r *rig) {
		r.set("", "3/m")
		r.setIn("", "", "9/m")
		r.must(r.SetCooldown(r.ctx, by(ann), hour))
		r.take(by(ann), "limit 1h0m0s")
		r.take(by(ann, of("daily")), "allowed")
	})
}

func TestACooldownThatOutlastsAFreshCountHoldsToItsEnd(t *testing.T) {
	twoProcesses(t, ping(line("1/m")), func(a, b *rig) {
		a.take(by(ann), "allowed")
		equal(t, "the fresh count lasts", a.freshCount(by(ann)), minute)
		a.must(a.SetCooldown(a.ctx, by(ann), hour))
		b.take(by(ann), "limit 1h0m0s")
		b.at(hour - ms)
		b.take(by(ann), "limit 1ms")
		b.at(hour)
		b.take(by(ann), "allowed")
	})
}

func TestACooldownWithinAFreshCountStaysInItsServer(t *testing.T) {
	timeline(t, ping(line("1/m")), func(r *rig) {
		r.take(by(ann), "allowed")
		r.freshCount(by(ann))
		r.must(r.SetCooldown(r.ctx, by(ann), sec))
		r.take(by(ann), "limit 1s")
		r.at(sec)
		r.take(by(ann), "allowed")
		r.take(by(ann, elsewhere), "limit 59s")
	})
}

func TestACooldownWakesTheWaitersOfEveryServerThatItConcerns(t *testing.T) {
	twoProcesses(t, ping(line("1/20s per guild+user queue")), func(a, b *rig) {
		a.take(by(ann), "allowed")
		there := b.do(by(ann, elsewhere), 0)
		a.must(a.SetCooldown(a.ctx, by(ann), 3*sec))
		a.at(minute)
		equal(t, "the waiter in another server", there.String(), "queued, ran at 3s")
	})
}

func TestACooldownOfAShadowPolicyIsOnTrialBesideAServersLimit(t *testing.T) {
	for _, c := range []struct{ owners, overridden string }{{"1/m shadow", ""}, {"1/m shadow locked", "ping"}} {
		timeline(t, ping(line(c.owners)), func(r *rig) {
			r.setIn("", c.overridden, "9/m")
			r.must(r.SetCooldown(r.ctx, by(ann), hour))
			equal(t, "the call runs", r.take(by(ann), "limit 1h0m0s").Allowed(), true)
		})
	}
}
