package acceptance_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/internal/testing/tcpproxy"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store/replicated"
)

type opener func(*testing.T, redis.UniversalClient) closableStore

// openReplicated leaves no exchange to the interval, so a change must bring its own.
func openReplicated(t *testing.T, client redis.UniversalClient) closableStore {
	return opened(t)(replicated.New(client, replicated.Options{Interval: time.Hour, Timeout: longTimeout, Logger: silent()}))
}

// A pair is two processes on one Redis. The far one reaches it through the proxy.
type pair struct {
	near, far process
	proxy     *tcpproxy.Proxy
}

func startPair(t *testing.T, open opener, policies string, opts ratelimit.Options) (p pair) {
	addr := redistest.Single(t)
	p.proxy = tcpproxy.New(t, addr)
	opts.Store = open(t, redistest.Client(t, addr))
	p.near = start(t, policies, opts)
	opts.Store = open(t, redistest.Client(t, p.proxy.Addr()))
	p.far = start(t, policies, opts)
	return p
}

func onSharedStores(t *testing.T, policies string, test func(*testing.T, pair)) {
	t.Parallel()
	for name, open := range map[string]opener{"redis": openRedis, "replicated": openReplicated} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, startPair(t, open, policies, ratelimit.Options{}))
		})
	}
}

func TestAChangeHoldsInAnotherProcessThoughConnectionsAreCut(t *testing.T) {
	onSharedStores(t, `commands: {ping: {limit: 1/10m per member, on_store_error: deny}}`, func(t *testing.T, p pair) {
		ctx, call := t.Context(), by(ann, "ping")
		override := ratelimit.Override{Guild: home, Command: "ping", Limit: "off", By: bob}
		p.far.take(call, "allowed", "limit")
		for _, step := range []struct {
			change func() error
			want   string
		}{
			{func() error { return p.near.Grant(ctx, grantFor(ann)) }, "exempt"},
			{func() error {
				_, err := p.near.Revoke(ctx, grantFor(ann))
				return err
			}, "limit"},
			{func() error { return p.near.SetOverride(ctx, override) }, "allowed"},
			{func() error {
				_, err := p.near.UnsetOverride(ctx, override)
				return err
			}, "limit"},
			{func() error {
				_, err := p.near.Reset(ctx, ratelimit.Selector{Guild: home, By: bob})
				return err
			}, "allowed"},
		} {
			p.proxy.Cut()
			must(t, step.change())
			p.far.await(call, step.want)
		}
		entries, err := p.far.Log(ctx, home)
		must(t, err)
		var actions []ratelimit.Action
		for _, entry := range entries {
			actions = append(actions, entry.Action)
		}
		if got, want := fmt.Sprint(actions), "[reset unset set revoke grant]"; got != want {
			t.Errorf("the log is %s, want %s", got, want)
		}
	})
}

func TestAResetWakesAWaiterInAnotherProcess(t *testing.T) {
	onSharedStores(t, `commands: {ping: {limit: 1/10m, queue: {timeout: 14m}, on_store_error: deny}}`, func(t *testing.T, p pair) {
		p.far.take(by(ann, "ping"), "allowed")
		waiter := p.far.do(by(ann, "ping"))
		awaitEvent(t, "the call to be queued", waiter.queued)
		p.near.reset(ratelimit.Selector{User: ann}, ratelimit.Cleared{Counters: 1})
		awaitEvent(t, "the waiter to run", waiter.running)
	})
}

const oneAtATime = `commands: {imagine: {limit: 99/10m per guild, concurrent: 1, queue: {timeout: 14m}}}`

func TestConcurrentSpansProcesses(t *testing.T) {
	t.Parallel()
	p := startPair(t, openRedis, oneAtATime, ratelimit.Options{LeaseTTL: time.Hour})
	first := p.far.do(by(ann, "imagine"))
	awaitEvent(t, "the first job to run", first.running)
	second := p.near.do(by(bob, "imagine"))
	awaitEvent(t, "the second job to be queued", second.queued)
	if happened(second.running) {
		t.Fatal("two jobs run at once")
	}
	close(first.finish)
	awaitEvent(t, "the second job to run", second.running)
	if d := p.near.take(by(ann, "imagine"), "allowed"); d.Remaining != 96 {
		t.Errorf("three calls left %v of 99", d.Remaining)
	}
}

