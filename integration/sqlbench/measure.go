package main

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const firstUser = 1_180_000_000_000_000_000

// A take charges one call of a user. A denial is an error, because it would be cheaper.
type take func(ctx context.Context, user int64) error

// byNewUsers makes each call as a user who has not called before.
func byNewUsers(take take, usersSoFar int) take {
	var added atomic.Int64
	return func(ctx context.Context, _ int64) error { return take(ctx, firstUser+int64(usersSoFar)+added.Add(1)) }
}

// compare returns the median calls a second of each take. They take turns, so that a
// change in the machine's load affects them all.
func compare(ctx context.Context, s settings, callers int, takes ...take) ([]float64, error) {
	rounds := make([][]float64, len(takes))
	// Each user calls once first, so that their rows exist and the connections are open.
	for _, take := range takes {
		if _, err := drive(ctx, take, manyCallers, s.users, func(calls int64) bool { return calls <= int64(s.users) }); err != nil {
			return nil, err
		}
	}
	for range s.rounds {
		for i, take := range takes {
			end := time.Now().Add(s.round)
			rate, err := drive(ctx, take, callers, s.users, func(calls int64) bool { return calls == 1 || time.Now().Before(end) })
			if err != nil {
				return nil, err
			}
			rounds[i] = append(rounds[i], rate)
		}
	}
	medians := make([]float64, len(takes))
	for i, rates := range rounds {
		slices.Sort(rates)
		medians[i] = rates[len(rates)/2]
	}
	return medians, nil
}

// drive calls as one user after another while goOn accepts the call's number, and returns the calls a second.
func drive(ctx context.Context, take take, callers, users int, goOn func(calls int64) bool) (float64, error) {
	var begun, made atomic.Int64
	var running sync.WaitGroup
	failures := make([]error, callers)
	started := time.Now()
	for i := range callers {
		running.Go(func() {
			for n := begun.Add(1); failures[i] == nil && goOn(n); n = begun.Add(1) {
				failures[i] = take(ctx, firstUser+n%int64(users))
				made.Add(1)
			}
		})
	}
	running.Wait()
	return float64(made.Load()) / time.Since(started).Seconds(), errors.Join(failures...)
}
