package replicated

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/breather/breather/internal/sampledlog"
)

const (
	longestPause = 30 * time.Second
	sweepEvery   = 30 * time.Second
	// An idle process runs the script once in idleIntervals, and at least once in longestIdle.
	// That corrects its clock, removes expired entries, and renews its cursor, which lasts an hour.
	idleIntervals = 300
	longestIdle   = 30 * time.Minute
)

var (
	errCatchingUp = errors.New("replicated: still catching up with Redis")
	errClosed     = errors.New("replicated: the store is closed")
)

// An exchanger sends a replica's changes to Redis and reads those of others, one exchange at a time.
type exchanger struct {
	replica  *replica
	remote   *remote
	clock    *clock
	log      *sampledlog.Log
	interval time.Duration

	// cursor and lastExchange are used only by the goroutine that exchanges.
	cursor       int64
	lastExchange time.Time
	// failure is why the replica may be out of date, or nil.
	failure atomic.Pointer[error]
	next    atomic.Pointer[round]
	// starting is held while a round begins, and while a strict charge joins the next.
	starting sync.Mutex
	// wake starts the next exchange early.
	wake chan struct{}
}

// A round is an exchange that callers can wait for.
type round struct {
	done       chan struct{}
	err        error
	roundTrips int
	charges    []*strictCharge
}

func newRound() *round { return &round{done: make(chan struct{})} }

func (r *round) finish(err error) {
	r.err = err
	close(r.done)
}

// start exchanges in the background. Calling stop ends that, and sends the last changes.
func (x *exchanger) start() (stop func() error) {
	x.wake = make(chan struct{}, 1)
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
		if x.replica.unsentCount() == 0 {
			return nil
		}
		_, err := x.exchange(context.Background(), newRound)
		return err
	}
}

func (x *exchanger) run(ctx context.Context) {
	pause := x.interval
	due := time.NewTimer(pause)
	defer due.Stop()
	sweeps := time.NewTicker(sweepEvery)
	defer sweeps.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-sweeps.C:
			x.replica.sweep()
			continue
		case <-due.C:
			if x.upToDate(ctx) {
				due.Reset(pause)
				continue
			}
		case <-x.wake:
		}
		r, err := x.exchange(ctx, func() *round { return x.next.Swap(newRound()) })
		if ctx.Err() != nil {
			r.finish(errClosed)
			return
		}
		x.setOutage(err)
		if err == nil {
			pause = x.interval
			x.log.Resolved("exchanging with Redis again")
		} else {
			pause = max(min(2*pause, longestPause), x.interval)
			x.log.Warn("cannot exchange with Redis, so this process counts alone", err)
		}
		for _, charge := range r.charges {
			charge.overCapacity = x.replica.overCapacity(charge.counters)
		}
		r.finish(err)
		due.Reset(pause)
	}
}

// upToDate reports whether there is nothing to send or read. That spares the script,
// of which a host may bill each command.
func (x *exchanger) upToDate(ctx context.Context) bool {
	recent := time.Since(x.lastExchange) < min(idleIntervals*x.interval, longestIdle)
	return recent && x.outage() == nil && x.replica.unsentCount() == 0 && x.remote.endsAt(ctx, x.replica.id, x.cursor)
}

// exchange sends every entry that was unsent when its round began. It also reads every entry
// that reached Redis before those did.
func (x *exchanger) exchange(ctx context.Context, begin func() *round) (*round, error) {
	x.starting.Lock()
	r := begin()
	toSend := x.replica.unsentCount()
	entries, encoded := x.replica.dequeue(min(toSend, pageSize))
	x.starting.Unlock()
	for {
		moreToRead := true
		r.roundTrips++
		reply, err := x.roundTrip(ctx, encoded)
		switch {
		case err != nil:
			x.replica.requeue(entries)
			return r, fmt.Errorf("replicated: exchanging with Redis: %w", err)
		case reply.lost:
			x.replica.queueAll()
			x.cursor = 0
			toSend = x.replica.unsentCount()
		default:
			x.receive(reply.entries)
			x.cursor = reply.cursor
			toSend -= len(entries)
			moreToRead = len(reply.entries) == pageSize
		}
		if !moreToRead && toSend <= 0 {
			x.lastExchange = time.Now()
			return r, nil
		}
		entries, encoded = x.replica.dequeue(min(toSend, pageSize))
	}
}

func (x *exchanger) roundTrip(ctx context.Context, entries []string) (exchangeReply, error) {
	req := exchangeRequest{author: x.replica.id, cursor: x.cursor, entries: entries}
	if x.clock.injected != nil {
		req.now = x.clock.now()
	}
	sent := time.Now()
	reply, err := x.remote.roundTrip(ctx, req)
	if err == nil {
		x.clock.observe(reply.clock, sent, time.Now())
	}
	return reply, err
}

// receive merges entries. It skips a damaged one, so that the others are still read.
func (x *exchanger) receive(encoded []string) {
	entries := make([]*entry, 0, len(encoded))
	for _, text := range encoded {
		e, err := decodeEntry(text)
		if err != nil {
			x.log.Warn("ignoring damaged data in Redis", err)
			continue
		}
		entries = append(entries, e)
	}
	x.replica.merge(entries)
}

// exchangeSoon starts the next exchange without waiting for the interval.
func (x *exchanger) exchangeSoon() {
	select {
	case x.wake <- struct{}{}:
	default:
	}
}

// await waits for an exchange that starts after the call. Callers that wait at the same time share it.
func (x *exchanger) await(ctx context.Context) error {
	return x.awaitRound(ctx, x.next.Load())
}

func (x *exchanger) awaitRound(ctx context.Context, r *round) error {
	x.exchangeSoon()
	select {
	case <-r.done:
		return r.err
	case <-ctx.Done():
		return fmt.Errorf("replicated: waiting for Redis: %w", ctx.Err())
	}
}

func (x *exchanger) setOutage(err error) { x.failure.Store(&err) }

func (x *exchanger) outage() error { return *x.failure.Load() }
