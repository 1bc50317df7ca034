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

func crowd(calls []string) load {
	return load{calls: calls, callers: manyCallers, stride: 1, allowed: true}
}

func alone(calls []string) load { return load{calls: calls, callers: 1, stride: 1, allowed: true} }

func (s *suite) redisSpeed() error {
	server, err := startRedis()
	if err != nil {
		return err
	}
	defer server.Close()
	addr := server.Addr()
	contenders := append([]contender{setup{}.onRedis(addr).as("Breather")}, redisPeers(addr)...)
	if s.extras {
		contenders = append(contenders,
			setup{algorithm: ratelimit.FixedWindow}.onRedis(addr).as("Breather, fixed window"),
			setup{algorithm: ratelimit.SlidingWindow}.onRedis(addr).as("Breather, sliding window"),
			setup{elaborate: true}.onRedis(addr).as("Breather, 4 counters, escalation"),
			pipelinedUlule(addr))
	}
	users := snowflakes(s.users, userSeed)
	f, err := enter(contenders, ample(), crowd(users))
	if err != nil {
		return err
	}
	defer f.close()

	calls, title := traffic(users), fmt.Sprintf("On Redis, %d users: allowed calls from ", len(users))
	together, err := s.compare(fmt.Sprint(title, manyCallers, " callers"), f.under(crowd(calls)))
	if err != nil {
		return err
	}
	lone, err := s.compare(title+"one caller", f.under(alone(calls)))
	s.headline.RedisSpeedup, s.headline.RedisLatencyRatio = &together, new(1/lone)
	return err
}
