package main

import (
	"errors"
	"fmt"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/internal/testing/redistest/redisproc"
	"github.com/breather/breather/ratelimit"
)

const manyCallers = 64

func startRedis() (*redisproc.Server, error) {
	if !redisproc.Installed() {
		return nil, errors.New("redis-server is not on the PATH: install it, or leave out its parts with -only")
	}
	return redisproc.Start()
}

// newClient has a connection for every caller, so that no peer waits for one.
func newClient(addr string) *redis.Client {
	return redis.NewClient(&redis.Options{Addr: addr, PoolSize: 2 * manyCallers})
}

func (s setup) onRedis(addr string) setup {
	s.connect = func() *redis.Client { return newClient(addr) }
	return s
}

func manyCallersLoad(calls []string) load {
	return load{calls: calls, callers: manyCallers, batch: 1, allowed: true}
}

func oneCallerLoad(calls []string) load {
	return load{calls: calls, callers: 1, batch: 1, allowed: true}
}

func (s *suite) redisSpeed() error {
	server, err := startRedis()
	if err != nil {
		return err
	}
	defer server.Close()
	addr := server.Addr()
	candidates := append([]candidate{setup{}.onRedis(addr).named("Breather")}, redisPeers(addr)...)
	if s.extras {
		candidates = append(candidates,
			setup{algorithm: ratelimit.FixedWindow}.onRedis(addr).named("Breather, fixed window"),
			setup{algorithm: ratelimit.SlidingWindow}.onRedis(addr).named("Breather, sliding window"),
			setup{fourCounters: true}.onRedis(addr).named("Breather, 4 counters, escalation"),
			pipelinedUlule(addr))
	}
	users := snowflakes(s.users, userSeed)
	g, err := openAll(candidates, generousLimit(), manyCallersLoad(users))
	if err != nil {
		return err
	}
	defer g.close()

	calls := traffic(users)
	title := fmt.Sprintf("On Redis, %d users: allowed calls from ", len(users))
	together, err := s.compare(fmt.Sprint(title, manyCallers, " callers"), g.withLoad(manyCallersLoad(calls)))
	if err != nil {
		return err
	}
	lone, err := s.compare(title+"one caller", g.withLoad(oneCallerLoad(calls)))
	s.headline.RedisSpeedup = &together
	s.headline.RedisLatencyRatio = new(1 / lone)
	return err
}
