package redisstore

import (
	"context"
	"errors"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/ratelimit/internal/rediserr"
)

// resendAfter is how long the store waits for a reply before it tries another connection.
func (s *Store) resendAfter() time.Duration { return s.timeout / 4 }

// retryUntil repeats an attempt until one succeeds or fails permanently. It starts
// another attempt after a temporary error, and also while one gets no reply. It
// returns by the deadline even if the client ignores its context.
func retryUntil[T any](ctx context.Context, s *Store, deadline time.Time, attempt func(context.Context) (T, error)) (T, error) {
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
			next.Reset(max(s.resendAfter(), time.Since(started)/2))
			s.spawn(func() {
				value, err := attempt(within)
				select {
				case outcomes <- outcome{value, err}:
				case <-within.Done():
				}
			})
		case o := <-outcomes:
			if o.err == nil || !isTemporary(o.err) {
				return o.value, rediserr.WithFix(o.err)
			}
			if within.Err() == nil {
				cause = o.err
			}
			if s.cluster != nil {
				s.cluster.ReloadState(s.ctx)
			}
			// Quick at first, to get through a pool of dead connections.
			next.Reset(200*time.Microsecond + time.Since(started)/4)
		case <-within.Done():
			return nothing, s.noAnswerError(ctx, cause)
		case <-s.ctx.Done():
			return nothing, errClosed
		}
	}
}

// isTemporary reports whether the same command may succeed in a moment. That
// holds for every error of the network, which is any that Redis did not send.
func isTemporary(err error) bool {
	_, fromRedis := errors.AsType[redis.Error](err)
	return !fromRedis || rediserr.IsTemporary(err)
}
