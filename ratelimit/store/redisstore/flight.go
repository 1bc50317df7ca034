package redisstore

import (
	"context"
	"crypto/rand"
	"fmt"
	"sync/atomic"
	"time"
)

// A flight is the batches that share a round trip: one, or on Cluster one for
// each slot. Their receipts make it safe to send them any number of times.
//
// A flight that was answered at once is loaded again. One that was chased never
// is, since a copy of it may still be on its way, and must find its receipt.
type flight struct {
	lane *lane
	// name is in the key of the flight's receipts, and serial in their value.
	name    string
	serial  uint64
	batches []*batch
	chased  atomic.Bool
}

func (l *lane) newFlight() *flight {
	return &flight{lane: l, name: rand.Text()[:16], batches: []*batch{{}}}
}

func (f *flight) load(calls []*call, now time.Time) {
	f.serial++
	if f.lane.store.cluster == nil {
		f.pack(f.batches[0], calls, now)
		return
	}
	f.batches = f.batches[:0]
	for _, group := range groupBySlot(calls, func(c *call) string { return c.keys[0].name }) {
		b := &batch{}
		f.pack(b, group, now)
		f.batches = append(f.batches, b)
	}
}

// attempt sends the batches that have no answer yet. It returns an error if some
// are left that another attempt might settle.
func (f *flight) attempt(ctx context.Context, over carrier) (passing error) {
	l := f.lane
	commands := make([]batchCommand, 0, 1)
	for _, b := range f.batches {
		if !b.settled.Load() {
			commands = append(commands, newBatchCommand(ctx, b, b.args))
		}
	}
	if len(commands) == 0 {
		return nil
	}
	run(ctx, over, commands)
	for _, cmd := range commands {
		switch reply, err := cmd.Result(); {
		case err == nil:
			l.deliver(cmd.batch, reply)
		case isPassing(err):
			passing = err
		default:
			l.fail(cmd.batch, fmt.Errorf("redisstore: %w", err))
		}
	}
	if passing != nil && ctx.Err() == nil {
		cause := passing
		l.lastError.Store(&cause)
	}
	return passing
}

// chase sends the flight again until it is settled or of no more use.
func (f *flight) chase() {
	if f.chased.Swap(true) {
		return
	}
	s := f.lane.store
	var until time.Time
	for _, b := range f.batches {
		for _, c := range b.calls {
			if c.followUntil.After(until) {
				until = c.followUntil
			}
		}
	}
	_, err := persist(s.open, s, until, func(ctx context.Context) (struct{}, error) { return struct{}{}, f.attempt(ctx, s.client) })
	if err != nil && s.open.Err() != nil {
		for _, b := range f.batches {
			f.lane.fail(b, errClosed)
		}
	}
}

func (l *lane) deliver(b *batch, reply string) {
	received := time.Now()
	var room [1]answer
	answers, redisNow, err := b.unpack(room[:0], reply, received)
	if err != nil {
		l.fail(b, err)
		return
	}
	if b.settled.Swap(true) {
		return
	}
	l.origin.Store(int64(redisNow) - received.Sub(l.store.born).Milliseconds())
	if l.lastError.Load() != nil {
		l.lastError.Store(nil)
	}
	for i, c := range b.calls {
		l.store.settle(c, answers[i])
	}
}

func (l *lane) fail(b *batch, err error) {
	if !b.settled.Swap(true) {
		for _, c := range b.calls {
			l.store.settle(c, answer{err: err})
		}
	}
}
