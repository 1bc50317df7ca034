package ratelimit

import (
	"context"
	"iter"
	"time"

	"github.com/breather/breather/queue"
	"github.com/breather/breather/ratelimit/store"
)

const (
	// followEvery is how often a follower looks at its call, and the least change of time that it reports.
	followEvery = time.Second
	// followPerPlace makes a call far back look less often, because counting its place takes longer.
	followPerPlace = 20 * time.Millisecond
	// nearFront is the position from which every step forward is reported.
	nearFront = 5
)

// Follow reports where a queued call stands as that changes, so that you can keep a notice
// true. Call it before [Permit.Wait], and range over the result once, on another goroutine.
// It ends with ctx or soon after the wait, and is empty for a call that is not queued.
//
// It reports at most once a second: each of the first five positions, further back only when
// the position has halved, and a new time for the first in the queue. Among the first 64, a
// report costs one [Engine.Peek]; those behind keep the time that they were given.
func (p *Permit) Follow(ctx context.Context) iter.Seq[Waiting] {
	w := p.waiter
	if w == nil {
		return func(func(Waiting) bool) {}
	}
	turnAt := *w.turnAt.Load()
	f := &follower{engine: p.engine, call: w.ev.call, waiter: w, ticket: w.held.ticket, reported: w.status, startsAt: turnAt, seenTurnAt: turnAt}
	return func(yield func(Waiting) bool) {
		for f.awaitChange(ctx) {
			if !yield(f.reported) {
				return
			}
		}
	}
}

// A follower watches a waiter from another goroutine, and so reads only its turnAt.
type follower struct {
	engine *Engine
	call   Call
	waiter *waiter
	ticket *queue.Ticket[store.Key, pendingCharge]

	reported Waiting
	// startsAt is the turn that was reported, and seenTurnAt the waiter's own at that time.
	startsAt, seenTurnAt time.Time
}

// awaitChange updates what is reported, or returns false once the call does not wait.
func (f *follower) awaitChange(ctx context.Context) bool {
	for position := f.reported.Position; position > 0; {
		select {
		case <-time.After(max(followEvery, time.Duration(position)*followPerPlace)):
		case <-ctx.Done():
			return false
		}
		position = f.ticket.Position()
		if position > 0 && f.update(ctx, position) {
			return ctx.Err() == nil
		}
	}
	return false
}

// update reports whether the call's place or time has changed enough to tell.
func (f *follower) update(ctx context.Context, position int) bool {
	told := f.reported.Position
	moved := position > told || position < told && (position <= nearFront || position <= told/2)
	turnAt := *f.waiter.turnAt.Load()
	if !moved && !waitsDiffer(f.waitUntil(turnAt), f.waitUntil(f.seenTurnAt)) {
		return false
	}
	f.seenTurnAt = turnAt
	oldWait := f.waitUntil(f.startsAt)
	wait := oldWait
	if position <= longQueue {
		if forecast, err := f.forecast(ctx); err == nil { // after an error, the old time is the best there is
			wait = forecast
		}
	}
	if !moved && !waitsDiffer(wait, oldWait) {
		return false
	}
	f.reported.Position = position
	f.reported.Wait = wait
	f.startsAt = f.engine.now().Add(wait)
	return true
}

func (f *follower) waitUntil(turn time.Time) time.Duration { return max(turn.Sub(f.engine.now()), 0) }

func waitsDiffer(a, b time.Duration) bool { return (a - b).Abs() >= followEvery }

// forecast says how long until the call's turn, given the calls that are still ahead of it.
func (f *follower) forecast(ctx context.Context) (time.Duration, error) {
	ev := f.engine.startEvaluation(&f.call)
	defer ev.end()
	if err := ev.prepare(ctx); err != nil || len(ev.req.Counters) == 0 {
		return 0, err
	}
	ev.req.Mode = store.Peek
	ev.req.WantStates = true
	ev.req.Fresh = true
	ev.req.Strict = true // a fallback's counters are not those that the call waits for
	if err := ev.askStore(ctx); err != nil {
		return 0, err
	}
	turn := ev.newForecast(f.ticket.Ahead(), everyCounter).turnOf(ev.req.Counters)
	return ev.waitUntil(turn, everyCounter).Duration(), nil
}
