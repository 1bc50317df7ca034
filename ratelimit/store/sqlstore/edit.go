package sqlstore

import (
	"context"
	"fmt"
	"sync"
	"time"
)

// An edit changes some entries in one atomic step. It is run once.
type edit struct {
	addresses []address
	// apply changes a snapshot's entries and marks them. It is called again whenever the
	// entries are read again, and its last call counts. It is not called after run has returned.
	apply func(*snapshot)
	// mayDeny marks a decision. In the caller's transaction it may read before it locks,
	// and so go by an old snapshot. That can deny a call, but cannot allow one.
	mayDeny bool
	// onlyReads marks a peek.
	onlyReads bool
	// locksFirst keeps an edit from being sent while it may have to wait for a row. So if it
	// runs out of time in that wait, it is known to be unsaved and can be tried again.
	locksFirst bool

	ctx     context.Context
	started time.Time
	// ended is closed when err is set, and the other fields no longer change.
	ended chan struct{}
	err   error

	mu    sync.Mutex
	group *group
	// write holds the changes of the last apply, if that was to be saved.
	write *write
}

func newEdit(addresses []address, apply func(*snapshot)) *edit {
	return &edit{addresses: addresses, apply: apply, started: time.Now(), ended: make(chan struct{})}
}

// run makes the edit in the context's transaction if it has one, and otherwise in its turn.
func (e *edit) run(ctx context.Context, s *Store) error {
	if s.txOf(ctx) != nil || e.onlyReads || len(e.addresses) == 0 {
		return e.runAtOnce(ctx, s)
	}
	if s.ctx.Err() != nil {
		return errClosed
	}
	if ctx.Err() != nil {
		return fmt.Errorf("sqlstore: %w", context.Cause(ctx))
	}
	e.ctx = ctx
	s.joinLine(widest(e.addresses), e)
	budget := time.NewTimer(s.opts.Timeout)
	defer budget.Stop()
	select {
	case <-e.ended:
	case <-budget.C:
		e.end(fmt.Errorf("sqlstore: %w", noAnswer(s.opts.Timeout, nil)))
	case <-ctx.Done():
		e.end(fmt.Errorf("sqlstore: %w", context.Cause(ctx)))
	}
	return s.explain(e.err)
}

// runAtOnce is run for an edit that takes no turn, such as one that has many users' entries.
func (e *edit) runAtOnce(ctx context.Context, s *Store) error {
	g := &group{edits: []*edit{e}}
	var err error
	if tx := s.txOf(ctx); tx != nil {
		_, err = runInTx(ctx, s, tx, withoutResult(g.attemptInTx))
	} else {
		_, err = run(ctx, s, withoutResult(g.attempt))
	}
	e.end(err)
	return e.err
}

// end settles the edit's outcome, unless it has one.
func (e *edit) end(err error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.hasEnded() {
		return
	}
	e.err = err
	close(e.ended)
	if e.group != nil {
		e.group.leave()
	}
}

func (e *edit) hasEnded() bool {
	select {
	case <-e.ended:
		return true
	default:
		return false
	}
}

// join reports false if the edit has ended.
func (e *edit) join(g *group) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.hasEnded() {
		return false
	}
	e.group = g
	g.members.Add(1)
	return true
}

// applyTo applies the edit to its own copy of the entries, and returns those that it
// changed. They are for the write, or only a trial if that is nil.
func (e *edit) applyTo(all *snapshot, w *write) []entry {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.hasEnded() {
		return nil
	}
	own := all.copyOf(e.addresses)
	e.apply(own)
	e.write = w
	return own.changed()
}

// mayBeStored reports whether an edit that failed has been saved all the same, or may yet be.
func (e *edit) mayBeStored() bool { return e.write != nil && !e.write.is(dropped) }
