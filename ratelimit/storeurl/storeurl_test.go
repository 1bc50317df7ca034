package storeurl_test

import (
	"bytes"
	"log/slog"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/internal/testing/redistest/redisproc"
	"github.com/breather/breather/internal/testing/tcpproxy"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/storeurl"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, url string, opts storeurl.Options) storeurl.Store {
	t.Helper()
	s, err := storeurl.Open(url, opts)
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

func daily() *store.Request {
	rule := store.NewRule(
		store.Series{Bucket: "daily", Algorithm: store.FixedWindow},
		store.Limit{Rate: store.One, Capacity: store.One, Interval: 86_400_000},
	)
	return &store.Request{Counters: []store.Counter{{Rule: rule, Subject: store.Subject{User: "1"}, Cost: store.One}}}
}

// expectKept charges through one store, and finds the charge through another.
func expectKept(t *testing.T, first, second string) {
	t.Helper()
	for i, url := range []string{first, second} {
		s, req := open(t, url, storeurl.Options{Timeout: 30 * time.Second}), daily()
		must(t, s.Decide(t.Context(), req))
		if req.Charged() != (i == 0) {
			t.Fatalf("call %d has verdict %d", i+1, req.Verdict)
		}
		must(t, s.Close())
	}
}

func TestMemory(t *testing.T) {
	s := open(t, " Memory\n", storeurl.Options{})
	must(t, s.Decide(t.Context(), daily()))
	if got := s.(store.Reporter).Report().Counters; got != 1 {
		t.Errorf("it reports %d counters, want 1", got)
	}
}

func TestFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "my limits #1 100%.db")
	expectKept(t, "file:"+path, "file://"+path)
	if _, ok := open(t, "file:"+path, storeurl.Options{}).(store.Reporter); !ok {
		t.Error("the file store does not report")
	}
}

func TestRedis(t *testing.T) {
	t.Parallel()
	addr := redistest.Single(t)
	expectKept(t, "redis://"+addr, "REDIS://"+addr+"/0?pool_size=2")
	expectKept(t, "redis://"+addr+"/1", "redis://"+addr+"/1")
}

func TestPassword(t *testing.T) {
	t.Parallel()
	addr := redistest.Server(t, "--requirepass", "p@ss/word").Addr()
	expectKept(t, "redis://:p%40ss%2Fword@"+addr, "redis://default:p@ss%2Fword@"+addr)
	err := open(t, "redis://:hunter2@"+addr, storeurl.Options{Timeout: time.Minute}).Decide(t.Context(), daily())
	if err == nil || !strings.Contains(err.Error(), "WRONGPASS") || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("a wrong password gives %v", err)
	}
}

func TestTLS(t *testing.T) {
	t.Parallel()
	addr := redistest.NewTLS(t, "127.0.0.1").Server(t).Addr()
	expectKept(t, "rediss://"+addr+"?skip_verify=true", "rediss://"+addr+"?skip_verify=true")
	if open(t, "rediss://"+addr+"/1", storeurl.Options{}).Decide(t.Context(), daily()) == nil {
		t.Error("an unknown certificate was trusted")
	}
}

func TestSentinel(t *testing.T) {
	t.Parallel()
	sentinel := redistest.Sentinel(t)
	expectKept(t, "redis-sentinel://"+sentinel.Watcher.Addr()+"/"+redisproc.MasterName+"/2", "redis://"+sentinel.Master.Addr()+"/2")
}

func TestCluster(t *testing.T) {
	t.Parallel()
	addrs := redistest.Cluster(t).Addrs()
	expectKept(t, "redis-cluster://"+strings.Join(addrs, ","), "redis-cluster://"+addrs[2])
}

func TestFallback(t *testing.T) {
	t.Parallel()
	proxy := tcpproxy.New(t, redistest.Single(t))
	proxy.Set(tcpproxy.Down)
	opts := storeurl.Options{Timeout: 50 * time.Millisecond, Logger: slog.New(slog.DiscardHandler)}
	if open(t, "redis://"+proxy.Addr(), opts).Decide(t.Context(), daily()) == nil {
		t.Error("a call succeeded with no Redis and no fallback")
	}
	opts.Fallback = true
	s, req := open(t, "redis://"+proxy.Addr(), opts), daily()
	must(t, s.Decide(t.Context(), req))
	if report := s.(store.Reporter).Report(); !req.Charged() || req.Outage == nil || !report.Degraded {
		t.Errorf("the answer is %+v and the report %+v", req.Answer, report)
	}
}

