package main

import (
	"bytes"
	"context"
	"net"
	"slices"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
)

// pollEvery is how often an engine asks Redis for changed grants, called or not.
const pollEvery = 200 * time.Millisecond

// A wire counts the writes to a client's sockets. Each is a request that the
// client then waits on, so it is a round trip.
type wire struct {
	// polls are those that name the table of grants.
	polls, others atomic.Int64
}

type countedConn struct {
	net.Conn
	wire *wire
}

func (c countedConn) Write(data []byte) (int, error) {
	switch {
	case bytes.Contains(data, []byte("\r\nhello\r\n")), bytes.Contains(data, []byte("\r\nclient\r\n")):
		// A new connection's handshake, which a call that meets a poll may need.
	case bytes.Contains(data, []byte(":rl:table:")):
		c.wire.polls.Add(1)
	default:
		c.wire.others.Add(1)
	}
	return c.Conn.Write(data)
}

func (w *wire) client(addr string) *redis.Client {
	return redis.NewClient(&redis.Options{Addr: addr, Dialer: func(ctx context.Context, network, addr string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, network, addr)
		if err != nil {
			return nil, err
		}
		return countedConn{conn, w}, nil
	}})
}

// tripsPerCall plays a load and counts its round trips. Polls are left out only as
// far as their timer explains them, so that reading grants per call would show.
func (w *wire) tripsPerCall(l load, take take) (perCall float64, polls int64, err error) {
	start := time.Now()
	polls, others := w.polls.Load(), w.others.Load()
	err = l.playAll(take)
	polls, others = w.polls.Load()-polls, w.others.Load()-others
	timed := min(polls, int64(time.Since(start)/pollEvery)+2)
	return float64(others+polls-timed) / float64(len(l.calls)), timed, err
}

func (s *suite) roundTrips() error {
	server, err := startRedis()
	if err != nil {
		return err
	}
	defer server.Close()
	users := snowflakes(s.users/10, userSeed)
	flood := alone(slices.Repeat(users[:1], len(users)))
	flood.allowed = false

	t := s.table("Round trips to Redis, from one caller", "work", "calls", "round trips a call", "polls for grants meanwhile")
	defer t.print()
	count := func(name string, with setup, q quota, l load) (*float64, error) {
		var w wire
		with.connect = func() *redis.Client { return w.client(server.Addr()) }
		// The first call loads the script, and uses up a spent quota.
		f, err := enter([]contender{with.as(name)}, q, alone(users[:1]))
		if err != nil {
			return nil, err
		}
		defer f.close()
		time.Sleep(3 * pollEvery) // the engine reads back the grants that it has just stored
		perCall, polls, err := w.tripsPerCall(l, f[0].take)
		t.row("%s\t%d\t%g\t%d", name, len(l.calls), perCall, polls)
		return &perCall, err
	}
	if s.headline.FloodStoreShare, err = count("one user who is already denied", setup{}, spent(), flood); err != nil {
		return err
	}
	s.headline.RedisRoundTrips, err = count("10 roles, 2 scopes, 2 windows, escalation, 1,000 grants",
		setup{roles: 10, elaborate: true, grants: 1000}, ample(), alone(users))
	return err
}
