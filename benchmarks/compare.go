package main

import (
	"fmt"
	"runtime"
	"runtime/metrics"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// A take asks a limiter whether a user may call, and charges them if so.
type take func(user string) (allowed bool, err error)

type limiter struct {
	take  take
	close func()
}

// A candidate is a library, or one configuration of Breather, that can be measured.
type candidate struct {
	name string
	// peer marks another library. Breather's ratios compare it with the fastest peer.
	peer bool
	open func(rateLimit) (limiter, error)
}

// A load is a list of calls that must all get the same answer.
type load struct {
	// calls has the user of each call.
	calls   []string
	callers int
	// batch is how many calls a caller takes from the list at once. It looks at the
	// clock once for each batch.
	batch   int
	allowed bool
}

// run makes the load's calls, starting at the index from, until they end or the time is
// up. It returns how many it made and how long that took.
func (l load) run(take take, from int, limit time.Duration) (made int, took time.Duration, err error) {
	var (
		callers  sync.WaitGroup
		claimed  atomic.Int64
		failures = make([]error, l.callers)
		start    = time.Now()
	)
	calls := l.calls[from:]
	for caller := range l.callers {
		callers.Go(func() {
			for more := true; more; more = time.Since(start) < limit {
				first := int(claimed.Add(int64(l.batch))) - l.batch
				if first >= len(calls) {
					return
				}
				for _, user := range calls[first:min(first+l.batch, len(calls))] {
					if allowed, err := take(user); err != nil || allowed != l.allowed {
						failures[caller] = wrongAnswer(user, allowed, err)
						return
					}
				}
			}
		})
	}
	callers.Wait()
	took = time.Since(start)
	if i := slices.IndexFunc(failures, func(err error) bool { return err != nil }); i >= 0 {
		err = failures[i]
	}
	return min(int(claimed.Load()), len(calls)), took, err
}

func wrongAnswer(user string, allowed bool, err error) error {
	switch {
	case err != nil:
		return fmt.Errorf("user %s: %w", user, err)
	case allowed:
		return fmt.Errorf("user %s should have been denied", user)
	default:
		return fmt.Errorf("user %s should have been allowed", user)
	}
}

// runAll makes every call of the load once.
func (l load) runAll(take take) error {
	_, _, err := l.run(take, 0, day)
	return err
}

// A participant is a candidate that has been opened, and its results.
type participant struct {
	candidate
	limiter
	load load
	// next is where in the load its next turn starts.
	next int
	// nanos has the time per call in each turn of the last comparison.
	nanos []float64
}

// A group is the participants of one comparison.
type group []*participant

// openAll opens each candidate, and gives it the first calls, which create its counters.
func openAll(candidates []candidate, q rateLimit, first load) (g group, err error) {
	for _, c := range candidates {
		l, err := c.open(q)
		if err == nil {
			g = append(g, &participant{candidate: c, limiter: l})
			err = first.runAll(l.take)
		}
		if err != nil {
			g.close()
			return nil, fmt.Errorf("%s: %w", c.name, err)
		}
	}
	return g, nil
}

func (g group) close() {
	for _, p := range g {
		p.close()
	}
}

// withLoad gives every participant the same load.
func (g group) withLoad(l load) group {
	for _, p := range g {
		p.load, p.next = l, 0
	}
	return g
}

// takeTurns gives each participant one turn in each round. A different one goes first each
// time, so that changes in the machine's speed affect all equally. The first round is a warm-up.
func (s *suite) takeTurns(g group) error {
	runtime.GC()
	for round := range 1 + s.rounds {
		for i := range g {
			p := g[(round+i)%len(g)]
			before := allocatedBytes()
			made, took, err := p.load.run(p.take, p.next, s.turn)
			if err != nil {
				return fmt.Errorf("%s: %w", p.name, err)
			}
			// Otherwise a collection that this turn caused would slow the next participant.
			if allocatedBytes()-before > 1<<20 {
				runtime.GC()
			}
			// A turn that began near the end of the load would be too short to time.
			p.next += made
			if len(p.load.calls)-p.next < made {
				p.next = 0
			}
			if round == 0 {
				p.nanos = nil
			} else {
				p.nanos = append(p.nanos, float64(took)/float64(made))
			}
		}
	}
	return nil
}

func allocatedBytes() uint64 {
	sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}

func quantile[T float64 | time.Duration](samples []T, q float64) T {
	return slices.Sorted(slices.Values(samples))[int(q*float64(len(samples)-1)+0.5)]
}

func (p *participant) median() float64 { return quantile(p.nanos, 0.5) }

// speedup is how many times faster a participant is than the group's fastest peer.
func (g group) speedup(p *participant) float64 {
	var medians []float64
	for _, other := range g {
		if other.peer {
			medians = append(medians, other.median())
		}
	}
	return slices.Min(medians) / p.median()
}

// compare measures the group, prints the results and returns the first participant's speedup.
func (s *suite) compare(title string, g group) (float64, error) {
	if err := s.takeTurns(g); err != nil {
		return 0, err
	}
	t := s.table(title, "limiter", "ns a call", "middle half", "speed over the fastest peer")
	for _, p := range g {
		t.row("%s\t%.1f\t%.0f to %.0f\t%.2f", p.name, p.median(), quantile(p.nanos, 0.25), quantile(p.nanos, 0.75), g.speedup(p))
	}
	t.print()
	return g.speedup(g[0]), nil
}
