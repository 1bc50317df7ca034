package redisstore

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"
)

// hedgeAfter is how long a silent connection is trusted before another is tried.
func (s *Store) hedgeAfter() time.Duration { return s.timeout / 4 }

// persist repeats an attempt until one succeeds or fails for good. It starts
// another when one fails for a passing reason or stays silent, and it returns by
// the deadline even if the client ignores its context.
func persist[T any](ctx context.Context, s *Store, deadline time.Time, attempt func(context.Context) (T, error)) (T, error) {
	type outcome struct {
		value T
		err   error
	}
	within, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	var (
		nothing  T
		cause    error
		outcomes = make(chan outcome)
		started  = time.Now()
		next     = time.NewTimer(0)
	)
	defer next.Stop()
	for {
		select {
		case <-next.C:
			next.Reset(max(s.hedgeAfter(), time.Since(started)/2))
			s.spawn(func() {
				value, err := attempt(within)
				select {
				case outcomes <- outcome{value, err}:
				case <-within.Done():
				}
			})
		case o := <-outcomes:
			if o.err == nil || !isPassing(o.err) {
				return o.value, o.err
			}
			if within.Err() == nil {
				cause = o.err
			}
			if s.cluster != nil {
				s.cluster.ReloadState(s.open)
			}
			// Quick at first, to get through a pool of dead connections.
			next.Reset(200*time.Microsecond + time.Since(started)/4)
		case <-within.Done():
			return nothing, s.gaveUp(ctx, cause)
		case <-s.open.Done():
			return nothing, errClosed
		}
	}
}

// isPassing reports whether the same command may succeed in a moment.
func isPassing(err error) bool {
	var refusal redis.Error
	if !errors.As(err, &refusal) {
		return !errors.Is(err, redis.ErrClosed)
	}
	return slices.ContainsFunc([]string{
		"LOADING", "BUSY", "READONLY", "MASTERDOWN", "CLUSTERDOWN", "TRYAGAIN", "MOVED", "ASK", "max number of clients",
	}, func(prefix string) bool { return redis.HasErrorPrefix(err, prefix) })
}
