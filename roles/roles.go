package roles

import (
	"cmp"
	"math"
	"slices"

	"github.com/breather/breather/internal/enum"
)

// A Strategy says which of several matching roles wins. The zero value is [Highest].
type Strategy string

// The strategies. On a full tie, each takes the earliest option.
const (
	// Highest takes the most generous role, as suits rewards.
	Highest Strategy = "highest"
	// Lowest takes the strictest role, as suits restrictions.
	Lowest Strategy = "lowest"
	// First takes the earliest role.
	First Strategy = "first"
)

var strategies = enum.Set[Strategy]{Name: "role strategy", Values: []Strategy{Highest, Lowest, First}}

// UnmarshalText reads a strategy's name in any letter case.
func (s *Strategy) UnmarshalText(text []byte) error { return strategies.Unmarshal(s, text) }

// Check says whether the strategy is a known one.
func (s Strategy) Check() error { return strategies.Check(s) }

// Rates says how generous a limit is. The zero Rates is no limit at all.
type Rates struct{ ascending []float64 }

// NewRates takes the rate of each of a limit's windows, all in the same unit.
func NewRates(rates ...float64) Rates {
	return Rates{slices.Sorted(slices.Values(rates))}
}

// Compare is negative if r is stricter than other, and positive if it is more
// generous. The lowest rates decide, then the next lowest, and so on; a window
// that is not there counts as infinite.
func (r Rates) Compare(other Rates) int {
	for i := range max(len(r.ascending), len(other.ascending)) {
		if order := cmp.Compare(r.at(i), other.at(i)); order != 0 {
			return order
		}
	}
	return 0
}

func (r Rates) at(i int) float64 {
	if i < len(r.ascending) {
		return r.ascending[i]
	}
	return math.Inf(1)
}

// Choose returns the option that the strategy prefers among those that match.
// It asks for rates only when it has two to compare.
func Choose[T any](strategy Strategy, options []T, matches func(T) bool, rates func(T) Rates) (chosen T, ok bool) {
	for _, option := range options {
		switch {
		case !matches(option):
		case strategy == First:
			return option, true
		case !ok || strategy.prefers(rates(option), rates(chosen)):
			chosen, ok = option, true
		}
	}
	return chosen, ok
}

func (s Strategy) prefers(challenger, holder Rates) bool {
	if s == Lowest {
		return challenger.Compare(holder) < 0
	}
	return challenger.Compare(holder) > 0
}
