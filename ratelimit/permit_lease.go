package ratelimit

import (
	"context"
	"crypto/rand"
	"sync"
	"sync/atomic"
	"time"
	"weak"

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

// holdings are what a permit must free. Nothing in them may lead to the permit, or the
// garbage collector would never find it, whether it was finished or dropped.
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
func (p *Permit) keepLease(ev *evaluation) {
	p.leaseCtx = new(context.WithoutCancel(p.ctx))
	h := p.held
	h.lease = &renewedLease{
		Lease:  *ev.req.Lease,
		engine: h.engine,
		store:  ev.config.stores[ev.policy.store],
		ctx:    weak.Make(p.leaseCtx),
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
	// ctx is weak, because a call's context may lead to its permit, as a handler's does.
	ctx weak.Pointer[context.Context]

	stop     chan struct{}
	renewing sync.WaitGroup
}

// context has the values of the call's context, unless the permit was dropped.
func (l *renewedLease) context() context.Context {
	if ctx := l.ctx.Value(); ctx != nil {
		return *ctx
	}
	return context.Background()
}

// renew runs three times in each TTL, so that one failed renewal does not lose the slot.
func (l *renewedLease) renew() {
	ticker := time.NewTicker(l.TTL.Duration() / 3)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			l.engine.warnOfStore(l.store.Renew(l.context(), l.Lease))
		case <-l.stop:
			return
		}
	}
}

func (l *renewedLease) release() {
	close(l.stop)
	l.renewing.Wait() // a late renewal would take the slot again
	l.engine.warnOfStore(l.store.Release(l.context(), l.Lease))
	l.engine.queue.WakeLane(queueKey(l.Key))
}
