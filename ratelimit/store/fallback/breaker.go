package fallback

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/breather/breather/internal/sampledlog"
	"github.com/breather/breather/ratelimit/internal/background"
	"github.com/breather/breather/ratelimit/store"
)

const (
	// failuresToOpen is more than one, so that a single lost reply does not move
	// everybody on to empty counters.
	failuresToOpen = 3
	probeEvery     = time.Second
)

// A breaker keeps calls away from a node of the primary that keeps failing, and probes
// it until it is back.
//
// A probe imitates a recent call. Each probe takes a new call if there is one, so
// that a single broken key cannot hold the breaker open.
type breaker struct {
	probe func(context.Context, *store.Request) error
	log   *sampledlog.Log

	// ctx ends when the store is closed.
	ctx     context.Context
	probers *background.Group

	// failures counts the failures since the primary last accepted a write.
	// It may be read without the lock.
	failures atomic.Int32

	mu    sync.Mutex
	cause error
	// next is the request for the next probe, if a call has come since the last.
	next    *store.Request
	probing bool
}

func (b *breaker) degraded() bool { return b.failures.Load() > 0 }

// openError returns the primary's last error if the breaker is open. After
// Store.Close it returns nil, because no probe would ever close the breaker.
// The request, if there is one, may become the next probe.
func (b *breaker) openError(req *store.Request) error {
	if b.failures.Load() < failuresToOpen || b.ctx.Err() != nil {
		return nil
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.sample(req)
	return b.cause
}

func (b *breaker) sample(req *store.Request) {
	if req == nil || b.next != nil {
		return
	}
	b.next = &store.Request{Mode: store.Peek, Counters: slices.Clone(req.Counters), User: req.User, Strict: true}
	if req.Lease != nil {
		b.next.Lease = new(*req.Lease)
	}
}

func (b *breaker) succeeded() {
	if b.degraded() {
		b.failures.Store(0)
		b.log.Resolved("the primary store is back")
	}
}

func (b *breaker) failed(req *store.Request, cause error) {
	b.warn(cause)
	b.mu.Lock()
	defer b.mu.Unlock()
	b.cause = cause
	b.sample(req)
	if b.failures.Load() < failuresToOpen {
		b.failures.Add(1)
	}
	if !b.probing {
		b.probing = b.probers.Go(b.probeUntilBack)
	}
}

func (b *breaker) warn(cause error) {
	b.log.Warn("the primary store is down; limits go on in this process's memory", cause)
}

func (b *breaker) probeUntilBack() {
	var sample *store.Request
	for {
		select {
		case <-b.ctx.Done():
			return
		case <-time.After(probeEvery):
		}
		sample = b.nextProbe(sample)
		if sample == nil {
			return
		}
		if err := b.probe(b.ctx, sample); err == nil || errors.Is(err, store.ErrBusy) {
			b.succeeded()
		} else if b.ctx.Err() == nil && b.degraded() {
			b.warn(err)
		}
	}
}

// nextProbe returns nil, and marks the probing as over, if the primary is back.
func (b *breaker) nextProbe(last *store.Request) *store.Request {
	b.mu.Lock()
	defer b.mu.Unlock()
	next := b.next
	b.next = nil
	b.probing = b.degraded()
	switch {
	case !b.probing:
		return nil
	case next == nil:
		return last
	default:
		return next
	}
}
