package acceptance_test

import (
	"cmp"
	"context"
	"io"
	"log/slog"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"go.uber.org/goleak"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/policyfile"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/redisstore"
	"github.com/breather/breather/ratelimit/storeurl"
)

func TestMain(m *testing.M) {
	redistest.Overlap()
	storeurl.RouteRedisLog(silent())
	goleak.VerifyTestMain(m)
}

const (
	// longTimeout keeps a busy machine from looking like an outage.
	longTimeout = 30 * time.Second

	ann  = "1180000000000000001"
	bob  = "1180000000000000002"
	home = "1190000000000000001"
	vip  = "1200000000000000001"
)

func silent() *slog.Logger { return slog.New(slog.DiscardHandler) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type closableStore interface {
	store.Store
	io.Closer
}

// opened takes what a constructor returns, and has the test close the store.
func opened(t *testing.T) func(closableStore, error) closableStore {
	return func(s closableStore, err error) closableStore {
		t.Helper()
		must(t, err)
		t.Cleanup(func() {
			if err := s.Close(); err != nil {
				t.Error(err)
			}
		})
		return s
	}
}

func openRedis(t *testing.T, client redis.UniversalClient) closableStore {
	return opened(t)(redisstore.New(client, redisstore.Options{Timeout: longTimeout, Logger: silent()}))
}

func by(user, command string) ratelimit.Call {
	return ratelimit.Call{Command: command, User: user, Guild: home}
}

func grantFor(user string) exemptions.Grant {
	return exemptions.Grant{Guild: home, Kind: exemptions.User, ID: user, By: bob}
}

// A process is an engine, which shares nothing with another but what is stored.
type process struct {
	*ratelimit.Engine
	t *testing.T
}

func parse(t *testing.T, policies string) ratelimit.Config {
	t.Helper()
	config, err := policyfile.Parse("limits.yaml", []byte(policies))
	must(t, err)
	return config
}

func start(t *testing.T, policies string, opts ratelimit.Options) process {
	t.Helper()
	opts.Config, opts.Logger = parse(t, policies), silent()
	engine, err := ratelimit.New(opts)
	must(t, err)
	t.Cleanup(func() { _ = engine.Close() })
	return process{engine, t}
}

func verdict(d ratelimit.Decision) string { return cmp.Or(string(d.Reason), string(d.Outcome)) }

// take makes the call once for each verdict that it wants, and returns the last decision.
func (p process) take(call ratelimit.Call, wants ...string) (d ratelimit.Decision) {
	p.t.Helper()
	for i, want := range wants {
		var err error
		if d, err = p.Take(p.t.Context(), call); err != nil || verdict(d) != want {
			p.t.Fatalf("call %d of %s is %q, want %q (error %v, outage %v)", i+1, call.Command, verdict(d), want, err, d.Outage)
		}
	}
	return d
}

// await waits until the store itself, and no fallback, would give the call a verdict.
func (p process) await(call ratelimit.Call, want string) {
	p.t.Helper()
	redistest.Eventually(p.t, call.Command+" to be "+want, func() bool {
		d, err := p.Peek(p.t.Context(), call)
		return err == nil && d.Outage == nil && verdict(d) == want
	})
}

func (p process) reset(s ratelimit.Selector, want ratelimit.Cleared) {
	p.t.Helper()
	if got, err := p.Reset(p.t.Context(), s); err != nil || got != want {
		p.t.Fatalf("the reset cleared %+v (error %v), want %+v", got, err, want)
	}
}

// A job is a call that runs, if it may, until it is finished.
type job struct{ queued, running, finish, ended chan struct{} }

func (p process) do(call ratelimit.Call) job {
	j := job{make(chan struct{}), make(chan struct{}), make(chan struct{}), make(chan struct{})}
	go func() {
		defer close(j.ended)
		_, _ = p.Do(p.t.Context(), call, ratelimit.Job{
			Queued: func(ratelimit.Waiting) error {
				close(j.queued)
				return nil
			},
			Run: func(ctx context.Context, _ ratelimit.Decision) error {
				close(j.running)
				select {
				case <-j.finish:
				case <-ctx.Done():
				}
				return nil
			},
		})
	}()
	p.t.Cleanup(func() { <-j.ended })
	return j
}

func happened(event chan struct{}) bool {
	select {
	case <-event:
		return true
	default:
		return false
	}
}

func awaitEvent(t *testing.T, what string, event chan struct{}) {
	t.Helper()
	select {
	case <-event:
	case <-time.After(longTimeout):
		t.Fatalf("waited in vain for %s", what)
	}
}
