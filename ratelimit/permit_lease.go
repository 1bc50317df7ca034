package ratelimit

import (
	"context"
	"crypto/rand"
	"sync"
	"sync/atomic"
	"time"

	"github.com/breather/breather/queue"
	"github.com/breather/breather/ratelimit/store"
)

// prepareWithLease is prepare for a call that will run work. Where the policy caps
// the jobs that run at once, the request also asks for a lease on one of the slots.
func (ev *evaluation) prepareWithLease(ctx context.Context) error {
	if err := ev.prepare(ctx); err != nil {
		return err
	}
	limit := ev.policy.concurrency
	if limit == nil || ev.isExemptFrom(limit.liftable) {
		return nil
	}
	var subject store.Subject
	if ev.findSubject(&limit.series, &subject) {
		ev.req.Lease = &store.Lease{
			Key:    store.Key{Series: limit.series, Subject: subject},
			Slots:  limit.slots,
			Holder: rand.Text(),
			TTL:    millis(ev.engine.opts.LeaseTTL),
		}
	}
	return nil
}

func (ev *evaluation) tookLease(d *Decision) bool {
	return ev.req.Lease != nil && d.Outcome == Allowed
}

// holdings are what a permit must free. They do not point to the permit, so that
// they can still be freed after it has been dropped.
type holdings struct {
	engine  *Engine
	command string
	// Either may be nil.
	ticket *queue.Ticket[store.Key, pendingCharge]
	lease  *renewedLease

	released atomic.Bool
}

func (ev *evaluation) newHoldings() *holdings {
	return &holdings{engine: ev.engine, command: ev.policy.path}
}

// keepLease renews the lease that the evaluation took, until the release.
func (h *holdings) keepLease(ctx context.Context, ev *evaluation) {
	h.lease = &renewedLease{
		Lease:  *ev.req.Lease,
		engine: h.engine,
		store:  ev.config.stores[ev.policy.store],
		ctx:    context.WithoutCancel(ctx),
		stop:   make(chan struct{}),
	}
	h.lease.renewing.Go(h.lease.renew)
}

// release does nothing for nil holdings, or a second time. The garbage collector may
// find a permit while its Done is still running, and then both release.
func (h *holdings) release() {
	if h == nil || h.released.Swap(true) {
		return
	}
	if h.lease != nil {
		h.lease.release()
	}
	if h.ticket != nil {
		h.ticket.Leave()
	}
}

// releaseDropped runs once the permit is garbage.
func (h *holdings) releaseDropped() {
	if !h.released.Load() {
		h.engine.logger.Warn("a permit was dropped without Done; freeing what it held", "command", h.command)
		go h.release() // the store may be slow, and other cleanups share this goroutine
	}
}

// A renewedLease is a slot that a running job holds in a store.
type renewedLease struct {
	store.Lease
	engine *Engine
	store  store.Store
	ctx    context.Context

	stop     chan struct{}
	renewing sync.WaitGroup
}

// renew runs three times in each TTL, so that one failed renewal does not lose the slot.
func (l *renewedLease) renew() {
	ticker := time.NewTicker(l.TTL.Duration() / 3)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			l.engine.warnOfStore(l.store.Renew(l.ctx, l.Lease))
		case <-l.stop:
			return
		}
	}
}

func (l *renewedLease) release() {
	close(l.stop)
	l.renewing.Wait() // a late renewal would take the slot again
	l.engine.warnOfStore(l.store.Release(l.ctx, l.Lease))
	l.engine.queue.WakeLane(queueKey(l.Key))
}
