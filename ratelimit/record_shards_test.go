package ratelimit_test

import (
	"context"
	"log/slog"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store"
)

// Of four shards, the first server belongs to shard 1 and the second to shard 2.
const (
	ownServer   = "20971520"
	otherServer = "25165824"
)

func inServer(guild string) func(*Call) { return func(c *Call) { c.Guild = guild } }

func userGrant(guild, user string) exemptions.Grant {
	return exemptions.Grant{Guild: guild, Kind: exemptions.User, ID: user}
}

// A listedStore counts lists, and can lose changes as a store does that is cut off.
type listedStore struct {
	*flakyStore
	lists     int
	afterList func()
	cutOff    bool
	delay     time.Duration
	apply     func(store.Update)
}

func (s *listedStore) List(ctx context.Context, table, group string) ([]store.Record, error) {
	s.lists++
	if s.down.Load() {
		return nil, errDown
	}
	select {
	case <-time.After(s.delay):
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	records, err := s.Store.List(ctx, table, group)
	if after := s.afterList; after != nil {
		s.afterList = nil
		after()
	}
	return records, err
}

func (s *listedStore) Watch(table string, apply func(store.Update)) (stop func()) {
	s.apply = apply
	return s.Store.Watch(table, func(u store.Update) {
		if !s.cutOff {
			apply(u)
		}
	})
}

// withShard starts shard 1 of 4, after an engine for the whole bot has exempted ann in both servers.
func withShard(t *testing.T, test func(whole, shard *rig, s *listedStore)) {
	synctest.Test(t, func(t *testing.T) {
		shared := newStore(t)
		opts := ping(line("1/1m"))
		opts.Store = shared
		whole := newRig(t, opts)
		whole.grant(userGrant(ownServer, ann))
		whole.grant(userGrant(otherServer, ann))
		s := &listedStore{flakyStore: connect(shared.Store)}
		opts.Store = s
		opts.Shards = store.Shards{IDs: []int{1}, Count: 4}
		test(whole, newRig(t, opts), s)
	})
}

func (r *rig) revoke(g exemptions.Grant) {
	r.t.Helper()
	existed, err := r.Revoke(r.ctx, g)
	r.must(err)
	equal(r.t, "the grant existed", existed, true)
}

func TestAShardReadsNothingForItsOwnCalls(t *testing.T) {
	withShard(t, func(whole, shard *rig, s *listedStore) {
		shard.take(by(ann, inServer(ownServer)), "exempt")
		whole.must(whole.SetOverride(whole.ctx, ratelimit.Override{Guild: ownServer, Command: "ping", Limit: "2/1m"}))
		shard.take(by(bob, inServer(ownServer)), "allowed", "allowed", "limit 1m0s")
		whole.grant(userGrant("", bob))
		shard.take(by(bob, inDM), "exempt")
		equal(t, "lists", s.lists, 0)
	})
}

func TestAShardLoadsAnotherServerOnceAndFollowsIt(t *testing.T) {
	withShard(t, func(whole, shard *rig, s *listedStore) {
		there := inServer(otherServer)
		whole.take(by(bob, there), "allowed")
		_, err := whole.GiveFreshCount(whole.ctx, by(bob, there))
		whole.must(err)
		shard.take(by(bob, there), "allowed", "limit 1m0s")
		shard.take(by(ann, there), "exempt")
		whole.revoke(userGrant(otherServer, ann))
		whole.must(whole.SetOverride(whole.ctx, ratelimit.Override{Guild: otherServer, Command: "ping", Limit: "2/1m"}))
		shard.take(by(ann, there), "allowed", "allowed", "limit 1m0s")
		equal(t, "lists", s.lists, 1)
	})
}

func TestEachMethodSeesAnotherShardsServer(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	override := ratelimit.Override{Guild: otherServer, Command: "ping", Limit: "2/1m"}
	for _, use := range []func(*rig){
		func(r *rig) { equal(t, "grants", len(r.Grants(otherServer)), 1000) },
		func(r *rig) { equal(t, "overrides", len(r.Overrides(otherServer)), 1) },
		func(r *rig) { wantInvalid(t, r.Grant(r.ctx, userGrant(otherServer, bob)), "at most 1000") },
		func(r *rig) { r.revoke(userGrant(otherServer, ann)) },
		func(r *rig) {
			existed, err := r.UnsetOverride(r.ctx, override)
			r.must(err)
			equal(t, "the override existed", existed, true)
			equal(t, "overrides", len(r.Overrides(otherServer)), 0)
		},
	} {
		withShard(t, func(whole, shard *rig, _ *listedStore) {
			for i := range 999 {
				whole.grant(userGrant(otherServer, strconv.Itoa(5000+i)))
			}
			whole.must(whole.SetOverride(whole.ctx, override))
			use(shard)
		})
	}
}

func TestAChangeDuringALoadIsKept(t *testing.T) {
	withShard(t, func(whole, shard *rig, s *listedStore) {
		s.afterList = func() {
			whole.revoke(userGrant(otherServer, ann))
			whole.grant(userGrant(otherServer, bob))
		}
		shard.take(by(ann, inServer(otherServer)), "allowed")
		shard.take(by(bob, inServer(otherServer)), "exempt")
	})
}

func TestAnotherServerIsLoadedAgainAfterChangesWereLost(t *testing.T) {
	withShard(t, func(whole, shard *rig, s *listedStore) {
		shard.take(by(ann, inServer(otherServer)), "exempt")
		s.cutOff = true
		whole.revoke(userGrant(otherServer, ann))
		s.apply(store.Update{Complete: true})
		s.down.Store(true)
		equal(t, "grants while the store is down", len(shard.Grants(otherServer)), 1)
		s.down.Store(false)
		shard.at(time.Second)
		shard.take(by(ann, inServer(otherServer)), "allowed")
	})
}

func TestAFailedLoadStopsEditsButNoCall(t *testing.T) {
	withShard(t, func(_, shard *rig, s *listedStore) {
		s.down.Store(true)
		for range 3 {
			equal(t, "allowed", shard.peek(by(ann, inServer(otherServer))).Allowed(), true)
		}
		equal(t, "lists", s.lists, 1)
		equal(t, "grants held without a load", len(shard.Grants(otherServer)), 0)
		wantError(t, shard.Grant(shard.ctx, userGrant(otherServer, bob)), "of server "+otherServer)
		s.down.Store(false)
		shard.at(time.Second)
		shard.take(by(ann, inServer(otherServer)), "exempt")
	})
}

func TestAFailedLoadIsTriedAgainAfterTheClockIsSetBack(t *testing.T) {
	withShard(t, func(_, _ *rig, s *listedStore) {
		now := time.Now()
		shard, err := ratelimit.New(Options{
			Store: s, Shards: store.Shards{IDs: []int{1}, Count: 4},
			Now: func() time.Time { return now }, Logger: slog.New(slog.DiscardHandler),
		})
		if err != nil {
			t.Fatal(err)
		}
		defer shard.Close()
		s.down.Store(true)
		equal(t, "grants while the store is down", len(shard.Grants(otherServer)), 0)
		s.down.Store(false)
		now = now.Add(-time.Hour)
		equal(t, "grants", len(shard.Grants(otherServer)), 1)
	})
}

func TestACallDoesNotWaitForASlowLoad(t *testing.T) {
	withShard(t, func(_, shard *rig, s *listedStore) {
		s.delay = 1500 * time.Millisecond
		shard.take(by(ann, inServer(otherServer)), "allowed", "limit 1m0s")
		equal(t, "the wait of both calls", time.Since(shard.start), 500*time.Millisecond)
		shard.at(s.delay)
		shard.take(by(ann, inServer(otherServer)), "exempt")
		equal(t, "lists", s.lists, 1)
	})
}

func TestACallStopsWaitingForALoadWhenItsContextEnds(t *testing.T) {
	withShard(t, func(_, shard *rig, s *listedStore) {
		s.delay = 300 * time.Millisecond
		var other sync.WaitGroup
		other.Go(func() { equal(t, "grants", len(shard.Grants(otherServer)), 1) })
		ctx, cancel := context.WithTimeout(shard.ctx, 100*time.Millisecond)
		defer cancel()
		_, err := shard.Peek(ctx, by(ann, inServer(otherServer)))
		wantError(t, err, "deadline exceeded")
		equal(t, "the wait", time.Since(shard.start), 100*time.Millisecond)
		other.Wait()
		equal(t, "lists", s.lists, 1)
	})
}

func TestCloseEndsALoad(t *testing.T) {
	withShard(t, func(_, shard *rig, s *listedStore) {
		s.delay = time.Hour
		shard.Grants(otherServer)
		shard.must(shard.Close())
		shard.Grants(otherServer)
		equal(t, "the wait", time.Since(shard.start), 500*time.Millisecond)
		equal(t, "lists", s.lists, 1)
	})
}

func TestImpossibleShardsAreRefused(t *testing.T) {
	for _, shards := range []store.Shards{{Count: -1}, {Count: 4}, {IDs: []int{4}, Count: 4}, {IDs: []int{-1}, Count: 4}, {IDs: []int{1}}} {
		_, err := ratelimit.New(Options{Shards: shards})
		wantError(t, err, "Options.Shards")
	}
	// A session that is not sharded has a ShardID of 0, and a ShardCount of 0 or 1.
	for count := range 2 {
		newRig(t, Options{Shards: store.Shards{IDs: []int{0}, Count: count}})
	}
}

func TestLoadsThatRaceWithChangesMissNone(t *testing.T) {
	onStore(t, ping(line("1/1m")), func(whole *rig, s *flakyStore) {
		shard := newRig(whole.t, Options{Store: s, Shards: store.Shards{IDs: []int{0}, Count: 1000}})
		var racing sync.WaitGroup
		for i := range 100 {
			guild := strconv.Itoa((i + 1) << 22)
			whole.grant(userGrant(guild, ann))
			racing.Go(func() { shard.peek(by(ann, inServer(guild))) })
			racing.Go(func() { shard.grant(userGrant(guild, bob)) })
			racing.Go(func() { whole.revoke(userGrant(guild, ann)) })
		}
		racing.Wait()
		for i := range 100 {
			if grants := shard.Grants(strconv.Itoa((i + 1) << 22)); len(grants) != 1 || grants[0].ID != bob {
				t.Errorf("server %d has the grants %+v, want only bob's", i, grants)
			}
		}
	})
}
