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

// pollEvery is how often an engine asks Redis for changed grants, even if there are no calls.
const pollEvery = 250 * time.Millisecond

// A writeCounter counts the writes to a client's sockets. Each is a request that the
// client then waits on, so it is a round trip.
type writeCounter struct {
	// polls are the writes that name the table of grants.
	polls, others atomic.Int64
}

type countedConn struct {
	net.Conn
	writes *writeCounter
}

func (c countedConn) Write(data []byte) (int, error) {
	switch {
	case bytes.Contains(data, []byte("\r\nhello\r\n")), bytes.Contains(data, []byte("\r\nclient\r\n")):
		// A new connection's handshake, which a call may need if a poll is using the other one.
	case bytes.Contains(data, []byte(":rl:table:")):
		c.writes.polls.Add(1)
	default:
		c.writes.others.Add(1)
	}
	return c.Conn.Write(data)
}

func (w *writeCounter) client(addr string) *redis.Client {
	return redis.NewClient(&redis.Options{Addr: addr, Dialer: func(ctx context.Context, network, addr string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, network, addr)
		if err != nil {
			return nil, err
		}
		return countedConn{conn, w}, nil
	}})
}

// tripsPerCall runs a load and counts its round trips. It leaves out only as many
// polls as the timer can have made, so that reading the grants for each call would show.
func (w *writeCounter) tripsPerCall(l load, take take) (perCall float64, polls int64, err error) {
	start := time.Now()
	pollsBefore := w.polls.Load()
	othersBefore := w.others.Load()
	err = l.runAll(take)
	polls = w.polls.Load() - pollsBefore
	others := w.others.Load() - othersBefore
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
	flood := oneCallerLoad(slices.Repeat(users[:1], len(users)))
	flood.allowed = false

	t := s.table("Round trips to Redis, from one caller", "work", "calls", "round trips a call", "polls for grants meanwhile")
	defer t.print()
	count := func(name string, with setup, q rateLimit, l load) (*float64, error) {
		var w writeCounter
		with.connect = func() *redis.Client { return w.client(server.Addr()) }
		// The first call loads the script, and uses up a limit of one call.
		g, err := openAll([]candidate{with.named(name)}, q, oneCallerLoad(users[:1]))
		if err != nil {
			return nil, err
		}
		defer g.close()
		time.Sleep(3 * pollEvery) // the engine reads back the grants that it has just stored
		perCall, polls, err := w.tripsPerCall(l, g[0].take)
		t.row("%s\t%d\t%g\t%d", name, len(l.calls), perCall, polls)
		return &perCall, err
	}
	if s.headline.FloodStoreShare, err = count("one user who is already denied", setup{}, oneCallLimit(), flood); err != nil {
		return err
	}
	s.headline.RedisRoundTrips, err = count("10 roles, 2 scopes, 2 windows, escalation, 1,000 grants",
		setup{roles: 10, fourCounters: true, grants: 1000}, generousLimit(), oneCallerLoad(users))
	return err
}
