package longrun

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/internal/testing/redistest/redisproc"
	"github.com/breather/breather/internal/testing/tcpproxy"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/storeurl"
)

func TestLongRun(t *testing.T) {
	storeurl.RouteRedisLog(slog.New(slog.DiscardHandler))
	Test(t, Store{Name: "redis", Start: startRedis}, Store{Name: "cluster", Start: startCluster})
}

func startRedis(t *testing.T, timeout time.Duration) Setup {
	server := redistest.Server(t)
	saveEachWrite(t, server)
	link := tcpproxy.New(t, server.Addr())
	return Setup{
		Open:   opener("redis://"+link.Addr(), storeurl.Options{Timeout: timeout}),
		Faults: []Fault{SlowLink(link), Frozen(server, timeout), Lost(server)},
	}
}

func startCluster(t *testing.T, timeout time.Duration) Setup {
	cluster := redistest.Cluster(t)
	for _, master := range cluster.Masters {
		saveEachWrite(t, master)
	}
	return Setup{
		Open:   opener("redis-cluster://"+strings.Join(cluster.Addrs(), ","), storeurl.Options{Timeout: timeout, Fallback: true}),
		Faults: []Fault{Frozen(cluster.Masters[0], timeout), Lost(cluster.Masters[1])},
	}
}

// saveEachWrite makes the server come back from a kill with all that it has acknowledged.
func saveEachWrite(t *testing.T, server *redisproc.Server) {
	client := redistest.Client(t, server.Addr())
	for _, setting := range [][2]string{{"appendonly", "yes"}, {"appendfsync", "no"}} {
		if err := client.ConfigSet(t.Context(), setting[0], setting[1]).Err(); err != nil {
			t.Fatal(err)
		}
	}
	if err := client.ConfigRewrite(t.Context()).Err(); err != nil {
		t.Fatal(err)
	}
}

func opener(url string, opts storeurl.Options) func(*slog.Logger) (store.Store, func() error, error) {
	return func(logger *slog.Logger) (store.Store, func() error, error) {
		opts.Logger = logger
		s, err := storeurl.Open(url, opts)
		if err != nil {
			return nil, nil, err
		}
		return s, s.Close, nil
	}
}
