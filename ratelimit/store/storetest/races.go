package storetest

import (
	"errors"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/breather/breather/ratelimit/store"
)

const racers = 12

func raceChecks() []check {
	return slices.Concat(
		forAlgorithms("races/admit exactly the limit", func(r *tester, a store.Algorithm) { raceOnOneCounter(r, a, r.store) }),
		forAlgorithms("races/charge all counters or none", func(r *tester, a store.Algorithm) { raceOnSharedCounter(r, a, r.store) }),
		forAlgorithms("races/lose no refund", raceRefunds),
		[]check{
			{name: "races/fill exactly the slots", run: func(r *tester) { raceForSlots(r, r.store) }},
			{name: "races/earn one penalty", run: raceToViolate},
			{name: "races/resets count each charge once", run: raceResets},
		},
	)
}

// race runs n goroutines that start together.
func (r *tester) race(n int, racer func(i int) error) {
	r.t.Helper()
	var done sync.WaitGroup
	begin := make(chan struct{})
	failures := make([]error, n)
	for i := range n {
		done.Go(func() {
			<-begin
			failures[i] = racer(i)
		})
	}
	close(begin)
	done.Wait()
	r.must("racing", errors.Join(failures...))
}

// callAtOnce has each racer make ten calls on one of the handles, and returns the
// requests that were charged, by racer.
func (r *tester) callAtOnce(handles []store.Store, call func(racer, n int) store.Request) (charged [racers][]store.Request, total int) {
	r.t.Helper()
	r.race(racers, func(i int) error {
		for n := range 10 {
			req := call(i, n)
			if err := handles[i%len(handles)].Decide(r.ctx, &req); err != nil {
				return err
			}
			if req.Charged() {
				charged[i] = append(charged[i], req)
			}
		}
		return nil
	})
	return charged, len(slices.Concat(charged[:]...))
}

func raceOnOneCounter(r *tester, algorithm store.Algorithm, handles ...store.Store) {
	c := counter("ping", algorithm, per(50*one, minute))
	_, total := r.callAtOnce(handles, func(int, int) store.Request { return store.Request{Counters: list(c)} })
	if total != 50 {
		r.t.Fatalf("%d calls were admitted under a limit of 50", total)
	}
}

func raceOnSharedCounter(r *tester, algorithm store.Algorithm, handles ...store.Store) {
	// So slow that a second refills less than a millionth.
	shared := forGuild(counter("ping", algorithm, per(50*one, decade)), guildA)
	own := func(i int) store.Counter {
		return forUser(counter("ping", algorithm, per(5*one, decade)), strconv.Itoa(i+1))
	}
	charged, total := r.callAtOnce(handles, func(i, n int) store.Request {
		if n%2 == 0 { // both orders, to catch a store that can deadlock
			return store.Request{Counters: list(own(i), shared)}
		}
		return store.Request{Counters: list(shared, own(i))}
	})
	if total > 50 || total == 0 || total < 50 && r.level != Split {
		r.t.Fatalf("%d calls were admitted under a limit of 50", total)
	}
	r.at(second)
	r.expectRemainingSoon(shared, store.Amount(50-total)*one)
	for i := range charged {
		r.expectRemainingSoon(own(i), store.Amount(5-len(charged[i]))*one)
	}
}

// expectRemainingSoon allows for a store that remembers a denial for a second.
func (r *tester) expectRemainingSoon(c store.Counter, want store.Amount) {
	r.t.Helper()
	r.eventually(c.Key().String()+" to have "+strconv.FormatFloat(want.Float(), 'f', -1, 64)+" remaining", func() bool {
		return r.peek(c).Counters[0].Remaining == want
	})
}

func raceRefunds(r *tester, algorithm store.Algorithm) {
	c := counter("ping", algorithm, per(100*one, minute))
	r.race(racers, func(int) error {
		for n := range 10 {
			req := store.Request{Counters: list(c)}
			err := r.store.Decide(r.ctx, &req)
			if err == nil && req.Charged() && n%2 == 0 {
				err = r.store.Refund(r.ctx, req.Counters)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
	r.expectRemaining(c, (100-5*racers)*one)
}

func raceForSlots(r *tester, handles ...store.Store) {
	_, total := r.callAtOnce(handles, func(i, n int) store.Request {
		return store.Request{Lease: leaseFor(strconv.Itoa(i*10+n), 7)}
	})
	if total != 7 {
		r.t.Fatalf("%d calls hold 7 slots", total)
	}
}

func raceToViolate(r *tester) {
	c := escalating(doubling())
	r.callAtOnce([]store.Store{r.store}, func(int, int) store.Request { return store.Request{User: alice, Counters: list(c)} })
	r.expect(r.peek(c), store.Penalized, reading{wait: 10_000, reset: 10_000, penaltyEnd: 10_000, violations: 1})
}

// raceResets relies on a limit of one: each admitted call makes a counter, which
// exactly one reset clears.
func raceResets(r *tester) {
	c := counter("ping", store.FixedWindow, per(one, minute))
	var admitted, cleared atomic.Int64
	reset := func() error {
		got, err := r.store.Reset(r.ctx, store.Filter{Prefixes: []string{prefix}})
		cleared.Add(int64(got.Counters))
		return err
	}
	r.race(4, func(int) error {
		for range 15 {
			req := store.Request{Counters: list(c)}
			if err := errors.Join(r.store.Decide(r.ctx, &req), reset()); err != nil {
				return err
			}
			if req.Charged() {
				admitted.Add(1)
			}
		}
		return nil
	})
	r.must("Reset", reset())
	if admitted.Load() != cleared.Load() {
		r.t.Fatalf("%d counters were made, and %d cleared", admitted.Load(), cleared.Load())
	}
}