func TestTheSlotOfAProcessThatIsGoneLapses(t *testing.T) {
	t.Parallel()
	p := startPair(t, openRedis, oneAtATime, ratelimit.Options{LeaseTTL: 300 * time.Millisecond})
	awaitEvent(t, "the first job to run", p.far.do(by(ann, "imagine")).running)
	p.proxy.Set(tcpproxy.Down)
	defer p.proxy.Set(tcpproxy.Healthy)
	awaitEvent(t, "the second job to run", p.near.do(by(bob, "imagine")).running)
}

func TestAKeyPrefixIsOnlyText(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	run := func(t *testing.T, client redis.UniversalClient) {
		s := openRedis(t, client)
		var bots []process
		for _, prefix := range []string{"*", "?", "[a]", `\`, `\a`, "{a}", "{", "{}", "%2A", "", "a", "rl:", "arl:"} {
			bot := start(t, `commands: {ping: "1/10m per member, 9/10m per guild"}`, ratelimit.Options{Store: s, KeyPrefix: prefix})
			bot.take(by(ann, "ping"), "allowed", "limit")
			bot.take(by(bob, "ping"), "allowed")
			must(t, bot.Grant(t.Context(), grantFor(bob)))
			bots = append(bots, bot)
		}
		for _, bot := range bots {
			bot.reset(ratelimit.Selector{User: ann}, ratelimit.Cleared{Counters: 1})
			bot.reset(ratelimit.Selector{All: true}, ratelimit.Cleared{Counters: 2})
			bot.take(by(bob, "ping"), "exempt")
		}
	}
	t.Run("single node", func(t *testing.T) { run(t, redistest.Client(t, redistest.Server(t).Addr())) })
	t.Run("cluster", func(t *testing.T) { run(t, redistest.ClusterClient(t, redistest.Cluster(t))) })
}

func TestARememberedDenialYieldsToEveryChange(t *testing.T) {
	t.Parallel()
	client := redistest.Client(t, redistest.Single(t))
	for _, algorithm := range []string{"fixed", "sliding", "token", "leaky"} {
		policies := func(amount int) string {
			return fmt.Sprintf(`commands: {ping: {limit: %d/10d per member %s, locked: false, roles: {%s: 13/10d}}}`, amount, algorithm, vip)
		}
		p := start(t, policies(12), ratelimit.Options{Store: openRedis(t, client), KeyPrefix: algorithm})
		call, asVIP := by(ann, "ping"), by(ann, "ping")
		asVIP.Roles = []string{vip}
		last := p.take(call, slices.Repeat([]string{"allowed"}, 12)...)
		p.take(call, "limit", "limit")

		must(t, p.Refund(t.Context(), last))
		p.take(call, "allowed", "limit", "limit")
		p.take(asVIP, "allowed", "limit", "limit")
		_, err := p.Reload(t.Context(), ratelimit.Update{Config: new(parse(t, policies(14)))})
		must(t, err)
		p.take(call, "allowed", "limit", "limit")
		must(t, p.Grant(t.Context(), grantFor(ann)))
		p.take(call, "exempt")
		_, err = p.Revoke(t.Context(), grantFor(ann))
		must(t, err)
		p.take(call, "limit")
		p.reset(ratelimit.Selector{User: ann}, ratelimit.Cleared{Counters: 1})
		p.take(call, "allowed")
	}
}

func TestTheLogIsBoundedAndEveryKeyExpires(t *testing.T) {
	t.Parallel()
	const policies = `{ceiling: 9/1h, commands: {ping: "1/10m per member sliding, 5/10m per guild token escalate concurrent 2"}}`
	client := redistest.Client(t, redistest.Single(t))
	p := start(t, policies, ratelimit.Options{Store: openRedis(t, client), LeaseTTL: time.Hour})
	awaitEvent(t, "the job to run", p.do(by(ann, "ping")).running)
	p.take(by(ann, "ping"), "limit", "penalty")
	for range 55 {
		must(t, p.Grant(t.Context(), grantFor(bob)))
		_, err := p.Revoke(t.Context(), grantFor(bob))
		must(t, err)
	}
	if entries, err := p.Log(t.Context(), home); err != nil || len(entries) != 100 || entries[0].Action != ratelimit.ActionRevoke {
		t.Errorf("the log has %d entries (error %v), want the last 100", len(entries), err)
	}
	keys, err := client.Keys(t.Context(), "*").Result()
	if err != nil || len(keys) == 0 {
		t.Fatalf("found no keys (error %v)", err)
	}
	for _, key := range keys {
		const never = -1
		if client.PTTL(t.Context(), key).Val() == never {
			t.Errorf("%s never expires", key)
		}
	}
}
