package store_test

import (
	"math"
	"testing"

	"pgregory.net/rapid"

	"github.com/breather/breather/internal/testing/seeded"
	"github.com/breather/breather/ratelimit/store"
)

func TestAmountOf(t *testing.T) {
	for x, want := range map[float64]store.Amount{
		1: 1_000_000, 0.29: 290_000, 4.35: 4_350_000, 2.0 / 3: 666_666, 0.9999999: 999_999, 1e-9: 1,
		4e9: store.MaxAmount, 4e9 + 1: store.MaxAmount + 1, math.Inf(1): store.MaxAmount + 1,
	} {
		if got := store.AmountOf(x); got != want {
			t.Errorf("AmountOf(%v) = %d, want %d", x, got, want)
		}
	}
}

func TestAnAmountSurvivesBeingAFloat(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		want := between(t, "amount", 1, store.MaxAmount)
		if got := store.AmountOf(want.Float()); got != want {
			t.Fatalf("%d came back as %d", want, got)
		}
	})
}
