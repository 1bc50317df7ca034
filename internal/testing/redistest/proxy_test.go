package redistest_test

import (
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/internal/testing/redistest"
)

func TestProxyFaults(t *testing.T) {
	for _, c := range []struct {
		name  string
		start func(*redistest.Proxy)
		runs  int
	}{
		{"dropped reply", func(p *redistest.Proxy) { p.Set(redistest.DropReplies) }, 1},
		{"lost reply", func(p *redistest.Proxy) { p.LoseReplies(1, "incr") }, 1},
		{"stall", func(p *redistest.Proxy) { p.Set(redistest.Stall) }, 1},
		{"down", func(p *redistest.Proxy) { p.Set(redistest.Down) }, 0},
	} {
		t.Run(c.name, func(t *testing.T) {
			proxy := redistest.NewProxy(t, redistest.Single(t))
			client := redis.NewClient(&redis.Options{Addr: proxy.Addr(), MaxRetries: -1, ReadTimeout: time.Minute})
			defer client.Close()
			if err := client.Set(t.Context(), "n", 0, 0).Err(); err != nil {
				t.Fatal(err)
			}
			c.start(proxy)
			if err := client.WithTimeout(200*time.Millisecond).Incr(t.Context(), "n").Err(); err == nil {
				t.Fatal("the reply got through")
			}
			proxy.Set(redistest.Healthy)
			for deadline := time.Now().Add(30 * time.Second); ; time.Sleep(10 * time.Millisecond) {
				n, err := client.Get(t.Context(), "n").Int()
				if err == nil && n == c.runs {
					return
				}
				if time.Now().After(deadline) {
					t.Fatalf("the command ran %d times (%v), want %d", n, err, c.runs)
				}
			}
		})
	}
}
