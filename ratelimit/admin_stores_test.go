package ratelimit_test

import (
	"path/filepath"
	"strconv"
	"testing"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/filestore"
	"github.com/breather/breather/ratelimit/store/redisstore"
)

// On a Cluster, one batch has the keys of many nodes.
func TestAdminsReadManyCountersAtOnceOnRealStores(t *testing.T) {
	if testing.Short() {
		t.Skip("it starts a Redis Cluster")
	}
	for name, open := range map[string]func(*testing.T) (store.Store, error){
		"file": func(t *testing.T) (store.Store, error) {
			s, err := filestore.Open(filepath.Join(t.TempDir(), "limits.db"), filestore.Options{})
			if err == nil {
				t.Cleanup(func() { _ = s.Close() })
			}
			return s, err
		},
		"cluster": func(t *testing.T) (store.Store, error) {
			return redisstore.New(redistest.ClusterClient(t, redistest.Cluster(t)), redisstore.Options{Timeout: minute})
		},
	} {
		t.Run(name, func(t *testing.T) {
			s, err := open(t)
			if err != nil {
				t.Fatal(err)
			}
			opts := ping(line("1/10m per global by option:target, 5/day per guild"))
			opts.Store = s
			r := newRig(t, opts)
			for n := range 110 {
				r.take(by(ann, aiming(strconv.Itoa(n)), func(c *Call) { c.Guild = strconv.Itoa(n) }), "allowed")
			}
			equal(t, "quotas", r.sharedQuotas(Selector{Command: "ping"}), "[ping 5/24h0m0s [guild]: 110 in 110;]")
			r.must(r.SetCooldown(r.ctx, by(ann, aiming("99")), 30*day))
			held, err := r.PeekSplit(r.ctx, by(ann))
			r.must(err)
			equal(t, "counters, and the longest", []any{len(held), held[0].Part}, "[100 99]")
		})
	}
}
