package acceptance_test

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store/filestore"
	"github.com/breather/breather/ratelimit/store/kvstore"
)

func TestEverythingSurvivesARestart(t *testing.T) {
	t.Parallel()
	const policies = `commands: {ping: 9/10m per member, roll: {limit: 1/10m, escalate: {base: 2h}}, daily: 1/1d sliding}`
	path, backend, addr := filepath.Join(t.TempDir(), "limits.db"), &mapBackend{}, redistest.Single(t)
	for name, open := range map[string]func(*testing.T) closableStore{
		"file": func(t *testing.T) closableStore { return opened(t)(filestore.Open(path, filestore.Options{})) },
		"key-value": func(t *testing.T) closableStore {
			return opened(t)(kvstore.Open(t.Context(), backend, kvstore.Options{}))
		},
		"redis":      func(t *testing.T) closableStore { return openRedis(t, redistest.Client(t, addr)) },
		"replicated": func(t *testing.T) closableStore { return openReplicated(t, redistest.Client(t, addr)) },
	} {
		// Each life is a subtest, whose end closes the engine and the store.
		life := func(which string, live func(*testing.T, process)) {
			t.Run(name+"/"+which, func(t *testing.T) { live(t, start(t, policies, ratelimit.Options{Store: open(t), KeyPrefix: name})) })
		}
		life("first", func(t *testing.T, p process) {
			must(t, p.Grant(t.Context(), grantFor(bob)))
			must(t, p.SetOverride(t.Context(), ratelimit.Override{Guild: home, Command: "ping", Limit: "2/20m", By: bob}))
			must(t, p.SetOverride(t.Context(), ratelimit.Override{Command: "daily", Limit: "2/1d"}))
			p.take(by(ann, "ping"), "allowed")
			p.take(by(ann, "daily"), "allowed")
			p.take(by(ann, "roll"), "allowed", "limit")
		})
		life("second", func(t *testing.T, p process) {
			p.take(by(bob, "ping"), "exempt")
			p.take(by(ann, "ping"), "allowed", "limit")
			p.take(by(ann, "daily"), "allowed", "limit")
			if d := p.take(by(ann, "roll"), "penalty"); d.RetryAfter < time.Hour {
				t.Errorf("%v is left of a penalty of two hours", d.RetryAfter)
			}
			_, err := p.Revoke(t.Context(), grantFor(bob))
			must(t, err)
			p.reset(ratelimit.Selector{User: ann, Command: "roll"}, ratelimit.Cleared{Counters: 1, Violations: 1})
		})
		life("third", func(t *testing.T, p process) {
			p.take(by(bob, "ping"), "allowed")
			p.take(by(ann, "roll"), "allowed")
			if entries, err := p.Log(t.Context(), home); err != nil || len(entries) != 3 {
				t.Errorf("the log is %+v (error %v), want three entries", entries, err)
			}
		})
	}
}
