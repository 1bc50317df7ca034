package main

import (
	"context"
	"fmt"
	"runtime"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
)

// usage is what a Redis server has used so far.
type usage struct{ bytes, cpuSeconds float64 }

func usageOf(client *redis.Client) (u usage, err error) {
	info := client.InfoMap(context.Background())
	number := func(section, name string) (n float64) {
		if err == nil {
			n, err = strconv.ParseFloat(info.Item(section, name), 64)
		}
		return n
	}
	err = info.Err()
	u = usage{number("Memory", "used_memory"), number("CPU", "used_cpu_sys") + number("CPU", "used_cpu_user")}
	return u, err
}

// A cost is how much of Redis a limiter uses.
type cost struct {
	bytesPerUser float64
	// Calls per second of Redis's processor time, when they come together or singly.
	together, singly float64
}

func costOf(c func(addr string) candidate, users []string) (found cost, err error) {
	server, err := startRedis()
	if err != nil {
		return found, err
	}
	defer server.Close()
	client := newClient(server.Addr())
	defer client.Close()
	// The first calls open the connections, so that their buffers are not counted.
	g, err := openAll([]candidate{c(server.Addr())}, generousLimit(), manyCallersLoad(snowflakes(len(users)/100, exemptSeed)))
	if err != nil {
		return found, err
	}
	defer g.close()
	perCall := func(l load) (u usage) {
		var before usage
		if err == nil {
			before, err = usageOf(client)
		}
		if err == nil {
			err = l.runAll(g[0].take)
		}
		if err == nil {
			u, err = usageOf(client)
		}
		calls := float64(len(l.calls))
		return usage{(u.bytes - before.bytes) / calls, (u.cpuSeconds - before.cpuSeconds) / calls}
	}
	found.bytesPerUser = perCall(manyCallersLoad(users)).bytes
	found.together = 1 / perCall(manyCallersLoad(users)).cpuSeconds
	found.singly = 1 / perCall(oneCallerLoad(users[:len(users)/5])).cpuSeconds
	return found, err
}

func (s *suite) sizing() error {
	ours := func(name string, with setup) func(string) candidate {
		return func(addr string) candidate { return with.onRedis(addr).named(name) }
	}
	peer := func(i int) func(string) candidate { return func(addr string) candidate { return redisPeers(addr)[i] } }
	users := snowflakes(s.users, userSeed)
	t := s.table("What Redis spends", "limiter", "bytes a user", "calls/s per core, 64 callers", "one caller")
	var costs []cost
	for _, c := range []func(string) candidate{
		ours("Breather, token bucket", setup{}),
		ours("Breather, fixed window", setup{algorithm: ratelimit.FixedWindow}),
		ours("Breather, sliding window of one charge", setup{algorithm: ratelimit.SlidingWindow}),
		ours("Breather, 4 counters, escalation", setup{fourCounters: true}),
		peer(0), peer(1),
	} {
		found, err := costOf(c, users)
		if err != nil {
			return fmt.Errorf("%s: %w", c("").name, err)
		}
		t.row("%s\t%.0f\t%.0f\t%.0f", c("").name, found.bytesPerUser, found.together, found.singly)
		costs = append(costs, found)
	}
	t.print()

	t = s.table("What a server's record costs", "record", "bytes in Redis", "heap in every process", "to load at a start")
	guilds := snowflakes(s.users/10, placeSeed)
	grant, err := recordCost(guilds, func(e *engine, guild string) error {
		return e.Grant(context.Background(), exemptions.Grant{Guild: guild, Kind: exemptions.Role, ID: users[0], By: users[1]})
	})
	if err != nil {
		return err
	}
	override, err := recordCost(guilds, func(e *engine, guild string) error {
		return e.SetOverride(context.Background(), ratelimit.Override{Guild: guild, Command: command, Limit: "5/1m", By: users[1]})
	})
	if err != nil {
		return err
	}
	t.row("grant\t%.0f\t%.0f\t%s", grant.inRedis, grant.heap, shortDuration(grant.load))
	t.row("override\t%.0f\t%.0f\t%s", override.inRedis, override.heap, shortDuration(override.load))
	t.print()
	s.printEstimates(costs[0], grant, override)
	return nil
}

// A recordUsage is the cost of one grant or override, including its line in the log.
type recordUsage struct {
	inRedis, heap float64
	load          time.Duration
}

// recordCost gives each server one record, and starts a second process on them.
func recordCost(guilds []string, put func(e *engine, guild string) error) (recordUsage, error) {
	server, err := startRedis()
	if err != nil {
		return recordUsage{}, err
	}
	defer server.Close()
	client := newClient(server.Addr())
	with := setup{}.onRedis(server.Addr())
	defer client.Close()
	var (
		stored, heap [2]float64
		starts       [2]time.Duration
	)
	// The records are stored in two halves. Only what the second adds is counted, so that
	// fixed costs are left out.
	half := len(guilds) / 2
	for i := range 2 {
		writer, err := with.open(generousLimit())
		if err != nil {
			return recordUsage{}, err
		}
		err = oneCallerLoad(guilds[i*half:][:half]).runAll(func(guild string) (bool, error) { return true, put(writer, guild) })
		writer.close()
		if err != nil {
			return recordUsage{}, err
		}
		u, err := usageOf(client)
		if err != nil {
			return recordUsage{}, err
		}
		before := liveHeap()
		start := time.Now()
		reader, err := with.open(generousLimit())
		if err != nil {
			return recordUsage{}, err
		}
		stored[i] = u.bytes
		starts[i] = time.Since(start)
		heap[i] = float64(liveHeap() - before)
		reader.close()
		runtime.KeepAlive(writer)
	}
	return recordUsage{(stored[1] - stored[0]) / float64(half), (heap[1] - heap[0]) / float64(half), (starts[1] - starts[0]) / time.Duration(half)}, nil
}

// What the sizing table assumes of an average server at the busiest time.
const (
	callsPerSecond = 0.01
	liveCounters   = 5
	grantsKept     = 0.1
	overridesKept  = 0.02
)

func (s *suite) printEstimates(counter cost, grant, override recordUsage) {
	t := s.table(fmt.Sprintf("Estimates, if a server has %v calls/s, %v live counters, %v grants and %v overrides", callsPerSecond, liveCounters, grantsKept, overridesKept),
		"servers", "calls/s", "Redis cores, batched", "unbatched", "Redis MB", "MB in every process", "to start a process")
	for servers := 1e4; servers <= 1e7; servers *= 10 {
		calls := servers * callsPerSecond
		grants := servers * grantsKept
		overrides := servers * overridesKept
		t.row("%.0f\t%.0f\t%.2g\t%.2g\t%.0f\t%.1f\t%s", servers, calls, calls/counter.together, calls/counter.singly,
			(servers*liveCounters*counter.bytesPerUser+grants*grant.inRedis+overrides*override.inRedis)/1e6,
			(grants*grant.heap+overrides*override.heap)/1e6,
			shortDuration(time.Duration(grants)*grant.load+time.Duration(overrides)*override.load))
	}
	t.print()
}
