package sqlstore

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/breather/breather/ratelimit/store"
)

// health tells a database that is busy from one that is down. It is down only on evidence:
// a connection that failed, or an attempt that got no answer at all, and no answer since.
// The first statement of an attempt waits for no row, so a busy database answers it.
// An attempt that waits for a turn or for the pool is no evidence either way.
type health struct {
	// silence is how long the database must have said nothing to be down.
	silence time.Duration

	mu         sync.Mutex
	answeredAt time.Time
	failedAt   time.Time
	// cause is the error at failedAt, or nil if there was only silence.
	cause error
}

// hear records a statement's outcome, if that is an answer.
func (h *health) hear(err error) {
	if f := faultOf(err); err != nil && f != conflict && f != locked {
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.answeredAt = time.Now()
}

func (h *health) fail(at time.Time, cause error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if at.After(h.failedAt) {
		h.failedAt = at
		h.cause = cause
	}
}

// expectAnswer records a failure if the silence passes before stop is called. The failure
// is dated now, so any answer that comes meanwhile outweighs it.
func (s *Store) expectAnswer() (stop func()) {
	if s.dialect == SQLite {
		return func() {} // it runs in this process, so it is silent only while it waits for its lock
	}
	h := &s.health
	asked := time.Now()
	ctx, cancel := context.WithCancel(context.Background())
	// It waits twice. If this process was paused, the second wait lets it read what has arrived.
	timer := time.AfterFunc(h.silence/2, func() {
		if sleep(ctx, h.silence/2) {
			h.fail(asked, nil)
		}
	})
	return func() {
		timer.Stop()
		cancel()
	}
}

// down also returns the last error, if there was one.
func (h *health) down() (down bool, cause error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if faultOf(h.cause) == noTables && time.Since(h.failedAt) < 2*h.silence {
		return true, h.cause
	}
	return h.failedAt.After(h.answeredAt) && time.Since(h.answeredAt) > h.silence, h.cause
}

// explain says why an operation ran out of time. It returns any other error as it is.
func (s *Store) explain(err error) error {
	if !errors.Is(err, errNoAnswer) && !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	down, cause := s.health.down()
	switch {
	case !down:
		return fmt.Errorf("%w (a lock was held, no connection was free, or Timeout is too short): %w", store.ErrBusy, err)
	case cause != nil && !strings.Contains(err.Error(), cause.Error()):
		return fmt.Errorf("%w: %w", err, cause)
	default:
		return err
	}
}
