package storeurl_test

import (
	"crypto/x509"
	"strings"
	"testing"
	"time"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/internal/testing/redistest/redisproc"
	"github.com/breather/breather/ratelimit/storeurl"
)

func openTrusting(t *testing.T, url string, roots *x509.CertPool, opts storeurl.Options) storeurl.Store {
	t.Helper()
	s, err := storeurl.OpenTrusting(url, roots, opts)
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

func named(addr string) string { return strings.Replace(addr, "127.0.0.1", "localhost", 1) }

// The nodes announce 127.0.0.1, whatever the URL calls them.
func TestACertificateMayNameItsNodeOrAHostOfTheURL(t *testing.T) {
	t.Parallel()
	for _, host := range []string{"localhost", "127.0.0.1"} {
		t.Run(host, func(t *testing.T) {
			t.Parallel()
			servers := redistest.NewTLS(t, host)
			nodes, watcher := servers.Cluster(t).Addrs(), servers.Sentinel(t).Watcher.Addr()
			right := func(addr string) string { return strings.Replace(addr, "127.0.0.1", host, 1) }
			for url, users := range map[string][]string{
				"rediss-cluster://" + right(nodes[0]) + "," + right(nodes[1]):      someUsers(0, 20),
				"rediss-cluster://" + nodes[0] + "," + named(nodes[1]):             someUsers(20, 20),
				"rediss-cluster://" + named(nodes[0]) + "," + nodes[1]:             someUsers(40, 20),
				"rediss-sentinel://" + right(watcher) + "/" + redisproc.MasterName: someUsers(0, 1),
			} {
				s := openTrusting(t, url, servers.Roots, generous)
				for _, user := range users {
					req := dailyOf(user)
					if err := s.Decide(t.Context(), req); err != nil || !req.Charged() {
						t.Fatalf("%s gives %+v, %v", url, req.Answer, err)
					}
				}
			}
		})
	}
}

func TestAWrongCertificateIsRefusedOnEveryNode(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	servers := redistest.NewTLS(t, "localhost")
	nodes := servers.Cluster(t).Addrs()
	for want, c := range map[string]struct {
		hosts string
		roots *x509.CertPool
	}{
		"for 127.0.0.1":     {nodes[0] + "," + nodes[1], servers.Roots},
		"unknown authority": {nodes[0] + "," + named(nodes[1]), x509.NewCertPool()},
	} {
		s := openTrusting(t, "rediss-cluster://"+c.hosts+"?dial_timeout=10s", c.roots, storeurl.Options{Timeout: 2 * time.Second, Logger: silent})
		redistest.Eventually(t, "an error with "+want, func() bool {
			err := s.Decide(t.Context(), daily())
			if err == nil {
				t.Fatalf("%s was trusted", c.hosts)
			}
			return strings.Contains(err.Error(), want)
		})
	}
}
