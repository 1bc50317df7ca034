package redisstore

import (
	"cmp"
	"context"
	"slices"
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

// NodeOf returns the address of the Cluster master that holds the key, so that package
// fallback can tell a lost node from the others. It does not wait for Redis. The address is
// empty without Cluster, and while the master is unknown.
func (s *Store) NodeOf(key store.Key) string {
	if s.cluster == nil || !s.knowsSlots.Load() {
		return ""
	}
	return s.addrOf(nameOf(counterMarker, &key))
}

// addrOf is empty for a slot with no master. The client must know the slots.
func (s *Store) addrOf(name string) string {
	node, err := s.cluster.MasterForKey(s.ctx, name)
	if err != nil {
		return ""
	}
	return node.Options().Addr
}

// queueFor returns the queue for the node that holds the key. The client still
// routes each command, so a stale choice costs only speed.
func (s *Store) queueFor(ctx context.Context, b budget, name string) (*nodeQueue, error) {
	if s.cluster == nil {
		return s.singleQueue, nil
	}
	if !s.knowsSlots.Load() {
		// The client asks Redis only the first time.
		find := func(ctx context.Context) (*redis.Client, error) { return s.cluster.MasterForKey(ctx, name) }
		if _, err := retryUntil(ctx, s.general, b.ends, forRead, find); err != nil {
			return nil, err
		}
		s.knowsSlots.Store(true)
	}
	return s.queueAt(s.addrOf(name)), nil
}

func (s *Store) queueAt(addr string) *nodeQueue {
	queue, ok := s.queues.Load(addr)
	if !ok {
		queue, _ = s.queues.LoadOrStore(addr, sync.OnceValue(func() *nodeQueue { return s.newNodeQueue(s.newLink()) }))
	}
	return queue.(func() *nodeQueue)()
}

// queryKey is [query] for the node that holds a key.
func queryKey[T any](ctx context.Context, s *Store, name string, ask attempt[T]) (T, error) {
	queue, err := s.queueFor(ctx, s.newBudget(ctx), name)
	if err != nil {
		var nothing T
		return nothing, err
	}
	return query(ctx, queue.link, ask)
}

// A master is a node that holds keys. Its address is empty without Cluster.
type master struct {
	client redis.Cmdable
	link   *link
	addr   string
}

func (s *Store) masters(ctx context.Context) ([]master, error) {
	if s.cluster == nil {
		return []master{{client: s.client, link: s.general}}, nil
	}
	return query(ctx, s.general, func(ctx context.Context) ([]master, error) {
		var mu sync.Mutex
		var masters []master
		err := s.cluster.ForEachMaster(ctx, func(_ context.Context, node *redis.Client) error {
			addr := node.Options().Addr
			mu.Lock()
			defer mu.Unlock()
			masters = append(masters, master{client: node, link: s.queueAt(addr).link, addr: addr})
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
// Parts on a silent node come last, because they may use up the budget.
func (b budgetedStore) parts(req *store.Request) []split.Part {
	type member struct {
		name    string
		counter int // len(req.Counters) for the lease
		rank    split.Breadth
		silent  bool
	}
	var members []member
	add := func(marker string, key store.Key, counter int) {
		m := member{name: nameOf(marker, &key), counter: counter, rank: split.BreadthOf(key.Subject)}
		m.silent = b.store.knowsSlots.Load() && b.store.queueAt(b.store.addrOf(m.name)).silent()
		if m.silent {
			m.rank += split.Everyone + 1
		}
		members = append(members, m)
	}
	for i := range req.Counters {
		add(counterMarker, req.Counters[i].Key(), i)
	}
	if req.Lease != nil {
		add(leaseMarker, req.Lease.Key, len(req.Counters))
	}
	slices.SortStableFunc(members, func(a, b member) int { return cmp.Compare(a.rank, b.rank) })

	var parts []split.Part
	for _, group := range groupBySlot(b.store, members, func(m member) string { return m.name }) {
		place := b
		if group[0].silent && req.Step > 0 {
			// A partial take reads every part first, and needs time to charge the others after that.
			place.budget.ends = b.budget.started.Add(b.budget.ends.Sub(b.budget.started) / 2)
		}
		part := split.Part{Place: place}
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
