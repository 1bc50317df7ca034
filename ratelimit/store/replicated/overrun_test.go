package replicated

import (
	"fmt"
	"testing"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/memstore"
)

// TestOverrun prints, with -v, how far four processes overrun 100 a minute. They
// exchange once a second, in turn, on a virtual clock.
func TestOverrun(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	const processes, limit, tick = 4, 100, 10
	client := redistest.Client(t, redistest.Single(t))
	for _, algorithm := range algorithms() {
		for _, perSecond := range []store.Millis{1, 10, 100} {
			name := fmt.Sprintf("%s, %d calls a second on each", algorithm, perSecond)
			t.Run(name, func(t *testing.T) {
				clock, c := new(testClock), counter(algorithm, limit*one, minute)
				exact := memstore.New(memstore.Options{Now: clock.now})
				defer exact.Close()
				var stores []*Store
				for range processes {
					stores = append(stores, open(t, client, Options{Name: name, Now: clock.now}))
				}
				admits := func(s store.Store) int {
					req := request(store.Take, c)
					must(t, s.Decide(t.Context(), req))
					if req.Charged() {
						return 1
					}
					return 0
				}
				var overrun, worst int
				for at := store.Millis(0); at < minute; at += tick {
					clock.set(at)
					for i, s := range stores {
						turn := at + store.Millis(i)*second/processes
						if turn%(second/perSecond) == 0 {
							overrun += admits(s) - admits(exact)
						}
						if turn%second == 0 {
							exchange(t, s)
						}
					}
					worst = max(worst, overrun)
				}
				// What the other processes can admit in two intervals.
				bound := (processes - 1) * min(2*int(perSecond), limit)
				t.Logf("at most %d calls ahead of an exact store (bound %d), and %d after a minute", worst, bound, overrun)
				if worst > bound {
					t.Errorf("the overrun is above its bound")
				}
			})
		}
	}
}

func BenchmarkDecide(b *testing.B) {
	s := open(b, redistest.Client(b, redistest.Single(b)), Options{})
	req := request(store.Take, counter(store.TokenBucket, store.MaxAmount, day))
	b.ReportAllocs()
	for b.Loop() {
		_ = s.Decide(b.Context(), req)
	}
}
