package redisstore

import (
	"context"
	"slices"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/ratelimit/store"
)

// scanCount is roughly how many keys Redis looks at in one step.
const scanCount = 1000

// Reset implements [store.Store]. For a user in a server it reads that member's indexes.
// Otherwise it scans every master, so its time grows with the number of keys there. The
// budget holds for each step, and ctx for the whole. With an error it returns what it
// had cleared by then.
func (s *Store) Reset(ctx context.Context, filter store.Filter) (store.Cleared, error) {
	var cleared store.Cleared
	for _, prefix := range slices.Compact(slices.Sorted(slices.Values(filter.Prefixes))) {
		err := s.findKeys(ctx, prefix, filter, func(names []string) error {
			return s.clear(ctx, prefix, slices.DeleteFunc(names, func(name string) bool {
				key, ours := parseName(name)
				return !ours || !filter.Matches(key)
			}), &cleared)
		})
		if err != nil {
			return cleared, err
		}
	}
	return cleared, nil
}

// findKeys passes on the names under a prefix that the filter can select, and some others.
func (s *Store) findKeys(ctx context.Context, prefix string, filter store.Filter, found func(names []string) error) error {
	if filter.User != "" && filter.Guild != "" {
		names, err := s.memberKeys(ctx, prefix, filter.Guild, filter.User)
		if err != nil {
			return err
		}
		return found(names)
	}
	masters, err := s.masters(ctx)
	if err != nil {
		return err
	}
	for _, master := range masters {
		if err := s.scan(ctx, master, scanPattern(prefix, filter), found); err != nil {
			return err
		}
	}
	return nil
}

func (s *Store) scan(ctx context.Context, node master, pattern string, found func(names []string) error) error {
	for cursor := uint64(0); ; {
		from := cursor
		step, err := query(ctx, node.link, func(ctx context.Context) (*redis.ScanCmd, error) {
			step := node.client.Scan(ctx, from, pattern, scanCount)
			return step, step.Err()
		})
		if err != nil {
			return err
		}
		var names []string
		names, cursor = step.Val()
		if err := found(names); err != nil || cursor == 0 {
			return err
		}
	}
}

// clear deletes keys, and counts those that were live.
func (s *Store) clear(ctx context.Context, prefix string, names []string, cleared *store.Cleared) error {
	const atOnce = 250
	if len(names) == 0 {
		return nil // a reset that only lists keys must not empty the denial cache
	}
	defer s.denials.invalidateAll()
	for chunk := range slices.Chunk(names, atOnce) {
		groups := groupBySlot(s, chunk, func(name string) string { return name })
		calls := make([]*call, len(groups))
		for i, group := range groups {
			calls[i] = &call{kind: kindClear, prefix: prefix}
			for _, name := range group {
				parsed, _ := parseName(name)
				calls[i].keys = append(calls[i].keys, key{name: name, index: indexOf(&parsed)})
			}
		}
		err := s.do(ctx, s.newBudget(ctx), calls...)
		for _, c := range calls {
			if c.state.Load() == answered && c.answer.err == nil {
				c.countCleared(cleared)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *call) countCleared(cleared *store.Cleared) {
	for i, live := range c.answer.texts {
		switch key, _ := parseName(c.keys[i].name); {
		case live == "":
		case key.Offender == "":
			cleared.Counters++
		default:
			cleared.Violations++
		}
	}
}
