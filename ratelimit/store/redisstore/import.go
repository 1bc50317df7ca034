package redisstore

import (
	"context"

	"github.com/breather/breather/ratelimit/store"
)

// Import implements [store.Copier], within one budget.
func (s *Store) Import(ctx context.Context, entries []store.Entry) error {
	defer s.denials.invalidateAll()
	calls := make([]*call, len(entries))
	for i, entry := range entries {
		calls[i] = &call{
			kind:   kindImport,
			prefix: entry.Key.Prefix,
			keys:   []key{{name: nameOf(counterMarker, &entry.Key), index: indexOf(&entry.Key)}},
			texts:  []string{string(packEntry(entry))},
		}
	}
	return s.do(ctx, s.newBudget(ctx), calls...)
}

// packEntry returns the value that the scripts would have stored.
func packEntry(entry store.Entry) packer {
	state, strikes := entry.State, entry.Strikes
	value := packer{format}
	switch {
	case entry.Key.Offender != "":
		value.doubles(float64(strikes.Expires), float64(strikes.Last), float64(strikes.PenaltyEnd))
		value.uint(int(strikes.Count), 4)
	case entry.Key.Algorithm == store.SlidingWindow:
		return packLog(state)
	default:
		value.doubles(float64(state.Expires), float64(state.Used), float64(state.Rate))
		value.uint(int(state.Epoch), 3)
	}
	return value
}

func packLog(state store.State) packer {
	var (
		charges packer
		total   store.Amount
	)
	for _, charge := range state.Log {
		charges.doubles(float64(charge.Expires), float64(total))
		total = (total + charge.Amount) % logTotalWrap
	}
	value := packer{format}
	value.doubles(float64(state.Expires), float64(total))
	value.uint(0, 4) // the first entry in use
	value.uint(len(state.Log), 4)
	value.uint(int(state.Epoch), 3)
	return append(value, charges...)
}
