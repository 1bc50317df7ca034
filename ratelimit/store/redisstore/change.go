package redisstore

import (
	"context"
	"strconv"

	"github.com/breather/breather/ratelimit/internal/adjust"
	"github.com/breather/breather/ratelimit/store"
)

// Refund implements [store.Store]. If it runs out of time, the store goes on
// trying for some seconds.
func (s *Store) Refund(ctx context.Context, charged []store.Counter) error {
	return budgetedStore{s, s.newBudget(ctx)}.Refund(ctx, charged)
}

func (b budgetedStore) Refund(ctx context.Context, charged []store.Counter) error {
	return b.change(ctx, kindRefund, charged)
}

// Settle implements [store.Settler]. If it runs out of time, the store goes on
// trying for some seconds. On Cluster it is one atomic step for each slot.
func (s *Store) Settle(ctx context.Context, charged []store.Counter, cost store.Amount) error {
	if err := adjust.CheckCost(cost); err != nil {
		return err
	}
	return budgetedStore{s, s.newBudget(ctx)}.change(ctx, kindSettle, charged, strconv.FormatInt(int64(cost), 10))
}

// SetCooldown implements [store.CooldownSetter]. Redis ignores one that arrives after
// its time has run out, because it could replace a later one. On Cluster it is one
// atomic step for each slot.
func (s *Store) SetCooldown(ctx context.Context, counters []store.Counter, wait store.Millis) error {
	if err := adjust.CheckWait(wait); err != nil {
		return err
	}
	return budgetedStore{s, s.newBudget(ctx)}.change(ctx, kindSetCooldown, counters, strconv.FormatInt(int64(wait), 10))
}

// change sends one call for each slot that holds any of the counters.
func (b budgetedStore) change(ctx context.Context, kind callKind, counters []store.Counter, texts ...string) error {
	if err := checkCounters(counters); err != nil || len(counters) == 0 {
		return err
	}
	groups := groupBySlot(b.store, counters, counterName)
	calls := make([]*call, len(groups))
	for i, group := range groups {
		calls[i] = b.store.newCall(kind, &store.Request{Counters: group})
		calls[i].texts = texts
	}
	return b.store.do(ctx, b.budget, calls...)
}
