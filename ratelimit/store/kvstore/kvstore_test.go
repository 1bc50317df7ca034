package kvstore_test

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"maps"
	"os"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/breather/breather/ratelimit/internal/storecalls"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/kvstore"
	"github.com/breather/breather/ratelimit/store/storetest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var errBackend = errors.New("the back end is down")

// A flaky back end runs a function, if it has one, before or after each operation.
type flaky struct {
	mapBackend
	beforeGet, beforeSet, afterSet, beforeList, afterList func(context.Context) error
}

func run(ctx context.Context, step func(context.Context) error) error {
	if step == nil {
		return ctx.Err()
	}
	return step(ctx)
}

func (b *flaky) Get(ctx context.Context, key string) ([]byte, error) {
	if err := run(ctx, b.beforeGet); err != nil {
		return nil, err
	}
	return b.mapBackend.Get(ctx, key)
}

func (b *flaky) Set(ctx context.Context, key string, value []byte) error {
	if err := run(ctx, b.beforeSet); err != nil {
		return err
	}
	return errors.Join(b.mapBackend.Set(ctx, key, value), run(ctx, b.afterSet))
}

func (b *flaky) List(ctx context.Context, prefix string, visit func(string, []byte)) error {
	if err := run(ctx, b.beforeList); err != nil {
		return err
	}
	return errors.Join(b.mapBackend.List(ctx, prefix, visit), run(ctx, b.afterList))
}

func (b *mapBackend) contents() map[string]string {
	all := map[string]string{}
	for key, value := range b.values.Range {
		all[key.(string)] = string(value.([]byte))
	}
	return all
}

func always(context.Context) error { return errBackend }

func onCall(n int, fail func(context.Context) error) func(context.Context) error {
	return func(ctx context.Context) error {
		n--
		if n == 0 {
			return fail(ctx)
		}
		return ctx.Err()
	}
}

func open(t *testing.T, backend kvstore.Backend, opts kvstore.Options) *kvstore.Store {
	t.Helper()
	if opts.Logger == nil {
		opts.Logger = slog.New(slog.DiscardHandler)
	}
	s, err := kvstore.Open(t.Context(), backend, opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

func TestConformance(t *testing.T) {
	plainKey := regexp.MustCompile(`^breather:[a-z0-9:]{1,125}$`)
	storetest.Run(t, storetest.Config{Open: func(t *testing.T, now func() time.Time) store.Store {
		backend := &mapBackend{}
		t.Cleanup(func() {
			for key := range backend.contents() {
				if !plainKey.MatchString(key) {
					t.Errorf("the back end was given the key %.200q", key)
				}
			}
		})
		return open(t, backend, kvstore.Options{Now: now, SweepEvery: 20 * time.Millisecond})
	}})
}

func threeCounters() store.Request {
	return storecalls.Call("1",
		storecalls.Rule(store.TokenBucket, 5, time.Hour),
		storecalls.Rule(store.SlidingWindow, 5, time.Hour),
		storecalls.Rule(store.FixedWindow, 5, time.Hour))
}

func TestAFailedWriteLeavesNoCharge(t *testing.T) {
	for name, injectFailure := range map[string]func(b *flaky, n int, cancel func()){
		"refused":    func(b *flaky, n int, _ func()) { b.beforeSet = onCall(n, always) },
		"reply lost": func(b *flaky, n int, _ func()) { b.afterSet = onCall(n, always) },
		"unreadable": func(b *flaky, n int, _ func()) { b.beforeGet = onCall(n, always) },
		"cancelled": func(b *flaky, n int, cancel func()) {
			b.beforeSet = onCall(n, func(context.Context) error {
				cancel()
				return errBackend
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			for n := 1; n <= 3; n++ {
				backend := &flaky{}
				s := open(t, backend, kvstore.Options{})
				req := threeCounters()
				storecalls.Decide(t, s, store.Request{Counters: req.Counters[1:2]})
				before := backend.contents()

				ctx, cancel := context.WithCancel(t.Context())
				injectFailure(backend, n, cancel)
				req.Lease = &store.Lease{Slots: 1, Holder: "failed", TTL: 60_000}
				if err := s.Decide(ctx, &req); !errors.Is(err, errBackend) {
					t.Fatalf("failure %d gave %v", n, err)
				}
				cancel()
				if !maps.Equal(backend.contents(), before) {
					t.Errorf("failure %d changed the back end", n)
				}
				req.Lease.Holder = "next"
				if !storecalls.Decide(t, s, req).Charged() {
					t.Errorf("failure %d kept the lease", n)
				}
			}
		})
	}
}

func TestAChargeThatCannotBeTakenBackIsReported(t *testing.T) {
	backend := &flaky{}
	s := open(t, backend, kvstore.Options{})
	req := storecalls.Decide(t, s, threeCounters())
	backend.beforeSet = onCall(2, func(context.Context) error {
		backend.beforeSet = always
		return errBackend
	})
	if err := s.Decide(t.Context(), req); err == nil || !strings.Contains(err.Error(), "may remain") {
		t.Errorf("got %v", err)
	}
}

func TestADenialStandsWhenItsViolationCannotBeWritten(t *testing.T) {
	var log strings.Builder
	backend := &flaky{}
	s := open(t, backend, kvstore.Options{Logger: slog.New(slog.NewTextHandler(&log, nil))})
	req := storecalls.Call("1", storecalls.Escalating(time.Hour))
	storecalls.Decide(t, s, req)
	backend.beforeSet = always
	if got := storecalls.Decide(t, s, req); got.Verdict != store.Limited || !strings.Contains(log.String(), errBackend.Error()) {
		t.Errorf("the verdict is %d, and the log %q", got.Verdict, log.String())
	}
}

func TestAHungKeyHoldsUpNoOtherAndNoOneForEver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		backend, rule := &flaky{}, storecalls.Rule(store.FixedWindow, 5, time.Hour)
		s := open(t, backend, kvstore.Options{})
		var hung atomic.Bool
		backend.beforeGet = func(context.Context) error {
			if !hung.Swap(true) {
				time.Sleep(time.Minute)
			}
			return nil
		}
		go func() { _ = s.Decide(t.Context(), new(storecalls.Call("1", rule))) }()
		synctest.Wait()
		begun := time.Now()
		storecalls.Decide(t, s, storecalls.Call("2", rule))
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if err := s.Decide(ctx, new(storecalls.Call("1", rule))); !errors.Is(err, context.DeadlineExceeded) || time.Since(begun) != time.Second {
			t.Errorf("got %v after %v", err, time.Since(begun))
		}
		time.Sleep(time.Minute)
		if used := storecalls.Used(t, s, "1", rule); used != 1 {
			t.Errorf("%v is used, want the hung call's 1", used)
		}
	})
}

func TestWhatHasExpiredLeavesTheBackEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		backend := &mapBackend{}
		backend.values.Store("c:the bot's own", []byte("data"))
		s := open(t, backend, kvstore.Options{})
		storecalls.Decide(t, s, threeCounters())
		for range 2 {
			storecalls.Decide(t, s, storecalls.Call("1", storecalls.Escalating(time.Minute)))
		}
		inAnHour := store.Millis(time.Now().Add(time.Hour).UnixMilli())
		if err := errors.Join(
			s.Put(t.Context(), store.Record{Name: "brief", Value: []byte("x"), Expires: inAnHour}),
			s.Put(t.Context(), store.Record{Name: "lasting", Value: []byte("x")}),
		); err != nil {
			t.Fatal(err)
		}
		// Three rows stay. Of the other six, the strict window ends first, and then the bucket is full.
		for _, step := range []struct {
			sleep time.Duration
			rows  int
		}{{0, 9}, {6 * time.Minute, 8}, {10 * time.Minute, 7}, {time.Hour, 3}} {
			time.Sleep(step.sleep)
			if got := len(backend.contents()); got != step.rows {
				t.Fatalf("after another %v there are %d rows, want %d", step.sleep, got, step.rows)
			}
		}
	})
}

func TestASweepSparesACounterChargedSinceItsListing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		backend, rule := &flaky{}, storecalls.Rule(store.FixedWindow, 5, time.Minute)
		var s atomic.Pointer[kvstore.Store]
		backend.afterList = onCall(1, func(ctx context.Context) error { return s.Load().Decide(ctx, new(storecalls.Call("1", rule))) })
		s.Store(open(t, backend, kvstore.Options{}))
		storecalls.Decide(t, s.Load(), storecalls.Call("1", rule))
		time.Sleep(5*time.Minute + time.Second)
		if used := storecalls.Used(t, s.Load(), "1", rule); used != 1 {
			t.Errorf("%v is used, want 1", used)
		}
	})
}

func TestAWatchBeginsOnceTheBackEndIsBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var down atomic.Bool
		backend := &flaky{beforeList: func(context.Context) error {
			if down.Load() {
				return errBackend
			}
			return nil
		}}
		s := open(t, backend, kvstore.Options{})
		down.Store(true)
		updates := make(chan store.Update, 2)
		defer s.Watch("grants", func(u store.Update) { updates <- u })()
		s.Watch("grants", func(store.Update) { t.Error("a stopped watcher was told") })()
		if err := s.Put(t.Context(), store.Record{Table: "grants", Name: "a", Value: []byte("x")}); err != nil {
			t.Fatal(err)
		}
		time.Sleep(time.Minute)
		down.Store(false)
		back := time.Now()
		if u := <-updates; !u.Complete || len(u.Records) != 1 || time.Since(back) > time.Second {
			t.Errorf("got %+v after %v", u, time.Since(back))
		}
		time.Sleep(time.Minute)
	})
}

func TestAFailedPutIsReportedAndNotAnnounced(t *testing.T) {
	backend := &flaky{}
	s := open(t, backend, kvstore.Options{})
	defer s.Watch("grants", func(u store.Update) {
		if !u.Complete {
			t.Errorf("a watcher was told %+v", u)
		}
	})()
	backend.beforeSet = always
	if err := s.Put(t.Context(), store.Record{Table: "grants", Value: []byte("x")}); !errors.Is(err, errBackend) {
		t.Errorf("got %v", err)
	}
}

func TestOpenRefusesAnotherFormatUntouched(t *testing.T) {
	for version, want := range map[string]error{"2": kvstore.ErrNewerFormat, "0": kvstore.ErrDamaged, "one": kvstore.ErrDamaged} {
		backend := &mapBackend{}
		backend.values.Store("bot/version", []byte(version))
		if _, err := kvstore.Open(t.Context(), backend, kvstore.Options{Namespace: "bot/"}); !errors.Is(err, want) {
			t.Errorf("version %q gave %v, want %v", version, err, want)
		}
		if got := backend.contents(); len(got) != 1 || got["bot/version"] != version {
			t.Errorf("version %q left %q", version, got)
		}
	}
}

func TestAValueThatCannotBeReadIsNamedAndKept(t *testing.T) {
	for value, want := range map[string]error{"\x04 from version 2": kvstore.ErrNewerFormat, "\x02\x7f": kvstore.ErrDamaged} {
		backend, rule := &mapBackend{}, storecalls.Rule(store.FixedWindow, 5, time.Hour)
		s := open(t, backend, kvstore.Options{})
		storecalls.Decide(t, s, storecalls.Call("1", rule))
		var key string
		for key = range backend.contents() {
			if key != "breather:version" {
				break
			}
		}
		backend.values.Store(key, []byte(value))
		if err := s.Decide(t.Context(), new(storecalls.Call("1", rule))); !errors.Is(err, want) || !strings.Contains(err.Error(), key) {
			t.Errorf("got %v, want %v for %s", err, want, key)
		}
		storecalls.Decide(t, s, storecalls.Call("2", rule))
		if cleared, err := s.Reset(t.Context(), storecalls.Everything()); err != nil || cleared.Counters != 1 {
			t.Errorf("the reset cleared %+v: %v", cleared, err)
		}
		if got := backend.contents()[key]; got != value {
			t.Errorf("the value became %q", got)
		}
	}
}

func TestBadUseIsRefused(t *testing.T) {
	closed := open(t, &mapBackend{}, kvstore.Options{})
	closed.Close()
	_, noBackend := kvstore.Open(t.Context(), nil, kvstore.Options{})
	_, negative := kvstore.Open(t.Context(), &mapBackend{}, kvstore.Options{SweepEvery: -1})
	_, down := kvstore.Open(t.Context(), &flaky{beforeGet: always}, kvstore.Options{})
	for want, err := range map[string]error{
		"back end is nil": noBackend, "SweepEvery": negative, errBackend.Error(): down,
		"closed": closed.Decide(t.Context(), new(threeCounters())),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error about %q", err, want)
		}
	}
}

func TestReadsVersion1(t *testing.T) {
	text, err := os.ReadFile("testdata/v1.json")
	if err != nil {
		t.Fatal(err)
	}
	var values map[string][]byte
	if err := json.Unmarshal(text, &values); err != nil {
		t.Fatal(err)
	}
	backend := &mapBackend{}
	for key, value := range values {
		backend.values.Store(key, value)
	}
	storecalls.CheckSample(t, func(now func() time.Time) store.Store { return open(t, backend, kvstore.Options{Now: now}) })
}
