package fallback

import (
	"cmp"
	"context"
	"slices"

	"github.com/breather/breather/ratelimit/internal/split"
	"github.com/breather/breather/ratelimit/store"
)

// A locator is a primary whose keys are on nodes that fail separately.
type locator interface {
	NodeOf(store.Key) string
}

// A node is one of the primary's nodes, together with the memory that replaces it.
type node struct {
	*Store
	breaker *breaker
}

// Decide takes a request whose keys are all on the node.
func (n node) Decide(ctx context.Context, req *store.Request) error {
	return n.decide(ctx, n.breaker, req)
}

// breakerFor returns the breaker of the node that holds the key.
func (s *Store) breakerFor(key store.Key) *breaker {
	if s.locator == nil {
		return s.breakers.whole
	}
	return s.breakers.of(s.locator.NodeOf(key))
}

// partsByNode divides a request by node, with the part that the fewest callers share first.
func (s *Store) partsByNode(req *store.Request) []split.Part {
	var parts []split.Part
	partFor := func(key store.Key) *split.Part {
		place := node{s, s.breakerFor(key)}
		at := slices.IndexFunc(parts, func(part split.Part) bool { return part.Place == place })
		if at < 0 {
			at = len(parts)
			parts = append(parts, split.Part{Place: place})
		}
		return &parts[at]
	}
	for i := range req.Counters {
		part := partFor(req.Counters[i].Key())
		part.Counters = append(part.Counters, i)
	}
	if req.Lease != nil {
		partFor(req.Lease.Key).Lease = true
	}
	slices.SortStableFunc(parts, func(a, b split.Part) int { return cmp.Compare(narrowest(req, a), narrowest(req, b)) })
	return parts
}

// narrowest is the breadth of the part's least shared key.
func narrowest(req *store.Request, part split.Part) split.Breadth {
	least := split.Everyone
	for _, i := range part.Counters {
		least = min(least, split.BreadthOf(req.Counters[i].Subject))
	}
	if part.Lease {
		least = min(least, split.BreadthOf(req.Lease.Key.Subject))
	}
	return least
}
