package replicated

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/breather/breather/internal/sampledlog"
)

const (
	longestPause = 30 * time.Second
	sweepEvery   = 30 * time.Second
)

var (
	errCatchingUp = errors.New("replicated: still catching up with Redis")
	errClosed     = errors.New("replicated: the store is closed")
)

// An exchanger keeps a table and the hub in step, one exchange at a time.
type exchanger struct {
	table    *table
	hub      *hub
	clock    *clock
	log      *sampledlog.Log
	interval time.Duration

	// cursor belongs to the goroutine that exchanges.
	cursor int64
	// trouble is why the table may be out of date, or nil.
	trouble atomic.Pointer[error]
	next    atomic.Pointer[round]
	nudges  chan struct{}
}

// A round is an exchange that callers can wait for.
type round struct {
	done chan struct{}
	err  error
}

func newRound() *round { return &round{done: make(chan struct{})} }

func (r *round) finish(err error) {
	r.err = err
	close(r.done)
}

// start exchanges in the background until stop, which flushes.
func (x *exchanger) start() (stop func() error) {
	x.nudges = make(chan struct{}, 1)
	x.next.Store(newRound())
	x.setOutage(errCatchingUp)
	ctx, cancel := context.WithCancel(context.Background())
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		x.run(ctx)
	}()
	return func() error {
		cancel()
		<-stopped
		x.setOutage(errClosed)
		x.next.Load().finish(errClosed)
		if x.table.unsent() == 0 {
			return nil
		}
		return x.exchange(context.Background())
	}
}

func (x *exchanger) run(ctx context.Context) {
	pause := x.interval
	due, sweeps := time.NewTimer(pause), time.NewTicker(sweepEvery)
	defer due.Stop()
	defer sweeps.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-sweeps.C:
			x.table.sweep()
			continue
		case <-due.C:
		case <-x.nudges:
		}
		r := x.next.Swap(newRound())
		err := x.exchange(ctx)
		if ctx.Err() != nil {
			r.finish(errClosed)
			return
		}
		if x.setOutage(err); err == nil {
			pause = x.interval
			x.log.Resolved("exchanging with Redis again")
		} else {
			pause = max(min(2*pause, longestPause), x.interval)
			x.log.Warn("cannot exchange with Redis, so this process counts alone", err)
		}
		r.finish(err)
		due.Reset(pause)
	}
}

// exchange sends all that was unsent when it began, and reads until it has seen
// all that reached Redis before that did.
func (x *exchanger) exchange(ctx context.Context) error {
	for owed, more := x.table.unsent(), true; more || owed > 0; {
		facts, encoded := x.table.dequeue(min(owed, page))
		r, err := x.swap(ctx, encoded)
		switch {
		case err != nil:
			x.table.requeue(facts)
			return fmt.Errorf("replicated: exchanging with Redis: %w", err)
		case r.lost:
			x.table.queueAll()
			x.cursor, owed, more = 0, x.table.unsent(), true
		default:
			x.receive(r.facts)
			x.cursor, owed, more = r.cursor, owed-len(facts), len(r.facts) == page
		}
	}
	return nil
}

func (x *exchanger) swap(ctx context.Context, facts []string) (reply, error) {
	o := offer{author: x.table.self, cursor: x.cursor, facts: facts}
	if x.clock.injected != nil {
		o.now = x.clock.now()
	}
	sent := time.Now()
	r, err := x.hub.swap(ctx, o)
	if err == nil {
		x.clock.observe(r.clock, sent, time.Now())
	}
	return r, err
}

// receive passes over a damaged fact, which must not hold up all the others.
func (x *exchanger) receive(encoded []string) {
	facts := make([]*fact, 0, len(encoded))
	for _, text := range encoded {
		if f, err := decodeFact(text); err != nil {
			x.log.Warn("ignoring damaged data in Redis", err)
		} else {
			facts = append(facts, f)
		}
	}
	x.table.merge(facts)
}

// nudge brings the next exchange forward.
func (x *exchanger) nudge() {
	select {
	case x.nudges <- struct{}{}:
	default:
	}
}

// await waits for an exchange that starts after the call. Callers share it.
func (x *exchanger) await(ctx context.Context) error {
	r := x.next.Load()
	x.nudge()
	select {
	case <-r.done:
		return r.err
	case <-ctx.Done():
		return fmt.Errorf("replicated: waiting for Redis: %w", ctx.Err())
	}
}

func (x *exchanger) setOutage(err error) { x.trouble.Store(&err) }

func (x *exchanger) outage() error { return *x.trouble.Load() }
