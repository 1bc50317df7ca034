package split_test

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"testing"
	"time"

	"github.com/breather/breather/ratelimit/internal/split"
	"github.com/breather/breather/ratelimit/internal/storecalls"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/memstore"
	"github.com/breather/breather/ratelimit/store/storetest"
)

// A scattered store spreads its keys over several memory stores.
type scattered struct {
	store.Records
	places []*memstore.Store
}

func (s *scattered) placeOf(key store.Key) *memstore.Store {
	return s.places[crc32.ChecksumIEEE([]byte(key.String()))%uint32(len(s.places))]
}

func (s *scattered) Decide(ctx context.Context, req *store.Request) error {
	var parts []split.Part
	for _, place := range s.places {
		part := split.Part{Place: place, Lease: req.Lease != nil && s.placeOf(req.Lease.Key) == place}
		for i := range req.Counters {
			if s.placeOf(req.Counters[i].Key()) == place {
				part.Counters = append(part.Counters, i)
			}
		}
		if part.Lease || part.Counters != nil {
			parts = append(parts, part)
		}
	}
	return split.Decide(ctx, req, parts)
}

func (s *scattered) Refund(ctx context.Context, charged []store.Counter) (err error) {
	for i := range charged {
		err = errors.Join(err, s.placeOf(charged[i].Key()).Refund(ctx, charged[i:i+1]))
	}
	return err
}

func (s *scattered) Renew(ctx context.Context, lease store.Lease) error {
	return s.placeOf(lease.Key).Renew(ctx, lease)
}

func (s *scattered) Release(ctx context.Context, lease store.Lease) error {
	return s.placeOf(lease.Key).Release(ctx, lease)
}

func (s *scattered) Reset(ctx context.Context, filter store.Filter) (all store.Cleared, _ error) {
	for _, place := range s.places {
		cleared, err := place.Reset(ctx, filter)
		if err != nil {
			return all, err
		}
		all.Counters, all.Violations = all.Counters+cleared.Counters, all.Violations+cleared.Violations
	}
	return all, nil
}

func memory(t *testing.T, now func() time.Time) *memstore.Store {
	s := memstore.New(memstore.Options{Now: now})
	t.Cleanup(func() { s.Close() })
	return s
}

func TestConformance(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	for _, places := range []int{2, 3, 7} {
		t.Run(fmt.Sprint(places, " places"), func(t *testing.T) {
			storetest.Run(t, storetest.Config{Level: storetest.Split, Open: func(t *testing.T, now func() time.Time) store.Store {
				s := &scattered{Records: memory(t, now)}
				for range places {
					s.places = append(s.places, memory(t, now))
				}
				return s
			}})
		})
	}
}

var errDown = errors.New("the place is down")

// A place can be made to fail, and heeds its context as a remote one does.
type place struct {
	*memstore.Store
	failsIn     []store.Mode
	failsRefund bool
	asked       func()
}

func (p *place) Decide(ctx context.Context, req *store.Request) error {
	if p.asked != nil {
		p.asked()
	}
	if slices.Contains(p.failsIn, req.Mode) {
		return errDown
	}
	return errors.Join(ctx.Err(), p.Store.Decide(ctx, req))
}

func (p *place) Refund(ctx context.Context, charged []store.Counter) error {
	if p.failsRefund || ctx.Err() != nil {
		return errors.Join(errDown, ctx.Err())
	}
	return p.Store.Refund(ctx, charged)
}

// A trio is three places with a counter each, which allows one call a minute.
// The first also holds the lease.
type trio struct {
	t      *testing.T
	rule   *store.Rule
	places [3]*place
}

func newTrio(t *testing.T) *trio {
	r := &trio{t: t, rule: storecalls.Escalating(time.Hour)}
	for i := range r.places {
		r.places[i] = &place{Store: memory(t, func() time.Time { return time.UnixMilli(1_767_225_600_000) })}
	}
	return r
}

func (r *trio) fill(i int) { storecalls.Decide(r.t, r.places[i].Store, storecalls.Call("1", r.rule)) }

func (r *trio) request() *store.Request {
	req := storecalls.Call("1", r.rule, r.rule, r.rule)
	req.Lease = &store.Lease{Slots: 1, Holder: "caller", TTL: 60_000}
	return &req
}

func (r *trio) decide(ctx context.Context, req *store.Request) error {
	var parts []split.Part
	for i, place := range r.places {
		parts = append(parts, split.Part{Place: place, Counters: []int{i}, Lease: i == 0})
	}
	return split.Decide(ctx, req, parts)
}

func (r *trio) expectUsed(want [3]float64) {
	r.t.Helper()
	for i, place := range r.places {
		if got := storecalls.Used(r.t, place.Store, "1", r.rule); got != want[i] {
			r.t.Errorf("place %d has %v in use, want %v", i, got, want[i])
		}
	}
	if r.holdsLease() {
		r.t.Error("the lease was kept")
	}
}

func (r *trio) holdsLease() bool {
	return storecalls.Decide(r.t, r.places[0].Store, store.Request{Mode: store.Peek, Lease: &store.Lease{Slots: 1, Holder: "next"}}).Verdict == store.Busy
}

func TestAFailingPlaceFailsTheCallAndTheOthersGiveBack(t *testing.T) {
	for i := range 3 {
		r := newTrio(t)
		ctx, cancel := context.WithCancel(t.Context())
		r.places[i].failsIn, r.places[i].asked = []store.Mode{store.Take}, cancel
		if err := r.decide(ctx, r.request()); !errors.Is(err, errDown) {
			t.Errorf("place %d gave %v", i, err)
		}
		r.expectUsed([3]float64{})
	}
}

var everyMode = []store.Mode{store.Take, store.Peek, store.Refuse}

