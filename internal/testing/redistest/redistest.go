// Package redistest gives a test a Redis of its own.
//
// With no redis-server on the PATH, [Single] runs miniredis and the others skip
// the test and say so. If BREATHER_REQUIRE_REDIS is set they all fail instead.
package redistest

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/alicebob/miniredis/v2"
	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/internal/testing/redistest/redisproc"
)

const requireVariable = "BREATHER_REQUIRE_REDIS"

// Single returns the address of an empty Redis, which may be miniredis.
func Single(t testing.TB) string {
	t.Helper()
	if !installed(t) {
		t.Log("redis-server is not installed: running on miniredis")
		return miniredis.RunT(t).Addr()
	}
	return Server(t).Addr()
}

// Server returns a real server, which the test may kill and restart. The
// arguments go on its command line.
func Server(t testing.TB, args ...string) *redisproc.Server {
	t.Helper()
	return run(t, func() (*redisproc.Server, error) { return redisproc.Start(args...) })
}

// Cluster returns three masters.
func Cluster(t testing.TB) *redisproc.Cluster {
	t.Helper()
	return run(t, redisproc.StartCluster)
}

// Sentinel returns a master, its replica and their Sentinel.
func Sentinel(t testing.TB) *redisproc.Sentinel {
	t.Helper()
	return run(t, redisproc.StartSentinel)
}

// Freeze stops the servers as a frozen host would: their connections stay open,
// and nothing answers. They go on when the test calls thaw. Where a process
// cannot be stopped, the test is skipped.
func Freeze(t testing.TB, servers ...*redisproc.Server) (thaw func()) {
	t.Helper()
	for _, server := range servers {
		err := server.Freeze()
		if errors.Is(err, errors.ErrUnsupported) {
			t.Skip("this system cannot stop a process")
		}
		if err != nil {
			t.Fatalf("freezing Redis: %v", err)
		}
	}
	return func() {
		for _, server := range servers {
			if err := server.Thaw(); err != nil {
				t.Errorf("thawing Redis: %v", err)
			}
		}
	}
}

// Client returns a client with default options, closed when the test ends.
func Client(t testing.TB, addr string) *redis.Client {
	return closing(t, redis.NewClient(&redis.Options{Addr: addr}))
}

// ClusterClient is [Client] for a Cluster.
func ClusterClient(t testing.TB, cluster *redisproc.Cluster) *redis.ClusterClient {
	return closing(t, redis.NewClusterClient(&redis.ClusterOptions{Addrs: cluster.Addrs()}))
}

// SentinelClient is [Client] for whichever server the Sentinel calls master.
func SentinelClient(t testing.TB, sentinel *redisproc.Sentinel) *redis.Client {
	return closing(t, redis.NewFailoverClient(&redis.FailoverOptions{
		MasterName: redisproc.MasterName, SentinelAddrs: []string{sentinel.Watcher.Addr()},
	}))
}

func closing[C io.Closer](t testing.TB, client C) C {
	t.Cleanup(func() { _ = client.Close() })
	return client
}

// Flush empties every master.
func Flush(t testing.TB, client redis.UniversalClient) {
	t.Helper()
	var err error
	if cluster, ok := client.(*redis.ClusterClient); ok {
		err = cluster.ForEachMaster(t.Context(), func(ctx context.Context, master *redis.Client) error { return master.FlushAll(ctx).Err() })
	} else {
		err = client.FlushAll(t.Context()).Err()
	}
	if err != nil {
		t.Fatalf("emptying Redis: %v", err)
	}
}

// Overlap lets more tests run at once than a small machine has cores, as tests of
// servers mostly wait. Call it from TestMain. The -parallel flag overrides it.
func Overlap() {
	_ = flag.Set("test.parallel", strconv.Itoa(max(6, runtime.GOMAXPROCS(0)))) // every test binary has the flag
}

// Eventually waits for a condition, for longer than a busy machine needs.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("timed out waiting for %s", what)
		}
	}
}

func run[S interface{ Close() }](t testing.TB, start func() (S, error)) S {
	t.Helper()
	if !installed(t) {
		announce(fmt.Sprintf("left out %s: it needs redis-server, which is not installed\n", t.Name()))
		t.Skip("redis-server is not installed")
	}
	servers, err := start()
	if err != nil {
		t.Fatalf("starting Redis: %v", err)
	}
	t.Cleanup(servers.Close)
	return servers
}

func installed(t testing.TB) bool {
	t.Helper()
	found := redisproc.Installed()
	if !found && os.Getenv(requireVariable) != "" {
		t.Fatalf("%s is set, but redis-server is not on the PATH", requireVariable)
	}
	return found
}

// announce gets a line past "go test ./...", which hides all that a passing
// test prints. It writes to the go command's own standard error where the
// system shows that, or else to the terminal.
func announce(line string) {
	paths := []string{"/dev/tty"}
	parent := fmt.Sprintf("/proc/%d/", os.Getppid())
	if name, err := os.ReadFile(parent + "comm"); err == nil && strings.TrimSpace(string(name)) == "go" {
		paths = []string{parent + "fd/2", "/dev/tty"}
	}
	for _, path := range paths {
		// In a file, the go command would write over the line.
		if info, err := os.Stat(path); err != nil || info.Mode().IsRegular() {
			continue
		}
		if out, err := os.OpenFile(path, os.O_WRONLY, 0); err == nil {
			_, _ = out.WriteString(line)
			_ = out.Close()
			return
		}
	}
}
