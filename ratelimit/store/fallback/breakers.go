package fallback

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/breather/breather/internal/sampledlog"
	"github.com/breather/breather/ratelimit/internal/background"
	"github.com/breather/breather/ratelimit/store"
)

// breakers holds a breaker for each of the primary's nodes.
type breakers struct {
	probe  func(context.Context, *store.Request) error
	logger *slog.Logger
	now    func() time.Time

	// ctx ends when the store is closed.
	ctx     context.Context
	probers *background.Group

	// whole is for a primary that has one node, or does not know its nodes.
	whole *breaker
	// byNode holds the others, by the node's name.
	byNode sync.Map
}

func newBreakers(probe func(context.Context, *store.Request) error, logger *slog.Logger, now func() time.Time) *breakers {
	all := &breakers{probe: probe, logger: logger, now: now}
	all.probers, all.ctx = background.New()
	all.whole = all.newBreaker(logger)
	return all
}

func (all *breakers) newBreaker(logger *slog.Logger) *breaker {
	return &breaker{probe: all.probe, log: sampledlog.New(logger, all.now), ctx: all.ctx, probers: all.probers}
}

func (all *breakers) of(node string) *breaker {
	if node == "" {
		return all.whole
	}
	b, ok := all.byNode.Load(node)
	if !ok {
		b, _ = all.byNode.LoadOrStore(node, all.newBreaker(all.logger.With("node", node)))
	}
	return b.(*breaker)
}

// degraded reports whether any node is.
func (all *breakers) degraded() bool {
	for _, b := range all.byNode.Range {
		if b.(*breaker).degraded() {
			return true
		}
	}
	return all.whole.degraded()
}

// nodeOutage returns the last error of a named node whose breaker is open, if there is one.
func (all *breakers) nodeOutage() error {
	for _, b := range all.byNode.Range {
		if outage := b.(*breaker).openError(nil); outage != nil {
			return outage
		}
	}
	return nil
}

func (all *breakers) close() {
	all.probers.Stop()
	all.probers.Wait()
}