func TestACallThatRunsThroughAnOutageTakesFromTheOtherPlaces(t *testing.T) {
	for name, prepare := range map[string]func(*store.Request){
		"plain":         func(*store.Request) {},
		"may be queued": func(req *store.Request) { req.Patience = store.Forever },
		"partial":       func(req *store.Request) { req.Step = store.One },
	} {
		for down := range 3 {
			t.Run(fmt.Sprint(name, " without place ", down), func(t *testing.T) {
				r := newTrio(t)
				asked := 0
				r.places[down].failsIn, r.places[down].asked = everyMode, func() { asked++ }
				req := r.request()
				prepare(req)
				err := r.decide(t.Context(), req)
				partial := split.PartialOf(err)
				if !errors.Is(err, errDown) || partial == nil || len(partial.Taken.Counters) != 2 || asked != 1 {
					t.Fatalf("got %+v after asking the lost place %d times", partial, asked)
				}
				for i, place := range r.places {
					if used := storecalls.Used(t, place.Store, "1", r.rule); (used == 1) != (i != down) {
						t.Errorf("place %d has %v in use", i, used)
					}
				}
				if r.holdsLease() != (down != 0) {
					t.Error("the call must hold its lease unless that is out of reach")
				}
			})
		}
	}
}

func TestACallThatDoesNotRunThroughAnOutageTakesNothing(t *testing.T) {
	for name, c := range map[string]struct {
		prepare func(*trio, *store.Request)
		used    [3]float64
		denied  bool
	}{
		"it is strict":         {prepare: func(_ *trio, req *store.Request) { req.Strict = true }},
		"it is a peek":         {prepare: func(_ *trio, req *store.Request) { req.Mode = store.Peek }},
		"a later place denies": {prepare: func(r *trio, _ *store.Request) { r.fill(2) }, used: [3]float64{0, 0, 1}, denied: true},
		"it is partial, and denied": {
			prepare: func(r *trio, req *store.Request) { r.fill(2); req.Step = store.One }, used: [3]float64{0, 0, 1}, denied: true,
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newTrio(t)
			r.places[1].failsIn = everyMode
			req := r.request()
			c.prepare(r, req)
			if err := r.decide(t.Context(), req); (err == nil) != c.denied || (req.Verdict == store.Limited) != c.denied {
				t.Errorf("the verdict is %d, %v", req.Verdict, err)
			}
			r.expectUsed(c.used)
		})
	}
}

// A firstTwo is one place that is split over a trio's first two.
type firstTwo struct {
	*place
	second *place
}

func (p firstTwo) Decide(ctx context.Context, req *store.Request) error {
	return split.Decide(ctx, req, []split.Part{{Place: p.place, Counters: []int{0}, Lease: true}, {Place: p.second, Counters: []int{1}}})
}

func TestAHalfLostPlaceGivesBackWhenAnotherDenies(t *testing.T) {
	r := newTrio(t)
	r.places[1].failsIn = everyMode
	r.fill(2)
	req := r.request()
	parts := []split.Part{{Place: firstTwo{r.places[0], r.places[1]}, Counters: []int{0, 1}, Lease: true}, {Place: r.places[2], Counters: []int{2}}}
	if err := split.Decide(t.Context(), req, parts); err != nil || req.Verdict != store.Limited {
		t.Errorf("the verdict is %d, %v", req.Verdict, err)
	}
	r.expectUsed([3]float64{0, 0, 1})
}

func TestADenialStandsWhateverElseFails(t *testing.T) {
	for name, c := range map[string]struct {
		sabotage func(*trio)
		used     [3]float64
	}{
		"giving back":     {func(r *trio) { r.places[0].failsRefund = true }, [3]float64{1, 1, 0}},
		"a later place":   {func(r *trio) { r.places[2].failsIn = []store.Mode{store.Peek} }, [3]float64{0, 1, 0}},
		"an earlier one":  {func(r *trio) { r.places[0].failsIn = []store.Mode{store.Peek} }, [3]float64{0, 1, 0}},
		"an earlier take": {func(r *trio) { r.places[0].failsIn = []store.Mode{store.Take, store.Peek} }, [3]float64{0, 1, 0}},
		"the violation's": {func(r *trio) { r.places[1].failsIn = []store.Mode{store.Refuse} }, [3]float64{0, 1, 0}},
	} {
		t.Run(name, func(t *testing.T) {
			r := newTrio(t)
			r.fill(1)
			c.sabotage(r)
			req := r.request()
			if err := r.decide(t.Context(), req); err != nil || req.Verdict != store.Limited || req.Counters[1].Wait != 60_000 {
				t.Errorf("got %v and %+v", err, req)
			}
			r.expectUsed(c.used)
		})
	}
}

func TestAPlaceThatCannotBeReadKeepsNoOldReading(t *testing.T) {
	r := newTrio(t)
	r.fill(1)
	r.places[2].failsIn = []store.Mode{store.Peek}
	req := r.request()
	req.Counters[2].Reading = store.Reading{Wait: 999_999, Violated: true}
	if err := r.decide(t.Context(), req); err != nil || req.Counters[2].Reading != (store.Reading{}) {
		t.Errorf("got %v and %+v", err, req.Counters[2].Reading)
	}
}

func TestADeniedCallerTakesNothingFromLaterPlaces(t *testing.T) {
	r := newTrio(t)
	r.fill(0)
	r.places[1].failsIn, r.places[2].failsIn = []store.Mode{store.Take}, []store.Mode{store.Take}
	req := r.request()
	if err := r.decide(t.Context(), req); err != nil || !req.Counters[0].Violated || req.Counters[2].Remaining != store.One {
		t.Errorf("got %v and %+v", err, req)
	}
}
