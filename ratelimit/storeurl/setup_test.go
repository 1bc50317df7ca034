package storeurl_test

import (
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/replicated"
	"github.com/breather/breather/ratelimit/storeurl"
)

var (
	silent   = slog.New(slog.DiscardHandler)
	generous = storeurl.Options{Timeout: 30 * time.Second, Logger: silent}
)

func expectError(t *testing.T, what string, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("%s gives %v, want an error with %q", what, err, want)
	}
}

func TestTheWrongKindOfServerNamesTheRightURL(t *testing.T) {
	t.Parallel()
	oneShard := redistest.Server(t, "--cluster-enabled", "yes").Addr()
	admin := redistest.Client(t, oneShard)
	must(t, admin.ClusterAddSlotsRange(t.Context(), 0, 16383).Err())
	redistest.Eventually(t, "the cluster", func() bool {
		return strings.Contains(admin.ClusterInfo(t.Context()).Val(), "cluster_state:ok")
	})
	sentinel := redistest.Sentinel(t)
	for url, want := range map[string]string{
		"redis://" + oneShard:                       "use redis-cluster://",
		"redis://" + oneShard + "/2":                "use redis-cluster://",
		"redis://" + sentinel.Watcher.Addr():        "use redis-sentinel://",
		"redis-cluster://" + sentinel.Master.Addr(): "use redis://",
	} {
		s := open(t, url, generous)
		expectError(t, url, s.Decide(t.Context(), daily()), want)
		expectError(t, url, s.Put(t.Context(), store.Record{Table: "grants", Value: []byte("x")}), want)
	}
	expectKept(t, "redis-cluster://"+oneShard, "redis-cluster://"+oneShard)
}

// documentedACL returns the words of the command in docs/stores.md.
func documentedACL(t *testing.T) []string {
	t.Helper()
	page, err := os.ReadFile("../../docs/stores.md")
	must(t, err)
	command := regexp.MustCompile("(?s)ACL SETUSER .*?\n```").Find(page)
	if command == nil {
		t.Fatal("docs/stores.md gives no ACL")
	}
	return strings.Fields(strings.TrimSuffix(string(command), "```"))
}

const login = "mybot:PASSWORD@"

func setACL(t *testing.T, addr string, words []string) *redis.Client {
	t.Helper()
	var command []any
	for _, word := range words {
		command = append(command, word)
	}
	admin := redistest.Client(t, addr)
	must(t, admin.Do(t.Context(), command...).Err())
	return admin
}

// useEveryFeature makes the store run each of its commands.
func useEveryFeature(t *testing.T, s store.Store) {
	t.Helper()
	ctx := t.Context()
	engine, err := ratelimit.New(ratelimit.Options{Store: s, KeyPrefix: "mybot:", Logger: silent, Declared: map[string]ratelimit.Policy{
		"fixed":   ratelimit.MustParse("1/1h, 5/1h per guild"),
		"sliding": {Max: 100, Interval: time.Hour, Algorithm: ratelimit.SlidingWindow},
		"bucket":  {Max: 100, Interval: time.Hour, Algorithm: ratelimit.TokenBucket},
	}})
	must(t, err)
	defer engine.Close()
	take := func(command string) ratelimit.Decision {
		d, err := engine.Take(ctx, ratelimit.Call{Command: command, User: "1", Guild: "2"})
		must(t, err)
		must(t, d.Outage)
		return d
	}
	for range 40 { // a long log is written in parts
		take("sliding")
		time.Sleep(time.Millisecond)
	}
	for _, command := range []string{"fixed", "sliding", "bucket"} {
		must(t, engine.Refund(ctx, take(command)))
	}

	lease := store.Lease{Key: store.Key{Series: store.Series{Prefix: "mybot:"}}, Slots: 1, Holder: "a", TTL: 60_000}
	must(t, s.Decide(ctx, &store.Request{Lease: &lease}))
	must(t, s.Renew(ctx, lease))
	must(t, s.Release(ctx, lease))

	must(t, engine.Grant(ctx, exemptions.Grant{Kind: exemptions.User, ID: "3", Expires: time.Now().Add(time.Hour)}))
	must(t, engine.Grant(ctx, exemptions.Grant{Kind: exemptions.User, ID: "4"}))

	take("fixed")
	_, err = engine.Reset(ctx, ratelimit.Selector{User: "1"})
	must(t, err)
	if !take("fixed").Allowed() || take("fixed").Allowed() {
		t.Error("after a reset, a limit of one call did not allow exactly one")
	}
}

func TestTheDocumentedACLIsEnough(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	acl := documentedACL(t)
	t.Run("single node", func(t *testing.T) {
		addr := redistest.Server(t).Addr()
		setACL(t, addr, acl)
		useEveryFeature(t, open(t, "redis://"+login+addr+"/2", generous))
	})
	t.Run("cluster", func(t *testing.T) {
		addrs := redistest.Cluster(t).Addrs()
		var admins []*redis.Client
		for _, addr := range addrs {
			admins = append(admins, setACL(t, addr, acl))
		}
		useEveryFeature(t, open(t, "redis-cluster://"+login+addrs[0], generous))
		for _, admin := range admins {
			refusals, err := admin.ACLLog(t.Context(), 100).Result()
			must(t, err)
			for _, refusal := range refusals {
				t.Errorf("Redis refused %s", refusal.Object)
			}
		}
	})
	t.Run("replicated", func(t *testing.T) {
		addr := redistest.Server(t).Addr()
		setACL(t, addr, acl)
		client := redis.NewClient(&redis.Options{Addr: addr, Username: "mybot", Password: "PASSWORD"})
		defer client.Close()
		s, err := replicated.New(client, replicated.Options{Timeout: generous.Timeout, Logger: silent})
		must(t, err)
		defer s.Close()
		useEveryFeature(t, s)
	})
}

