package prom_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/prom"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/fallback"
	"github.com/breather/breather/ratelimit/store/memstore"
)

const (
	user  = "1180000000000000001"
	guild = "1180000000000000002"
)

type rig struct {
	t         testing.TB
	engine    *ratelimit.Engine
	collector *prom.Collector
}

type setup struct {
	limits  map[string]string
	store   store.Store
	options prom.Options
}

func newRig(t testing.TB, s setup) rig {
	t.Helper()
	declared := map[string]ratelimit.Policy{}
	for path, limit := range s.limits {
		declared[path] = ratelimit.MustParse(limit)
	}
	engine, err := ratelimit.New(ratelimit.Options{
		Declared: declared, Store: s.store, Logger: slog.New(slog.DiscardHandler),
		Exempt: func(_ context.Context, call ratelimit.Call) bool { return call.User == "owner" },
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { engine.Close() })
	return rig{t, engine, prom.New(engine, s.options)}
}

func (r rig) call(command, user string) {
	call := ratelimit.Call{Command: command, User: user, Guild: guild}
	job := ratelimit.Job{Run: func(context.Context, ratelimit.Decision) error { return nil }}
	if _, err := r.engine.Do(r.t.Context(), call, job); err != nil {
		r.t.Error(err)
	}
}

// scrape returns each series, named as in `breather_calls_total{ping,allowed,none}`.
func (r rig) scrape() map[string]float64 {
	r.t.Helper()
	registry := prometheus.NewPedanticRegistry()
	registry.MustRegister(r.collector)
	families, err := registry.Gather()
	if err != nil {
		r.t.Fatal(err)
	}
	series := map[string]float64{}
	for _, family := range families {
		for _, m := range family.GetMetric() {
			var values []string
			for _, label := range m.GetLabel() {
				values = append(values, label.GetValue())
			}
			name, labels := family.GetName(), "{"+strings.Join(values, ",")+"}"
			if h := m.GetHistogram(); h != nil {
				series[name+"_count"+labels], series[name+"_sum"+labels] = float64(h.GetSampleCount()), h.GetSampleSum()
			} else {
				series[name+labels] = m.GetCounter().GetValue() + m.GetGauge().GetValue()
			}
		}
	}
	return series
}

func (r rig) expect(want map[string]float64) {
	r.t.Helper()
	got := r.scrape()
	for name, value := range want {
		if have, ok := got["breather_"+name]; !ok || have != value {
			r.t.Errorf("%s is %v (present: %v), want %v", name, have, ok, value)
		}
	}
}

func TestCallsAreCountedByCommandOutcomeAndReason(t *testing.T) {
	r := newRig(t, setup{limits: map[string]string{"ping": "2/h escalate", "trial": "1/h shadow", "idle": "1/h"}})
	for range 4 {
		r.call("/Ping", user)
		r.call("trial", user)
	}
	r.call("ping", "owner")
	r.expect(map[string]float64{
		"calls_total{ping,allowed,none}":    2,
		"calls_total{ping,denied,limit}":    1,
		"calls_total{ping,denied,penalty}":  1,
		"calls_total{ping,exempt,none}":     1,
		"violations_total{ping}":            1,
		"calls_total{trial,denied,limit}":   3,
		"shadow_denials_total{trial,limit}": 3,
		"calls_total{idle,allowed,none}":    0,
		"calls_total{idle,denied,limit}":    0,
	})
	for name := range r.scrape() {
		if strings.Contains(name, user) || strings.Contains(name, guild) {
			t.Errorf("an ID is a label in %s", name)
		}
	}
	r.collector.Close()
	r.call("idle", user)
	r.expect(map[string]float64{"calls_total{idle,allowed,none}": 0})
}

func TestQueueDepthAndWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, setup{limits: map[string]string{"draw": "1/10s queue"}})
		var calls sync.WaitGroup
		for range 3 {
			calls.Go(func() { r.call("draw", user) })
			synctest.Wait()
		}
		r.expect(map[string]float64{"queue_depth{}": 2, "queued_calls_total{draw}": 2})
		calls.Wait()
		r.expect(map[string]float64{"queue_depth{}": 0, "queue_wait_seconds_count{draw}": 2, "queue_wait_seconds_sum{draw}": 30})
	})
}

// failing takes a quarter of a second to fail each decision.
type failing struct{ store.Store }

func (failing) Decide(context.Context, *store.Request) error {
	time.Sleep(250 * time.Millisecond)
	return errors.New("connection refused")
}

func newMemory(t *testing.T, opts memstore.Options) *memstore.Store {
	memory := memstore.New(opts)
	t.Cleanup(func() { memory.Close() })
	return memory
}

