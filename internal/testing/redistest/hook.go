package redistest

import (
	"context"
	"strings"
	"sync/atomic"

	"github.com/redis/go-redis/v9"
)

// FailScripts makes a client's next scripts fail with err, as many as the test
// stores in the result. With afterRunning, each script runs in Redis first.
func FailScripts(client redis.UniversalClient, err error, afterRunning bool) *atomic.Int32 {
	hook := &failingHook{err: err, afterRunning: afterRunning}
	client.AddHook(hook)
	return &hook.remaining
}

type failingHook struct {
	err          error
	afterRunning bool
	remaining    atomic.Int32
}

func (h *failingHook) DialHook(next redis.DialHook) redis.DialHook { return next }

func (h *failingHook) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return next
}

func (h *failingHook) ProcessHook(next redis.ProcessHook) redis.ProcessHook {
	return func(ctx context.Context, cmd redis.Cmder) error {
		if !strings.HasPrefix(cmd.Name(), "eval") || h.remaining.Add(-1) < 0 {
			return next(ctx, cmd)
		}
		if h.afterRunning {
			_ = next(ctx, cmd) // the caller must not learn the result
		}
		return h.err
	}
}