// Some commands run only in rare cases, so the scripts are also read.
func TestTheDocumentedACLHasEveryCommandOfTheScripts(t *testing.T) {
	acl := documentedACL(t)
	scripts, _ := filepath.Glob("../store/redisstore/lua/*.lua")
	more, _ := filepath.Glob("../store/replicated/*.lua")
	if len(scripts) == 0 || len(more) == 0 {
		t.Fatal("the scripts have moved")
	}
	for _, path := range slices.Concat(scripts, more) {
		text, err := os.ReadFile(path)
		must(t, err)
		for _, match := range regexp.MustCompile(`call\('(\w+)'`).FindAllStringSubmatch(string(text), -1) {
			if !slices.Contains(acl, "+"+strings.ToLower(match[1])) {
				t.Errorf("%s runs %s, which the ACL does not allow", path, match[1])
			}
		}
	}
}

func TestAnACLThatIsTooNarrowNamesTheFix(t *testing.T) {
	t.Parallel()
	const fix = "ACL LOG"
	addr := redistest.Server(t).Addr()
	openWithout := func(rule ...string) storeurl.Store {
		setACL(t, addr, append(documentedACL(t), rule...))
		return open(t, "redis://"+login+addr, generous)
	}
	request := func() *store.Request {
		req := daily()
		req.Counters[0].Rule = store.NewRule(store.Series{Prefix: "mybot:", Algorithm: store.SlidingWindow}, req.Counters[0].Rule.Limit)
		return req
	}
	for _, rule := range []string{"-time", "-evalsha", "-set", "resetkeys"} {
		expectError(t, "a decision under "+rule, openWithout(rule).Decide(t.Context(), request()), fix)
	}
	_, err := openWithout("-time").List(t.Context(), "mybot:rl:log", "")
	expectError(t, "a list", err, fix)

	must(t, openWithout().Decide(t.Context(), request()))
	for _, rule := range []string{"-scan", "-getrange"} {
		_, err := openWithout(rule).Reset(t.Context(), store.Filter{Prefixes: []string{"mybot:"}})
		expectError(t, "a reset under "+rule, err, fix)
	}

	openWithout("-time")
	client := redis.NewClient(&redis.Options{Addr: addr, Username: "mybot", Password: "PASSWORD"})
	defer client.Close()
	s, err := replicated.New(client, replicated.Options{Timeout: generous.Timeout, Logger: silent})
	must(t, err)
	defer s.Close()
	req := request()
	must(t, s.Decide(t.Context(), req))
	expectError(t, "the replicated store", req.Outage, fix)
}

func TestAFallbackIsDegradedUntilRedisAcceptsWrites(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	for name, c := range map[string]struct{ setting, broken, healthy, fix string }{
		"full":      {"maxmemory", "1", "0", "raise maxmemory"},
		"read-only": {fix: "the master"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			addr := redistest.Server(t).Addr()
			admin := redistest.Client(t, addr)
			refuse, accept := []any{"config", "set", c.setting, c.broken}, []any{"config", "set", c.setting, c.healthy}
			if c.setting == "" {
				host, port, _ := strings.Cut(redistest.Server(t).Addr(), ":")
				refuse, accept = []any{"replicaof", host, port}, []any{"replicaof", "no", "one"}
			}
			log := &lockedBuffer{}
			s := open(t, "redis://"+addr, storeurl.Options{Fallback: true, Timeout: 2 * time.Second, Logger: slog.New(slog.NewTextHandler(log, nil))})
			degraded := func() bool { return s.(store.Reporter).Report().Degraded }
			must(t, admin.Do(t.Context(), refuse...).Err())

			req := daily()
			must(t, s.Decide(t.Context(), req))
			expectError(t, "a charge", req.Outage, c.fix)
			// Reads still work, for callers and for the probes.
			for until := time.Now().Add(2500 * time.Millisecond); time.Now().Before(until); time.Sleep(100 * time.Millisecond) {
				peek := daily()
				peek.Mode = store.Peek
				must(t, s.Decide(t.Context(), peek))
				if !degraded() {
					t.Fatal("it is not degraded, though Redis accepts no write")
				}
			}

			must(t, admin.Do(t.Context(), accept...).Err())
			redistest.Eventually(t, "the recovery", func() bool { return !degraded() })
			req = daily()
			must(t, s.Decide(t.Context(), req))
			if req.Outage != nil || !req.Charged() {
				t.Errorf("after the recovery, a first call gets %+v", req.Answer)
			}
			must(t, s.Close())
			if text := log.text.String(); strings.Count(text, "is down") != 1 || strings.Count(text, "is back") != 1 {
				t.Errorf("the log is\n%s", text)
			}
		})
	}
}
