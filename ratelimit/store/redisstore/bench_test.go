package redisstore_test

import (
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/redisstore"
)

// drive makes b.N calls on behalf of so many users, from so many goroutines.
func drive(b *testing.B, callers, users int, counters ...store.Counter) {
	s, ids := open(b, redistest.Client(b, redistest.Server(b).Addr()), redisstore.Options{}), make([]string, users)
	for i := range ids {
		ids[i] = strconv.Itoa(1180000000000000000 + i)
	}
	warm(b, s, taking(counters...))
	b.ReportAllocs()
	b.ResetTimer()
	var calls atomic.Int64
	var all sync.WaitGroup
	for range callers {
		all.Go(func() {
			req := taking(counters...)
			for n := calls.Add(1); n <= int64(b.N); n = calls.Add(1) {
				req.User = ids[n%int64(users)]
				for i := range req.Counters {
					req.Counters[i].Subject.User = req.User
				}
				if err := s.Decide(b.Context(), req); err != nil {
					b.Error(err)
					return
				}
			}
		})
	}
	all.Wait()
	b.StopTimer()
}

func BenchmarkAllowed(b *testing.B) {
	limit := store.Limit{Rate: 1000 * one, Capacity: 1000 * one, Interval: hour}
	for _, callers := range []int{1, 64} {
		for _, algorithm := range algorithms[:3] {
			b.Run(fmt.Sprintf("%s/callers=%d", algorithm, callers), func(b *testing.B) {
				drive(b, callers, 100_000, counter("ping", algorithm, limit))
			})
		}
		b.Run(fmt.Sprintf("three escalating counters/callers=%d", callers), func(b *testing.B) {
			limit := escalating(1000)
			drive(b, callers, 100_000,
				counter("a", store.FixedWindow, limit), counter("b", store.FixedWindow, limit), counter("c", store.TokenBucket, limit))
		})
	}
}

func BenchmarkFlood(b *testing.B) { drive(b, 64, 1, counter("ping", store.FixedWindow, per(1))) }
