package sqlstore

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/breather/breather/ratelimit/internal/deadline"
)

// An operation is one attempt at something that the store does. It may be repeated, and
// it may still be running after its caller has given up, so it shares no memory with that caller.
type operation[T any] func(context.Context, session) (T, error)

func withoutResult(do func(context.Context, session) error) operation[struct{}] {
	return func(ctx context.Context, db session) (struct{}, error) { return struct{}{}, do(ctx, db) }
}

// run does an operation on a connection of the pool, within the time budget.
func run[T any](ctx context.Context, s *Store, do operation[T]) (T, error) {
	result, err := runWithinBudget(ctx, s, do)
	return result, s.explain(err)
}

// runWithinBudget is run, but does not say whether a timeout means that the database is busy.
func runWithinBudget[T any](ctx context.Context, s *Store, do operation[T]) (T, error) {
	if s.ctx.Err() != nil {
		var nothing T
		return nothing, errClosed
	}
	attempt := func(ctx context.Context) (T, error) {
		result, err := withConnection(ctx, s, do)
		if faultOf(err) == noTables {
			err = s.reportMissingTables(err)
		}
		if f := faultOf(err); !deadline.Ended(ctx) && (f == unreachable || f == noTables) {
			s.health.fail(time.Now(), err)
		}
		return result, err
	}
	again := func(f fault) bool {
		return f == conflict || f == locked || f == unreachable || f == full || f == noTables
	}
	return retry(ctx, s.opts.Timeout, attempt, again)
}

// connect takes a connection. While the pool has one to give, a wait is a wait for the database.
func (s *Store) connect(ctx context.Context) (*sql.Conn, error) {
	if pool := s.db.Stats(); pool.MaxOpenConnections == 0 || pool.InUse < pool.MaxOpenConnections {
		defer s.expectAnswer()()
	}
	return s.db.Conn(ctx)
}

func withConnection[T any](ctx context.Context, s *Store, do operation[T]) (result T, err error) {
	conn, err := s.connect(ctx)
	if err != nil {
		return result, err
	}
	defer conn.Close()
	defer s.expectAnswer()()
	db := session{store: s, dialect: s.dialect, querier: conn, conn: conn}
	result, err = do(ctx, db)
	switch faultOf(err) {
	case permissionDenied:
		if named := db.checkTables(ctx); faultOf(named) == missingPrivilege {
			err = named
		}
	case readOnly:
		// After a failover the pool still holds connections to the old primary. This drops one.
		_ = conn.Raw(func(any) error { return driver.ErrBadConn })
	}
	return result, err
}

// retry repeats an attempt for as long as again accepts its fault. It returns within the
// budget even if the driver ignores its context, as some do in a commit.
func retry[T any](ctx context.Context, budget time.Duration, attempt func(context.Context) (T, error), again func(fault) bool) (T, error) {
	type outcome struct {
		result T
		err    error
	}
	within, cancel := context.WithTimeout(ctx, budget)
	defer cancel()
	done := make(chan outcome, 1)
	var lastError atomic.Pointer[error]
	go func() {
		started := time.Now()
		for {
			result, err := attempt(within)
			if err != nil && within.Err() != nil {
				return
			}
			if err == nil || !again(faultOf(err)) {
				done <- outcome{result, err}
				return
			}
			lastError.Store(&err)
			// The pause is short at first, to get through a pool of dead connections.
			if !sleep(within, rand.N(min(time.Millisecond+time.Since(started)/4, 50*time.Millisecond))) {
				return
			}
		}
	}()

	var o outcome
	select {
	case o = <-done:
	case <-within.Done():
		o.err = context.Cause(ctx)
		if o.err == nil {
			o.err = noAnswer(budget, lastError.Load())
		}
	}
	if o.err != nil {
		var nothing T
		return nothing, fmt.Errorf("sqlstore: %w", o.err)
	}
	return o.result, nil
}

func noAnswer(budget time.Duration, lastError *error) error {
	if lastError == nil || errors.Is(*lastError, context.DeadlineExceeded) {
		return fmt.Errorf("%w within %v", errNoAnswer, budget)
	}
	return fmt.Errorf("%w within %v: %w", errNoAnswer, budget, *lastError)
}
