package redisstore_test

import (
	"context"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/redisstore"
)

// A lateScript is a hook that keeps the first script from Redis until it is released.
type lateScript struct {
	tap
	held             atomic.Bool
	release, arrived chan struct{}
}

func (l *lateScript) ProcessHook(next redis.ProcessHook) redis.ProcessHook {
	return func(ctx context.Context, cmd redis.Cmder) error {
		if strings.HasPrefix(cmd.Name(), "eval") && !l.held.Swap(true) {
			<-l.release
			defer close(l.arrived)
		}
		return next(ctx, cmd)
	}
}

func TestACallThatLackedReplicasIsNotChargedAgainByALateCopy(t *testing.T) {
	if testing.Short() {
		t.Skip("it waits for a resend")
	}
	t.Parallel()
	addr := redistest.Server(t).Addr()
	admin, client := redistest.Client(t, addr), redistest.Client(t, addr)
	other, c := open(t, admin, redisstore.Options{}), counter("ping", store.FixedWindow, per(5))
	expect(t, other, taking(c), store.Allowed) // which loads the script
	late := &lateScript{release: make(chan struct{}), arrived: make(chan struct{})}
	client.AddHook(late)
	s := open(t, client, redisstore.Options{Timeout: 10 * time.Second})

	must(t, admin.ConfigSet(t.Context(), "min-replicas-to-write", "1").Err())
	done := make(chan error)
	go func() { done <- s.Decide(t.Context(), taking(c)) }()
	redistest.Eventually(t, "a refusal", func() bool { return strings.Contains(admin.Info(t.Context(), "errorstats").Val(), "NOREPLICAS") })
	must(t, admin.ConfigSet(t.Context(), "min-replicas-to-write", "0").Err())
	err := <-done
	close(late.release)
	<-late.arrived
	must(t, err)
	if got := used(t, other, c); got != 2 {
		t.Errorf("two calls were charged %d times", got)
	}
}
