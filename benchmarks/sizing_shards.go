package main

import (
	"context"
	"errors"
	"time"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store"
)

// serversPerShard is what Discord recommends.
const serversPerShard = 1000

// shardSizing starts a process on Redis, for the whole bot and for one shard of it.
func (s *suite) shardSizing() error {
	t := s.table("Starting a process, if every server has a grant and every fifth an override",
		"servers", "the process holds", "MB of heap", "to start")
	for _, servers := range []int{s.users, 10 * s.users} {
		count := max(servers/serversPerShard, 2)
		found, err := startCosts(snowflakes(servers, placeSeed), store.Shards{}, store.Shards{IDs: []int{1}, Count: count})
		if err != nil {
			return err
		}
		t.row("%d\tall servers\t%.1f\t%s", servers, found[0].heap/1e6, shortDuration(found[0].load))
		t.row("%d\t1 shard of %d\t%.1f\t%s", servers, count, found[1].heap/1e6, shortDuration(found[1].load))
	}
	t.print()
	return nil
}

// startCosts stores the servers' records, and starts one process for each set of shards.
func startCosts(guilds []string, each ...store.Shards) ([]recordUsage, error) {
	server, err := startRedis()
	if err != nil {
		return nil, err
	}
	defer server.Close()
	with := setup{}.onRedis(server.Addr())
	with.withoutBot = true
	if err := storeRecords(with, guilds); err != nil {
		return nil, err
	}
	var found []recordUsage
	for _, with.shards = range each {
		before := liveHeap()
		start := time.Now()
		reader, err := with.open(generousLimit())
		if err != nil {
			return nil, err
		}
		load := time.Since(start)
		found = append(found, recordUsage{load: load, heap: float64(liveHeap()) - float64(before)})
		loaded := len(reader.Grants(guilds[0])) == 1
		reader.close()
		if !loaded {
			return nil, errors.New("a process started without the grants")
		}
	}
	return found, nil
}

func storeRecords(with setup, guilds []string) error {
	writer, err := with.open(generousLimit())
	if err != nil {
		return err
	}
	defer writer.close()
	ctx := context.Background()
	role := snowflakes(1, roleSeed)[0]
	return errors.Join(
		manyCallersLoad(guilds).runAll(func(guild string) (bool, error) {
			return true, writer.Grant(ctx, exemptions.Grant{Guild: guild, Kind: exemptions.Role, ID: role})
		}),
		manyCallersLoad(guilds[:len(guilds)/5]).runAll(func(guild string) (bool, error) {
			return true, writer.SetOverride(ctx, ratelimit.Override{Guild: guild, Command: command, Limit: "5/1m"})
		}),
	)
}
