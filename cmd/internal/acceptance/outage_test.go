package acceptance_test

import (
	"errors"
	"path/filepath"
	"testing"
	"time"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/internal/testing/tcpproxy"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/storeurl"
)

const lenientAndStrict = `commands: {ping: 1/10m per member, daily: {limit: 1/1d, on_store_error: deny}}`

// openURL has a budget short enough to use up. A test therefore sets the scene
// through a store with a long timeout, and awaits whatever needs an answer through this one.
func openURL(t *testing.T, url string, opts storeurl.Options) closableStore {
	opts.Timeout, opts.Logger = 300*time.Millisecond, silent()
	return opened(t)(storeurl.Open(url, opts))
}

// behindFallback returns a process with a clear way to Redis, and one whose way has the fault.
func behindFallback(t *testing.T, fault tcpproxy.Fault) (p pair) {
	addr := redistest.Single(t)
	p.near = start(t, lenientAndStrict, ratelimit.Options{Store: openRedis(t, redistest.Client(t, addr))})
	must(t, p.near.Grant(t.Context(), grantFor(bob)))
	p.near.take(by(ann, "daily"), "allowed")
	p.proxy = tcpproxy.New(t, addr)
	p.proxy.Set(fault)
	p.far = start(t, lenientAndStrict, ratelimit.Options{Store: openURL(t, "redis://"+p.proxy.Addr(), storeurl.Options{Fallback: true})})
	return p
}

func TestLimitsAndGrantsOutlastAnOutage(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	p, ctx := behindFallback(t, tcpproxy.Healthy), t.Context()
	p.far.await(by(bob, "ping"), "exempt")
	p.proxy.Set(tcpproxy.Down)

	if d := p.far.take(by(ann, "ping"), "allowed", "limit", "limit"); d.Outage == nil || !p.far.Stats().Degraded {
		t.Error("the outage does not show")
	}
	p.far.take(by(bob, "daily"), "unavailable")
	_, revokeErr := p.far.Revoke(ctx, grantFor(bob))
	_, resetErr := p.far.Reset(ctx, ratelimit.Selector{User: bob})
	for change, err := range map[string]error{
		"grant": p.far.Grant(ctx, grantFor(ann)), "revoke": revokeErr, "reset": resetErr,
		"override": p.far.SetOverride(ctx, ratelimit.Override{Guild: home, Command: "ping", Limit: "off"}),
	} {
		if err == nil || errors.Is(err, ratelimit.ErrInvalid) {
			t.Errorf("a %s that was not stored gives %v", change, err)
		}
	}
	p.far.take(by(ann, "ping"), "limit")

	p.proxy.Set(tcpproxy.Healthy)
	p.far.await(by(ann, "daily"), "limit")
	p.far.take(by(bob, "ping"), "exempt")
	p.near.take(by(bob, "daily"), "allowed")
}

func TestAProcessThatStartsDuringAnOutageCatchesUp(t *testing.T) {
	t.Parallel()
	p := behindFallback(t, tcpproxy.Down)
	p.far.take(by(ann, "ping"), "allowed", "limit")
	p.far.take(by(ann, "daily"), "unavailable")
	if _, err := p.far.Revoke(t.Context(), grantFor(bob)); err == nil {
		t.Error("a revoke succeeded, though the grant is still stored")
	}
	if _, err := p.far.UnsetOverride(t.Context(), ratelimit.Override{Guild: home, Command: "ping"}); err == nil {
		t.Error("an unset succeeded, though nothing is known of the overrides")
	}
	p.proxy.Set(tcpproxy.Healthy)
	p.far.await(by(bob, "ping"), "exempt")
	p.far.await(by(ann, "daily"), "limit")
}

const dailyOnDisk = `{ceiling: 3/1h, commands: {ping: 9/10m, daily: {limit: 1/1d, store: disk}}}`

func openDisk(t *testing.T) map[string]store.Store {
	return map[string]store.Store{"disk": openURL(t, "file:"+filepath.Join(t.TempDir(), "limits.db"), storeurl.Options{})}
}

func TestTheCeilingSpansNamedStores(t *testing.T) {
	t.Parallel()
	p := start(t, dailyOnDisk, ratelimit.Options{Store: openRedis(t, redistest.Client(t, redistest.Single(t))), Stores: openDisk(t)})
	must(t, p.Refund(t.Context(), p.take(by(ann, "daily"), "allowed")))
	p.take(by(ann, "daily"), "allowed", "limit", "limit", "limit")
	p.take(by(ann, "ping"), "allowed", "allowed", "limit")
	p.reset(ratelimit.Selector{User: ann, Command: "daily"}, ratelimit.Cleared{Counters: 1})
	p.take(by(ann, "daily"), "limit")
	p.reset(ratelimit.Selector{User: ann}, ratelimit.Cleared{Counters: 2})
}

func TestANamedStoreStillDeniesWhileTheCeilingsIsDown(t *testing.T) {
	t.Parallel()
	disk, proxy := openDisk(t), tcpproxy.New(t, redistest.Single(t))
	start(t, dailyOnDisk, ratelimit.Options{Stores: disk}).take(by(ann, "daily"), "allowed")
	proxy.Set(tcpproxy.Down)
	p := start(t, dailyOnDisk, ratelimit.Options{Store: openURL(t, "redis://"+proxy.Addr(), storeurl.Options{}), Stores: disk})
	p.take(by(ann, "daily"), "limit")
}
