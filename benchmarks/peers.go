package main

import (
	"context"
	"slices"
	"strconv"
	"sync"

	"github.com/go-redis/redis_rate/v10"
	"github.com/redis/go-redis/v9"
	"github.com/sethvargo/go-limiter/memorystore"
	"github.com/throttled/throttled/v2"
	throttledmemory "github.com/throttled/throttled/v2/store/memstore"
	ulule "github.com/ulule/limiter/v3"
	ululememory "github.com/ulule/limiter/v3/drivers/store/memory"
	ululeredis "github.com/ulule/limiter/v3/drivers/store/redis"
	"golang.org/x/time/rate"
)

// A peer's key is the user's ID alone, as if each command had its own limiter
// and finding it took no time. That favours the peers.

func memoryPeers() []candidate {
	return []candidate{
		{name: "x/time/rate, map and RWMutex", peer: true, open: openRateInMap},
		{name: "x/time/rate, sync.Map", peer: true, open: openRateInSyncMap},
		{name: "sethvargo/go-limiter", peer: true, open: openSethvargo},
		{name: "throttled", peer: true, open: openThrottled},
		{name: "ulule/limiter", peer: true, open: func(q rateLimit) (limiter, error) {
			return limiter{ululeTake(ululememory.NewStore(), q), func() {}}, nil
		}},
	}
}

// fourOfEach gives each peer four limiters, as it needs for a policy of three windows
// and a ceiling. A call is allowed if all four allow it, one after another.
func fourOfEach(peers []candidate, sharesKeys bool) []candidate {
	fours := slices.Clone(peers)
	for i, peer := range peers {
		fours[i].open = func(q rateLimit) (limiter, error) { return openFour(peer, q, sharesKeys) }
	}
	return fours
}

// openFour gives each limiter a key prefix if they would otherwise share keys, as on one Redis.
func openFour(peer candidate, q rateLimit, sharesKeys bool) (limiter, error) {
	var limiters []limiter
	var prefixes [4]string
	closeAll := func() {
		for _, l := range limiters {
			l.close()
		}
	}
	for i := range prefixes {
		l, err := peer.open(q)
		if err != nil {
			closeAll()
			return limiter{}, err
		}
		limiters = append(limiters, l)
		if sharesKeys {
			prefixes[i] = strconv.Itoa(i) + ":"
		}
	}
	return limiter{close: closeAll, take: func(user string) (bool, error) {
		for i, l := range limiters {
			key := user
			if sharesKeys {
				key = prefixes[i] + user
			}
			if allowed, err := l.take(key); !allowed || err != nil {
				return false, err
			}
		}
		return true, nil
	}}, nil
}

func newRate(q rateLimit) *rate.Limiter {
	return rate.NewLimiter(rate.Limit(float64(q.calls)/q.per.Seconds()), q.calls)
}

func openRateInMap(q rateLimit) (limiter, error) {
	var mu sync.RWMutex
	limiters := map[string]*rate.Limiter{}
	return limiter{close: func() {}, take: func(user string) (bool, error) {
		mu.RLock()
		l := limiters[user]
		mu.RUnlock()
		if l == nil {
			mu.Lock()
			l = limiters[user]
			if l == nil {
				l = newRate(q)
				limiters[user] = l
			}
			mu.Unlock()
		}
		return l.Allow(), nil
	}}, nil
}

func openRateInSyncMap(q rateLimit) (limiter, error) {
	var limiters sync.Map
	return limiter{close: func() {}, take: func(user string) (bool, error) {
		l, known := limiters.Load(user)
		if !known {
			l, _ = limiters.LoadOrStore(user, newRate(q))
		}
		return l.(*rate.Limiter).Allow(), nil
	}}, nil
}

func openSethvargo(q rateLimit) (limiter, error) {
	ctx := context.Background()
	s, err := memorystore.New(&memorystore.Config{Tokens: uint64(q.calls), Interval: q.per})
	return limiter{close: func() { _ = s.Close(ctx) }, take: func(user string) (bool, error) {
		_, _, _, allowed, err := s.Take(ctx, user)
		return allowed, err
	}}, err
}

func openThrottled(q rateLimit) (limiter, error) {
	ctx := context.Background()
	s, err := throttledmemory.NewCtx(0) // with no cap it is a plain map, and faster than its LRU
	if err != nil {
		return limiter{}, err
	}
	l, err := throttled.NewGCRARateLimiterCtx(s, throttled.RateQuota{MaxRate: throttled.PerDuration(q.calls, q.per), MaxBurst: q.calls - 1})
	return limiter{close: func() {}, take: func(user string) (bool, error) {
		limited, _, err := l.RateLimitCtx(ctx, user, 1)
		return !limited, err
	}}, err
}

func ululeTake(s ulule.Store, q rateLimit) take {
	ctx := context.Background()
	l := ulule.New(s, ulule.Rate{Period: q.per, Limit: int64(q.calls)})
	return func(user string) (bool, error) {
		result, err := l.Get(ctx, user)
		return !result.Reached, err
	}
}

func redisPeers(addr string) []candidate {
	return []candidate{
		{name: "redis_rate", peer: true, open: func(q rateLimit) (limiter, error) {
			ctx := context.Background()
			client := newClient(addr)
			l := redis_rate.NewLimiter(client)
			limit := redis_rate.Limit{Rate: q.calls, Burst: q.calls, Period: q.per}
			return limiter{close: func() { _ = client.Close() }, take: func(user string) (bool, error) {
				result, err := l.Allow(ctx, user, limit)
				return err == nil && result.Allowed > 0, err
			}}, nil
		}},
		{name: "ulule/limiter", peer: true, open: func(q rateLimit) (limiter, error) {
			client := newClient(addr)
			return openUlule(client, client, q)
		}},
	}
}

// pipelinedUlule is on go-redis's experimental automatic pipelining. No peer's
// documentation advises that, so it is shown, but the ratios leave it out.
func pipelinedUlule(addr string) candidate {
	return candidate{name: "ulule/limiter, experimental AutoPipeline", open: func(q rateLimit) (limiter, error) {
		client := newClient(addr)
		pipelined, err := client.AutoPipeline()
		if err != nil {
			_ = client.Close()
			return limiter{}, err
		}
		return openUlule(pipelined, client, q)
	}}
}

func openUlule(commands ululeredis.Client, client *redis.Client, q rateLimit) (limiter, error) {
	s, err := ululeredis.NewStore(commands)
	if err != nil {
		_ = client.Close()
		return limiter{}, err
	}
	return limiter{ululeTake(s, q), func() { _ = client.Close() }}, nil
}
