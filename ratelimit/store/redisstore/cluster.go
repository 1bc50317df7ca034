package redisstore

import (
	"context"
	"slices"
	"strings"
	"sync"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/ratelimit/internal/split"
	"github.com/breather/breather/ratelimit/store"
)

// A clusterClient is a [redis.ClusterClient], or something that wraps one.
type clusterClient interface {
	MasterForKey(ctx context.Context, key string) (*redis.Client, error)
	ForEachMaster(ctx context.Context, fn func(context.Context, *redis.Client) error) error
	ReloadState(ctx context.Context)
}

// queueFor returns the queue for the node that holds the key. The client still
// routes each command, so a stale choice costs only speed.
func (s *Store) queueFor(ctx context.Context, b budget, name string) (*nodeQueue, error) {
	if s.cluster == nil {
		return s.singleQueue, nil
	}
	find := func(ctx context.Context) (*redis.Client, error) { return s.cluster.MasterForKey(ctx, name) }
	if !s.knowsSlots.Load() {
		// The client asks Redis only the first time.
		if _, err := retryUntil(ctx, s, b.ends, find); err != nil {
			return nil, err
		}
		s.knowsSlots.Store(true)
	}
	var addr string // stays empty for a slot with no master, whose calls share a queue
	if node, err := find(ctx); err == nil {
		addr = node.Options().Addr
	}
	queue, ok := s.queues.Load(addr)
	if !ok {
		queue, _ = s.queues.LoadOrStore(addr, sync.OnceValue(s.newNodeQueue))
	}
	return queue.(func() *nodeQueue)(), nil
}

// masters returns a client for each node that holds keys.
func (s *Store) masters(ctx context.Context) ([]redis.Cmdable, error) {
	if s.cluster == nil {
		return []redis.Cmdable{s.client}, nil
	}
	return retryUntil(ctx, s, s.newBudget(ctx).ends, func(ctx context.Context) ([]redis.Cmdable, error) {
		var mu sync.Mutex
		var masters []redis.Cmdable
		err := s.cluster.ForEachMaster(ctx, func(_ context.Context, master *redis.Client) error {
			mu.Lock()
			defer mu.Unlock()
			masters = append(masters, master)
			return nil
		})
		return masters, err
	})
}

// groupBySlot divides items into groups that one script may touch, in the order
// of first appearance. Without Cluster there is one group.
func groupBySlot[T any](s *Store, items []T, name func(T) string) [][]T {
	if s.cluster == nil {
		return [][]T{items}
	}
	var groups [][]T
	indexes := map[slot]int{}
	for _, item := range items {
		at := slotOf(name(item))
		if _, ok := indexes[at]; !ok {
			indexes[at] = len(groups)
			groups = append(groups, nil)
		}
		groups[indexes[at]] = append(groups[indexes[at]], item)
	}
	return groups
}

// spansSlots reports whether no one script may touch all of the call's keys.
func (s *Store) spansSlots(c *call) bool {
	if s.cluster == nil || len(c.keys) == 1 {
		return false
	}
	first := slotOf(c.keys[0].name)
	return slices.ContainsFunc(c.keys[1:], func(k key) bool { return slotOf(k.name) != first })
}

// parts divides a request by slot, with the part that the fewest callers share first.
func (b budgetedStore) parts(req *store.Request) []split.Part {
	type member struct {
		name    string
		counter int // len(req.Counters) for the lease
	}
	var members []member
	for i := range req.Counters {
		members = append(members, member{counterName(req.Counters[i]), i})
	}
	if req.Lease != nil {
		members = append(members, member{nameOf(leaseMarker, &req.Lease.Key), len(req.Counters)})
	}
	breadth := func(m member) int {
		_, tag := splitName(m.name)
		return strings.IndexByte(tagOrder, tag[0])
	}
	slices.SortStableFunc(members, func(a, b member) int { return breadth(a) - breadth(b) })

	var parts []split.Part
	for _, group := range groupBySlot(b.store, members, func(m member) string { return m.name }) {
		part := split.Part{Place: b}
		for _, m := range group {
			if m.counter < len(req.Counters) {
				part.Counters = append(part.Counters, m.counter)
			} else {
				part.Lease = true
			}
		}
		parts = append(parts, part)
	}
	return parts
}
