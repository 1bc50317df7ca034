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

// laneFor returns the lane to the node that holds the key. The client still
// routes each command, so a stale choice costs only speed.
func (s *Store) laneFor(ctx context.Context, b budget, name string) (*lane, error) {
	if s.cluster == nil {
		return s.onlyLane, nil
	}
	find := func(ctx context.Context) (*redis.Client, error) { return s.cluster.MasterForKey(ctx, name) }
	if !s.knowsSlots.Load() {
		// The client asks Redis only the first time.
		if _, err := persist(ctx, s, b.ends, find); err != nil {
			return nil, err
		}
		s.knowsSlots.Store(true)
	}
	var addr string // stays empty for a slot with no master, whose calls share a lane
	if node, err := find(ctx); err == nil {
		addr = node.Options().Addr
	}
	open, ok := s.lanes.Load(addr)
	if !ok {
		open, _ = s.lanes.LoadOrStore(addr, sync.OnceValue(s.newLane))
	}
	return open.(func() *lane)(), nil
}

// masters returns a client for each node that holds keys.
func (s *Store) masters(ctx context.Context) ([]redis.Cmdable, error) {
	if s.cluster == nil {
		return []redis.Cmdable{s.client}, nil
	}
	return persist(ctx, s, s.newBudget(ctx).ends, func(ctx context.Context) ([]redis.Cmdable, error) {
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

// groupBySlot keeps the order of first appearance.
func groupBySlot[T any](items []T, name func(T) string) [][]T {
	var groups [][]T
	places := map[slot]int{}
	for _, item := range items {
		at := slotOf(name(item))
		if _, ok := places[at]; !ok {
			places[at], groups = len(groups), append(groups, nil)
		}
		groups[places[at]] = append(groups[places[at]], item)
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
func (p place) parts(req *store.Request) []split.Part {
	type member struct {
		name    string
		counter int // past the counters for the lease
	}
	var members []member
	for i := range req.Counters {
		key := req.Counters[i].Key()
		members = append(members, member{nameOf(counterMarker, &key), i})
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
	for _, group := range groupBySlot(members, func(m member) string { return m.name }) {
		part := split.Part{Place: p}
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
