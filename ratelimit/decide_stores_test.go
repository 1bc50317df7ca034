package ratelimit_test

import (
	"context"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/fallback"
)

var lenientAndStrict = policies{
	"ping":  line("1/1m"),
	"daily": edit("1/1d escalate", func(p *Policy) { p.OnStoreError = ratelimit.DenyOnError }),
}

func TestOutage(t *testing.T) {
	opts := Options{Declared: lenientAndStrict}
	log := logTo(&opts)
	onStore(t, opts, func(r *rig, s *flakyStore) {
		s.down.Store(true)
		d := r.take(by(ann), "allowed", "allowed")
		equal(r.t, "outage", d.Outage, errDown)
		r.take(by(ann, of("daily")), "unavailable")
		r.at(30 * sec)
		r.take(by(ann), "allowed")
		_, err := r.Reset(r.ctx, Selector{All: true})
		wantError(r.t, err, errDown.Error())

		e := r.heard(ratelimit.EventStoreError)[0]
		equal(r.t, "event", []any{e.Err, e.Fallback}, []any{errDown, false})
		equal(r.t, "errors, violations", []any{r.Stats().StoreErrors, r.Stats().Violations}, "[4 map[]]")
		equal(r.t, "warnings", strings.Count(log.String(), "the limit store failed"), 2)

		s.down.Store(false)
		r.take(by(ann), "allowed")
		r.must(r.Refund(r.ctx, d)) // which charged nothing
		r.take(by(ann), "limit 1m0s")
	})
}

func TestOutageWithAFallback(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		primary := newStore(t)
		both := fallback.New(primary, fallback.Options{Logger: slog.New(slog.DiscardHandler)})
		defer both.Close()
		r := newRig(t, Options{Declared: lenientAndStrict, Store: both})
		primary.down.Store(true)
		r.take(by(ann), "allowed", "limit 1m0s", "limit 1m0s")
		r.take(by(ann, of("daily")), "unavailable")
		equal(t, "served, degraded", []bool{r.heard(ratelimit.EventStoreError)[0].Fallback, r.Stats().Degraded}, "[true true]")
	})
}

func TestEndedContext(t *testing.T) {
	onStore(t, ping(line("2/1m")), func(r *rig, s *flakyStore) {
		take := func(storeSays error) (ratelimit.Decision, error) {
			ctx, cancel := context.WithCancel(r.ctx)
			s.afterDecide = func() error {
				cancel()
				return storeSays
			}
			return r.Take(ctx, by(ann))
		}
		d, err := take(nil)
		equal(r.t, "a charge that was made is reported", []any{verdict(d), err}, "[allowed <nil>]")
		d, err = take(context.Canceled)
		equal(r.t, "giving up is no outage", []any{d.Allowed(), err, r.Stats().StoreErrors}, "[false context canceled 0]")

		ctx, cancel := context.WithCancel(r.ctx)
		cancel()
		_, err = r.Take(ctx, by(bob))
		equal(r.t, "ended beforehand", []any{err, s.decided.Load()}, "[context canceled 2]")
	})
}

func TestNamedStore(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		own, disk := newStore(t), newStore(t)
		opts := ping(edit("1/10s queue concurrent 1", func(p *Policy) { p.Store = "disk" }))
		opts.Store, opts.Stores, opts.Config.Ceiling = own, map[string]store.Store{"disk": disk}, new(line("3/1h"))
		r := newRig(t, opts)

		d := r.take(by(ann), "allowed")
		equal(t, "counters in each store", []int{own.Report().Counters, disk.Report().Counters}, "[1 1]")
		equal(t, "the ceiling after a denial", r.take(by(ann), "limit 10s").Results()[1].Remaining, 2)
		r.must(r.Refund(r.ctx, d))

		jobs := []*job{r.do(by(ann), 15*sec), r.do(by(ann), 0), r.do(by(ann), 0)}
		r.at(minute)
		r.stories(jobs, "ran at 0s", "queued, ran at 15s", "queued, ran at 25s")
		r.take(by(ann), "limit 59m0s")
		r.take(by(bob), "allowed")
		equal(t, "cleared in both", r.reset(Selector{User: bob}).Counters, 2)
	})
}
