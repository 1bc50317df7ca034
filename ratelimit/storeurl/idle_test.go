package storeurl_test

import (
	"flag"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store/replicated"
	"github.com/breather/breather/ratelimit/storeurl"
)

// idleFor is how long TestAnIdleBotsCost counts. A longer time gives the figures in the docs.
var idleFor = flag.Duration("idle", 2*time.Second, "how long to count an idle bot's commands")

// commandCounts adds up the servers' counts, which include the commands that scripts ran.
func commandCounts(t *testing.T, servers []*redis.Client) map[string]int {
	t.Helper()
	counts := map[string]int{}
	for _, server := range servers {
		stats, err := server.Info(t.Context(), "commandstats").Result()
		must(t, err)
		for _, match := range regexp.MustCompile(`cmdstat_(\S+):calls=(\d+)`).FindAllStringSubmatch(stats, -1) {
			calls, err := strconv.Atoi(match[2])
			must(t, err)
			counts[match[1]] += calls
		}
	}
	delete(counts, "config|resetstat")
	return counts
}

func TestAnIdleBotsCost(t *testing.T) {
	slow(t)
	byURL := func(scheme, query string) func(*testing.T, []string) storeurl.Store {
		return func(t *testing.T, addrs []string) storeurl.Store {
			return open(t, scheme+strings.Join(addrs, ",")+query, generous)
		}
	}
	replicatedWith := func(interval time.Duration) func(*testing.T, []string) storeurl.Store {
		return func(t *testing.T, addrs []string) storeurl.Store {
			opts := replicated.Options{Interval: interval, PollInterval: interval, Timeout: generous.Timeout, Logger: silent}
			s, err := replicated.New(redistest.Client(t, addrs[0]), opts)
			must(t, err)
			t.Cleanup(func() { must(t, s.Close()) })
			return s
		}
	}
	for name, c := range map[string]struct {
		open      func(*testing.T, []string) storeurl.Store
		perSecond float64
	}{
		"one server":            {byURL("redis://", ""), 4},
		"one server, every 30s": {byURL("redis://", "?poll_interval=30s"), 0.04},
		"cluster":               {byURL("redis-cluster://", ""), 4},
		"cluster, every 30s":    {byURL("redis-cluster://", "?poll_interval=30s"), 0.06},
		"replicated":            {replicatedWith(0), 5},
		"replicated, every 30s": {replicatedWith(30 * time.Second), 0.08},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var addrs []string
			if strings.HasPrefix(name, "cluster") {
				addrs = redistest.Cluster(t).Addrs()
			} else {
				addrs = []string{redistest.Server(t).Addr()}
			}
			earlier := c.open(t, addrs)
			granting, err := ratelimit.New(ratelimit.Options{Store: earlier, Logger: silent})
			must(t, err)
			must(t, granting.Grant(t.Context(), exemptions.Grant{Kind: exemptions.User, ID: "3"}))
			granting.Close()
			must(t, earlier.Close())

			engine, err := ratelimit.New(ratelimit.Options{Store: c.open(t, addrs), Logger: silent})
			must(t, err)
			defer engine.Close()
			time.Sleep(1500 * time.Millisecond) // for the start's last commands

			started := time.Now()
			var servers []*redis.Client
			for _, addr := range addrs {
				servers = append(servers, redistest.Client(t, addr))
				must(t, servers[len(servers)-1].ConfigResetStat(t.Context()).Err())
			}
			time.Sleep(*idleFor)
			counts, total := commandCounts(t, servers), 0
			for _, calls := range counts {
				total += calls
			}
			seconds := time.Since(started).Seconds()
			t.Logf("%d commands in %.0f s: %v", total, seconds, counts)
			// The margin is for the rare checks, and for a poll at each end of the time.
			if float64(total) > 1.1*c.perSecond*seconds+4 {
				t.Errorf("that is more than %v a second", c.perSecond)
			}
		})
	}
}
