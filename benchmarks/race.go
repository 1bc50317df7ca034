package main

import (
	"fmt"
	"runtime"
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

// A contender is one way to limit.
type contender struct {
	name string
	// peer means that Breather's ratios are over the fastest of these.
	peer bool
	open func(quota) (limiter, error)
}

// A load is calls that all get the same answer.
type load struct {
	calls   []string
	callers int
	// stride is how many calls a caller claims at once, and makes between two
	// looks at the clock.
	stride  int
	allowed bool
}

// play makes the calls from a place in the load on, until they end or the time is
// up. It returns how many it made and how long that took.
func (l load) play(take take, from int, limit time.Duration) (made int, took time.Duration, err error) {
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
				first := int(claimed.Add(int64(l.stride))) - l.stride
				if first >= len(calls) {
					return
				}
				for _, user := range calls[first:min(first+l.stride, len(calls))] {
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

// playAll makes every call of the load once.
func (l load) playAll(take take) error {
	_, _, err := l.play(take, 0, day)
	return err
}

// A runner is a contender that is ready to race.
type runner struct {
	contender
	limiter
	load load
	// next is where in the load its next turn starts.
	next int
	// nanos has the time per call in each turn of the last race.
	nanos []float64
}

// A field is the runners of one race.
type field []*runner

// enter opens each contender, and gives it the first calls, which make its counters.
func enter(contenders []contender, q quota, first load) (f field, err error) {
	for _, c := range contenders {
		l, err := c.open(q)
		if err == nil {
			f = append(f, &runner{contender: c, limiter: l})
			err = first.playAll(l.take)
		}
		if err != nil {
			f.close()
			return nil, fmt.Errorf("%s: %w", c.name, err)
		}
	}
	return f, nil
}

func (f field) close() {
	for _, r := range f {
		r.close()
	}
}

// under gives every runner the same load.
func (f field) under(l load) field {
	for _, r := range f {
		r.load, r.next = l, 0
	}
	return f
}

// race gives each runner one turn a round, and another goes first each time, so
// that a machine's changing mood falls on all alike. The first round is a warm-up.
func (s *suite) race(f field) error {
	runtime.GC()
	for round := range 1 + s.rounds {
		for i := range f {
			r := f[(round+i)%len(f)]
			made, took, err := r.load.play(r.take, r.next, s.turn)
			if err != nil {
				return fmt.Errorf("%s: %w", r.name, err)
			}
			// A turn that began near the end of the load would be too short to time.
			if r.next += made; len(r.load.calls)-r.next < made {
				r.next = 0
			}
			if r.nanos = append(r.nanos, float64(took)/float64(made)); round == 0 {
				r.nanos = nil
			}
		}
	}
	return nil
}

func quantile[T float64 | time.Duration](samples []T, q float64) T {
	return slices.Sorted(slices.Values(samples))[int(q*float64(len(samples)-1)+0.5)]
}

func (r *runner) median() float64 { return quantile(r.nanos, 0.5) }

// speedup is how many times faster a runner is than the field's fastest peer.
func (f field) speedup(r *runner) float64 {
	var medians []float64
	for _, other := range f {
		if other.peer {
			medians = append(medians, other.median())
		}
	}
	return slices.Min(medians) / r.median()
}

// compare races the field, prints the outcome and returns the first runner's speedup.
func (s *suite) compare(title string, f field) (float64, error) {
	if err := s.race(f); err != nil {
		return 0, err
	}
	t := s.table(title, "limiter", "ns a call", "middle half", "speed over the fastest peer")
	for _, r := range f {
		t.row("%s\t%.1f\t%.0f to %.0f\t%.2f", r.name, r.median(), quantile(r.nanos, 0.25), quantile(r.nanos, 0.75), f.speedup(r))
	}
	t.print()
	return f.speedup(f[0]), nil
}