func TestStoreLatencyAndErrors(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, setup{limits: map[string]string{"ping": "1/h"}, store: failing{newMemory(t, memstore.Options{})}})
		r.call("ping", user)
		r.call("unlimited", user)
		r.expect(map[string]float64{
			"store_errors_total{false}": 1, "store_errors_total{true}": 0, "store_degraded{}": 0,
			"store_duration_seconds_count{}": 1, "store_duration_seconds_sum{}": 0.25,
		})
	})
}

func TestFallbackState(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		backed := fallback.New(failing{newMemory(t, memstore.Options{})}, fallback.Options{Logger: slog.New(slog.DiscardHandler)})
		defer backed.Close()
		r := newRig(t, setup{limits: map[string]string{"ping": "9/h"}, store: backed})
		for range 5 {
			r.call("ping", user)
		}
		r.expect(map[string]float64{"store_errors_total{true}": 5, "store_degraded{}": 1})
	})
}

func TestLiveCountersAndEvictions(t *testing.T) {
	r := newRig(t, setup{limits: map[string]string{"ping": "1/h"}, store: newMemory(t, memstore.Options{MaxCounters: 1000})})
	for i := range 3000 {
		r.call("ping", fmt.Sprint(i+1))
	}
	got := r.scrape()
	live, evicted := got["breather_store_counters{}"], got["breather_store_evictions_total{}"]
	if live == 0 || evicted == 0 || live+evicted != 3000 || got["breather_store_memory_bytes{}"] < live {
		t.Errorf("got %v", got)
	}
}

func TestReloads(t *testing.T) {
	r := newRig(t, setup{})
	r.expect(map[string]float64{"reloads_total{applied}": 0, "reloads_total{refused}": 0})
	for _, limit := range []string{"1/h", "use nothing", "2/h"} {
		_ = r.engine.Declare("ping", ratelimit.MustParse(limit))
	}
	r.expect(map[string]float64{"reloads_total{applied}": 2, "reloads_total{refused}": 1})
}

func TestJunkPathsNeitherGrowTheLabelsNorCrowdOutACommand(t *testing.T) {
	r := newRig(t, setup{options: prom.Options{MaxCommands: 5}})
	r.call("bad.\xff", user)
	r.call(strings.Repeat("long", 100), user)
	r.call("", user)
	var calls sync.WaitGroup
	for range 4 {
		calls.Go(func() {
			for i := range 100 {
				r.call(fmt.Sprint("junk", i), user)
			}
		})
	}
	calls.Wait()
	if labels := testutil.CollectAndCount(r.collector, "breather_violations_total"); labels != 6 {
		t.Errorf("%d labels, want 5 and one for the others", labels)
	}
	if err := r.engine.Declare("late", ratelimit.MustParse("1/h")); err != nil {
		t.Fatal(err)
	}
	r.call("late", user)
	r.expect(map[string]float64{
		"calls_total{bad.\uFFFD,allowed,none}": 1,
		"calls_total{(other),allowed,none}":    2 + 4*96,
		"calls_total{late,allowed,none}":       1,
	})
}

func TestEveryMetricIsDocumentedAndPassesTheLinter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, setup{limits: map[string]string{"draw": "1/s queue", "trial": "1/h shadow"}})
		for range 2 {
			r.call("draw", user)
			r.call("trial", user)
		}
		if problems, err := testutil.CollectAndLint(r.collector); err != nil || len(problems) > 0 {
			t.Errorf("lint: %v, %v", problems, err)
		}
		doc, err := os.ReadFile("doc.go")
		if err != nil {
			t.Fatal(err)
		}
		documented := regexp.MustCompile(`breather_\w+`).FindAllString(string(doc), -1)
		var exposed []string
		for series := range r.scrape() {
			exposed = append(exposed, regexp.MustCompile(`(_count|_sum)?\{.*`).ReplaceAllString(series, ""))
		}
		slices.Sort(documented)
		slices.Sort(exposed)
		exposed = slices.Compact(exposed)
		if !slices.Equal(exposed, documented) {
			t.Errorf("exposed %q\ndocumented %q", exposed, documented)
		}
	})
}

func BenchmarkTake(b *testing.B) {
	for _, name := range []string{"counted", "uncounted"} {
		b.Run(name, func(b *testing.B) {
			r := newRig(b, setup{limits: map[string]string{"ping": "1000000000/s"}})
			if name == "uncounted" {
				r.collector.Close()
			}
			ctx, call := b.Context(), ratelimit.Call{Command: "ping", User: user}
			b.ReportAllocs()
			for b.Loop() {
				_, _ = r.engine.Take(ctx, call)
			}
		})
	}
}
