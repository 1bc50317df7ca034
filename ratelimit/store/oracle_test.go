package store_test

import (
	"math/big"
	"slices"

	"github.com/breather/breather/ratelimit/store"
)

// An oracle works out a counter from the plain rules, in exact fractions, and
// shares no code or representation with the package. It keeps every charge that
// still counts, in order.
type oracle struct {
	algorithm store.Algorithm
	limit     store.Limit
	now       store.Millis
	charges   []*owed
	// refill is what a bucket regains in a millisecond.
	refill *big.Rat
}

// An owed is what is left of one charge.
type owed struct {
	amount *big.Rat
	// ends is when it leaves a window.
	ends store.Millis
}

func exact[N store.Amount | store.Millis](n N) *big.Rat { return big.NewRat(int64(n), 1) }

func (o *oracle) isBucket() bool {
	return o.algorithm == store.TokenBucket || o.algorithm == store.LeakyBucket
}

// after returns the charges as they will stand after a wait.
func (o *oracle) after(wait store.Millis) []owed {
	var (
		left     []owed
		regained = new(big.Rat)
	)
	if o.refill != nil {
		regained.Mul(o.refill, exact(wait))
	}
	for _, charge := range o.charges {
		amount := new(big.Rat).Set(charge.amount)
		switch {
		case !o.isBucket():
			if charge.ends <= o.now+wait {
				amount.SetInt64(0)
			}
		case regained.Cmp(amount) >= 0:
			regained.Sub(regained, amount)
			amount.SetInt64(0)
		default:
			amount.Sub(amount, regained)
			regained.SetInt64(0)
		}
		left = append(left, owed{amount, charge.ends})
	}
	return left
}

func (o *oracle) wait(wait store.Millis) {
	for i, left := range o.after(wait) {
		*o.charges[i] = left
	}
	o.charges = slices.DeleteFunc(o.charges, func(c *owed) bool { return c.amount.Sign() == 0 })
	o.now += wait
}

func (o *oracle) roomAfter(wait store.Millis) *big.Rat {
	room := exact(o.limit.Capacity)
	for _, charge := range o.after(wait) {
		room.Sub(room, charge.amount)
	}
	return room
}

func (o *oracle) fitsAfter(wait store.Millis, cost store.Amount) bool {
	return o.roomAfter(wait).Cmp(exact(cost)) >= 0
}

// remaining is the room in whole millionths.
func (o *oracle) remaining() store.Amount {
	room := o.roomAfter(0)
	return max(store.Amount(new(big.Int).Div(room.Num(), room.Denom()).Int64()), 0)
}

func (o *oracle) charge(cost store.Amount) *owed {
	charge := &owed{exact(cost), o.now + o.limit.Interval}
	switch {
	case o.isBucket():
		o.refill = big.NewRat(int64(o.limit.Rate), int64(o.limit.Interval))
	case o.algorithm == store.SlidingWindow:
	case len(o.charges) > 0:
		charge.ends = o.charges[0].ends
	case o.limit.Align:
		charge.ends = (o.now/o.limit.Interval + 1) * o.limit.Interval
	}
	o.charges = append(o.charges, charge)
	return charge
}

func (o *oracle) refund(charge *owed) {
	o.charges = slices.DeleteFunc(o.charges, func(c *owed) bool { return c == charge })
}

// forgive takes an amount off the oldest charges.
func (o *oracle) forgive(amount *big.Rat) {
	left := new(big.Rat).Set(amount)
	for _, charge := range o.charges {
		part := new(big.Rat).Set(slices.MinFunc([]*big.Rat{left, charge.amount}, (*big.Rat).Cmp))
		charge.amount.Sub(charge.amount, part)
		left.Sub(left, part)
	}
}