func TestMistakesAreNamedWithoutThePassword(t *testing.T) {
	for url, want := range map[string]string{
		"":                                      "use memory, file:PATH",
		"limits.db":                             "use memory, file:PATH",
		"hunter2:x@host":                        "use memory, file:PATH",
		"postgres://u:hunter2@host":             `unknown kind "postgres://"`,
		"memory:big":                            "nothing may follow",
		"file:":                                 "needs a path",
		"file:" + t.TempDir() + "/no/limits.db": "limits.db",
		"redis:hunter2@host":                    "a host must follow",
		"redis://":                              "a host must follow",
		"redis://:hunter2@":                     "a host must follow",
		"redis://user:hunter2":                  "not HOST or HOST:PORT",
		"redis://:hunter2@host:99999":           "not HOST or HOST:PORT",
		"redis://:a/hunter2@host":               "percent-encode",
		"redis://:a?hunter2@host":               "percent-encode",
		"redis://:a#hunter2@host":               "percent-encode",
		"redis://:hunter2%zz@host":              "percent-encode",
		"redis://:hunter2@host/first":           "invalid database number",
		"redis://:hunter2@host?pool=1":          "unexpected option: pool",
		"redis://:hunter2@one,two":              "several hosts",
		"redis-cluster://:hunter2@one,,two":     "not HOST or HOST:PORT",
		"redis-cluster://:hunter2@one/1":        "only database 0",
		"redis-sentinel://:hunter2@one/m?route_by_latency=true": "route_by_latency",
		"redis-sentinel://:hunter2@one/m?route_randomly=true":   "route_randomly",
		"redis://:hunter2@host?poll_interval=30":                "poll_interval must be",
		"redis://:hunter2@host?poll_interval=-1s":               "poll_interval must be",
		"redis-sentinel://:hunter2@one":                         "master's name",
		"redis-sentinel://one/m?password=a&hunter2":             "percent-encode any &",
	} {
		s, err := storeurl.Open(url, storeurl.Options{})
		if s != nil || err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q gives %v, want an error with %q and no password", url, err, want)
		}
	}
}

type lockedBuffer struct {
	sync.Mutex
	text bytes.Buffer
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.Lock()
	defer b.Unlock()
	return b.text.Write(p)
}

func TestRouteRedisLog(t *testing.T) {
	sentinel, log := redistest.Sentinel(t), &lockedBuffer{}
	storeurl.RouteRedisLog(slog.New(slog.NewTextHandler(log, &slog.HandlerOptions{Level: slog.LevelDebug})))
	s := open(t, "redis-sentinel://"+sentinel.Watcher.Addr()+"/"+redisproc.MasterName, storeurl.Options{Timeout: 30 * time.Second})
	must(t, s.Decide(t.Context(), daily()))
	log.Lock()
	defer log.Unlock()
	if got := log.text.String(); !strings.Contains(got, "level=DEBUG msg=go-redis") || !strings.Contains(got, sentinel.Master.Addr()) {
		t.Errorf("the log holds %q, want go-redis's choice of master", got)
	}
}

func TestEveryStoreKeepsItsOptionalInterfaces(t *testing.T) {
	type optional interface {
		store.Settler
		store.CooldownSetter
		store.Copier
	}
	for _, url := range []string{"memory", "file:" + filepath.Join(t.TempDir(), "limits.db"), "redis://" + redistest.Single(t)} {
		for _, withFallback := range []bool{false, true} {
			s := open(t, url, storeurl.Options{Fallback: withFallback})
			if _, ok := s.(optional); !ok {
				t.Errorf("%s gives a %T, which lacks one of them", url, s)
			}
			must(t, s.Close())
		}
	}
}
