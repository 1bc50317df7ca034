package store

import (
	"math"
	"math/bits"
	"time"
)

// Millis is a length of time, or an instant since the Unix epoch, in milliseconds.
type Millis int64

// Forever is longer than any wait.
const Forever Millis = 1 << 52

// Time reads m as an instant.
func (m Millis) Time() time.Time { return time.UnixMilli(int64(m)) }

// Duration reads m as a length of time.
func (m Millis) Duration() time.Duration { return time.Duration(m) * time.Millisecond }

// Amount is a quantity in millionths, so that fractions add up exactly.
type Amount int64

const (
	// One is the amount 1.
	One Amount = 1_000_000
	// MaxAmount is the greatest rate or capacity. Twice as much still fits a float64 exactly.
	MaxAmount = 4_000_000_000 * One
)

// AmountOf converts a positive number. It drops what lies beyond the sixth
// decimal, so that three times 2/3 fits into 2, but never gives zero. Anything
// above [MaxAmount] becomes MaxAmount+1, which fits no counter.
func AmountOf(x float64) Amount {
	scaled := x * float64(One)
	if scaled > float64(MaxAmount) {
		return MaxAmount + 1
	}
	// As a float, 0.29 is slightly below 0.29, and must not be cut to 0.289999.
	if nearest := math.Round(scaled); nearest-scaled < scaled*1e-15 {
		scaled = nearest
	}
	return max(Amount(scaled), 1)
}

// Float returns the amount as an ordinary number.
func (a Amount) Float() float64 { return float64(a) / float64(One) }

// mulAddDiv divides a*b+c by d exactly. No argument is negative. A quotient
// that reaches Forever stays there.
func mulAddDiv(a, b, c, d int64) (quotient, remainder int64) {
	hi, lo := bits.Mul64(uint64(a), uint64(b))
	lo, carry := bits.Add64(lo, uint64(c), 0)
	hi += carry
	if hi < uint64(d) {
		if q, r := bits.Div64(hi, lo, uint64(d)); q < uint64(Forever) {
			return int64(q), int64(r)
		}
	}
	return int64(Forever), 0
}
