package redistest_test

import (
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/internal/testing/redistest"
)

func TestAFrozenServerAnswersOnlyOnceItIsThawed(t *testing.T) {
	server := redistest.Server(t)
	client := redis.NewClient(&redis.Options{Addr: server.Addr(), MaxRetries: -1, ReadTimeout: 200 * time.Millisecond})
	defer client.Close()
	answers := func() bool { return client.Ping(t.Context()).Err() == nil }
	redistest.Eventually(t, "an answer", answers)
	thaw := redistest.Freeze(t, server)
	redistest.Eventually(t, "silence", func() bool { return !answers() })
	thaw()
	redistest.Eventually(t, "an answer after the thaw", answers)
}
