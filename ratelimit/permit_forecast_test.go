package ratelimit_test

import (
	"fmt"
	"strconv"
	"testing"
	"time"

	"github.com/breather/breather/ratelimit"
)

// longQueueOptions has a ceiling, so that no two users' calls have the same counters.
func longQueueOptions(limit string, timeout time.Duration) Options {
	opts := ping(edit(limit, func(p *Policy) { p.Queue = &ratelimit.Queue{Size: 10_000, Timeout: timeout} }))
	opts.Config.Ceiling = new(line("60/1m"))
	return opts
}

func user(number int) Call { return by(strconv.Itoa(1000+number), inDM) }

func TestLongQueueForecastsEveryTurnAndKeepsIt(t *testing.T) {
	for _, algorithm := range []string{"fixed", "sliding", "token burst 1"} {
		t.Run(algorithm, func(t *testing.T) {
			timeline(t, longQueueOptions("1/1s per global "+algorithm, 200*sec), func(r *rig) {
				r.take(by(ann), "allowed")
				var permits []*ratelimit.Permit
				for position := 1; position <= 200; position++ {
					permit := r.reserve(user(position))
					waiting, _ := permit.Waiting()
					if waiting.Position != position || waiting.Wait != time.Duration(position)*sec {
						t.Fatalf("call %d is told %+v", position, waiting)
					}
					permits = append(permits, permit)
				}
				if got := verdict(r.reserve(user(0)).Decision()); got != "queue-timeout 3m21s" {
					t.Errorf("a call whose turn is too late gets %s", got)
				}
				for i, permit := range permits {
					r.must(permit.Wait(r.ctx))
					if waited := time.Since(r.start); !permit.Allowed() || waited != time.Duration(i+1)*sec {
						t.Fatalf("call %d is %s after %v", i+1, verdict(permit.Decision()), waited)
					}
					permit.Done()
				}
			})
		})
	}
}

func TestLongQueueNoticesThatWaitersLeft(t *testing.T) {
	timeline(t, longQueueOptions("1/2s per global", 14*minute), func(r *rig) {
		r.take(by(ann), "allowed")
		var permits []*ratelimit.Permit
		for number := range 200 {
			permits = append(permits, r.reserve(user(number)))
			defer permits[number].Done()
		}
		wantNext := func(position int, wait time.Duration) {
			t.Helper()
			next := r.reserve(user(300))
			defer next.Done()
			if waiting, _ := next.Waiting(); waiting.Position != position || waiting.Wait != wait {
				t.Errorf("the next call is told %+v, want position %d and %v", waiting, position, wait)
			}
		}
		for _, permit := range permits[100:] {
			permit.Done()
		}
		wantNext(101, 202*sec) // at once, as many have left
		permits[99].Done()
		r.at(sec)
		wantNext(100, 199*sec)
	})
}

// The time for each waiter should be about the same at both sizes.
func BenchmarkFillAndEmptyQueue(b *testing.B) {
	for _, waiters := range []int{1000, 10_000} {
		b.Run(fmt.Sprint(waiters), func(b *testing.B) {
			engine, err := ratelimit.New(longQueueOptions("200/10s per global", 14*minute))
			if err != nil {
				b.Fatal(err)
			}
			defer engine.Close()
			permits := make([]*ratelimit.Permit, waiters)
			for b.Loop() {
				for i := range permits {
					permits[i], err = engine.Reserve(b.Context(), user(i), ratelimit.ReserveOptions{})
					if err != nil {
						b.Fatal(err)
					}
				}
				if queued := engine.Stats().Queued; queued < waiters-400 {
					b.Fatalf("only %d calls were queued", queued)
				}
				for _, permit := range permits {
					permit.Done()
				}
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*waiters), "ns/waiter")
		})
	}
}
