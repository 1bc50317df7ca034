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
	// The pipelined ulule is in the tables, but the headline figures leave it out.
	peers := append(redisPeers(addr), pipelinedUlule(addr))
	ours := []candidate{setup{grants: usualGrants}.onRedis(addr).named("Breather")}
	if s.extras {
		ours = append(ours, setup{grants: usualGrants, algorithm: ratelimit.SlidingWindow}.onRedis(addr).named("Breather, sliding window"))
	}
	together, lone, err := s.compareOnRedis("one counter", append(ours, peers...))
	if err != nil {
		return err
	}
	s.headline.RedisSpeedup = &together
	s.headline.RedisLatencyRatio = new(1 / lone)

	ours = []candidate{setup{grants: usualGrants, wholePolicy: true, keyPrefix: "whole:"}.onRedis(addr).named("Breather")}
	policyTogether, policyLone, err := s.compareOnRedis("a whole policy", append(ours, fourOfEach(peers, true)...))
	s.headline.RedisPolicySpeedup = &policyTogether
	s.headline.RedisPolicyLatencyRatio = new(1 / policyLone)
	return err
}

// compareOnRedis returns the first candidate's speed over the fastest peer, with many callers and with one.
func (s *suite) compareOnRedis(work string, candidates []candidate) (together, lone float64, err error) {
	users := snowflakes(s.users, userSeed)
	g, err := openAll(candidates, generousLimit(), manyCallersLoad(users))
	if err != nil {
		return 0, 0, err
	}
	defer g.close()

	calls := decoded(traffic(users))
	title := fmt.Sprintf("On Redis, %d users: %s, from ", len(users), work)
	together, err = s.compare(fmt.Sprint(title, manyCallers, " callers"), g.withLoad(manyCallersLoad(calls)))
	if err != nil {
		return 0, 0, err
	}
	lone, err = s.compare(title+"one caller", g.withLoad(oneCallerLoad(calls)))
	return together, lone, err
}
