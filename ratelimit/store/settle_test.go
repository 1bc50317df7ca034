package store_test

import (
	"math/big"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/breather/breather/ratelimit/store"
)

func roundedDown(x *big.Rat) *big.Rat {
	return new(big.Rat).SetInt(new(big.Int).Div(x.Num(), x.Denom()))
}

func lesser(a, b *big.Rat) *big.Rat {
	if a.Cmp(b) < 0 {
		return a
	}
	return b
}

// lower gives back an amount, or as much of it as is left of the charge.
func (o *oracle) lower(charge *owed, by store.Amount) {
	charge.amount = new(big.Rat).Sub(charge.amount, lesser(charge.amount, exact(by)))
	o.wait(0)
}

// addDebt charges an amount, or as much of it as stays within the stated bounds.
func (o *oracle) addDebt(amount store.Amount) {
	most := exact(store.MaxAmount)
	if o.isBucket() {
		most = lesser(most, roundedDown(new(big.Rat).Mul(o.refill, exact(2*store.MaxCooldown))))
	}
	room := new(big.Rat).Add(roundedDown(o.roomAfter(0)), most)
	room.Sub(room, exact(o.limit.Capacity))
	if room.Sign() > 0 {
		o.charge(store.Amount(lesser(room, exact(amount)).Num().Int64()))
	}
}

func (o *oracle) setCooldown(cost store.Amount, wait store.Millis) {
	o.charges = nil
	if wait == 0 {
		return
	}
	charge := o.charge(o.limit.Capacity)
	charge.ends = o.now + wait
	if o.isBucket() {
		charge.amount.Mul(o.refill, exact(wait))
		charge.amount.Add(charge.amount, exact(o.limit.Capacity-cost))
	}
}

// settle settles one of the receipts, and returns those that are left.
func (s *subject) settle(receipts []receipt) []receipt {
	i := rapid.IntRange(0, len(receipts)-1).Draw(s.t, "receipt")
	charged := receipts[i].counter
	cost := between(s.t, "true cost", 0, oneOf(s.t, "highest", charged.Cost, min(3*s.rule.Capacity, store.MaxAmount), store.MaxAmount))
	s.epoch++
	store.Settle(&s.held[0].State, charged, cost, s.oracle.now, s.epoch)
	if cost > charged.Cost {
		s.oracle.addDebt(cost - charged.Cost)
		return slices.Delete(receipts, i, i+1)
	}
	s.oracle.lower(receipts[i].charge, charged.Cost-cost)
	if s.oracle.isBucket() {
		return receipts[:i] // later charges refill sooner than their receipts say
	}
	return slices.Delete(receipts, i, i+1)
}

func (s *subject) setCooldown() {
	cost := s.cost()
	wait := between(s.t, "cooldown", 0, oneOf(s.t, "longest", 2, s.rule.Interval, store.MaxCooldown))
	s.epoch++
	store.SetCooldown(&s.held[0].State, &store.Counter{Rule: s.rule, Cost: cost}, wait, s.oracle.now, s.epoch)
	s.oracle.setCooldown(cost, wait)
	if got := s.expectTrueWait(cost); got != wait {
		s.t.Fatalf("a cooldown of %d gives a wait of %d", wait, got)
	}
}

// expectTrueWait returns the wait for a cost, which must be the shortest that works.
func (s *subject) expectTrueWait(cost store.Amount) store.Millis {
	o := &s.oracle
	wait := s.ask(store.Peek, cost, o.now).Counters[0].Wait
	if !o.fitsAfter(wait, cost) || s.ask(store.Peek, cost, o.now+wait).Verdict != store.Allowed {
		s.t.Fatalf("a wait of %d is too short", wait)
	}
	if wait > 0 && (o.fitsAfter(wait-1, cost) || s.ask(store.Peek, cost, o.now+wait-1).Verdict != store.Limited) {
		s.t.Fatalf("a wait of %d is too long", wait)
	}
	return wait
}

func TestRetryAfterStaysTrueWithSettlementsAndSetCooldowns(t *testing.T) {
	forAlgorithms(t, func(t *rapid.T, s *subject) {
		var receipts []receipt
		for range 12 {
			receipts = s.traffic(receipts)
			if len(receipts) == 0 || rapid.IntRange(0, 3).Draw(t, "action") == 3 {
				s.setCooldown()
			} else {
				receipts = s.settle(receipts)
			}
			if state := s.held[0].State; state.Used < 0 || state.Used > store.MaxAmount || state.Expires >= store.Forever {
				t.Fatalf("the state is out of bounds: %+v", state)
			}
			wait := s.expectTrueWait(s.cost())
			s.oracle.wait(oneOf(t, "pause", 0, wait/2, wait))
		}
	})
}
