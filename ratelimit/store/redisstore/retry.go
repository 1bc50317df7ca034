package redisstore

import (
	"context"
	"sync"
	"time"

	"github.com/breather/breather/ratelimit/internal/rediserr"
)

// An attempt asks Redis once. Several of one kind may run at the same time.
type attempt[T any] func(context.Context) (T, error)

type outcome[T any] struct {
	value T
	err   error
}

// query gets a node's answer to a command that only reads, within one budget.
func query[T any](ctx context.Context, l *link, ask attempt[T]) (T, error) {
	return retryUntil(ctx, l, l.store.newBudget(ctx).ends, forRead, func(ctx context.Context) (T, error) {
		sent := time.Now()
		value, err := ask(ctx)
		if err == nil {
			l.observe(sent, time.Now())
		}
		return value, err
	})
}

// A purpose says what [retryUntil] repeats.
type purpose int

const (
	// forRead is a read that has not been sent yet.
	forRead purpose = iota
	// forCalls is a round trip whose first attempt has failed or is overdue.
	forCalls
)

// retryUntil repeats an attempt until one succeeds or fails permanently. It starts
// another attempt after a temporary error, and also while one gets no reply. It
// returns by the deadline even if the client ignores its context. The attempts that
// are then on their way go on.
func retryUntil[T any](ctx context.Context, l *link, deadline time.Time, what purpose, try attempt[T]) (T, error) {
	s := l.store
	var nothing T
	if ctx.Err() != nil {
		return nothing, s.noAnswerError(ctx, nil)
	}
	within, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	var (
		cause    error
		outcomes = make(chan outcome[T])
		started  = time.Now()
		next     = time.NewTimer(0)
		resends  = l.callResends
		// turn is resends while a resend is due, and otherwise nil.
		turn chan<- struct{}
	)
	defer next.Stop()
	start := func(ended func()) {
		next.Reset(max(l.resendAfter(), time.Since(started)/2))
		s.spawn(func() {
			select {
			case outcomes <- try.run(ctx, s, ended):
			case <-within.Done():
			}
		})
	}
	if what == forRead {
		resends = l.readResends
		start(func() {})
	}
	for {
		select {
		case <-next.C:
			turn = resends
		case turn <- struct{}{}:
			turn = nil
			start(sync.OnceFunc(func() { <-resends }))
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
			next.Reset(retryPause(started))
		case <-within.Done():
			return nothing, s.noAnswerError(ctx, cause)
		case <-s.ctx.Done():
			return nothing, errClosed
		}
	}
}

// retryPause is short at first, to get through a pool of dead connections.
func retryPause(started time.Time) time.Duration {
	return 200*time.Microsecond + time.Since(started)/4
}

// run makes the attempt with ctx's values, but not its deadline: go-redis would drop a
// connection that it was still setting up. It may call ended twice.
func (try attempt[T]) run(ctx context.Context, s *Store, ended func()) outcome[T] {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), s.attemptLimit())
	defer cancel()
	defer context.AfterFunc(s.ctx, cancel)()
	defer context.AfterFunc(ctx, ended)() // a client with no timeouts may never return
	defer ended()
	value, err := try(ctx)
	return outcome[T]{value, err}
}
