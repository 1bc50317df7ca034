package sql_test

import (
	"errors"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/sqlstore"
)

func TestASlotAndARefundOutlastALockedRow(t *testing.T) {
	onEachServer(t, func(t *testing.T, d database) {
		patient := d.start(t, sqlstore.Options{})
		p := d.start(t, sqlstore.Options{Timeout: 2 * shortBudget})
		mine, other := sampleRequest(store.Take), sampleRequest(store.Take)
		mine.Lease.Slots, other.Lease.Slots, other.Lease.Holder = 2, 2, "other"
		must(t, patient.Limits.Decide(t.Context(), mine))
		tx, ctx := patient.begin()
		must(t, patient.Limits.Decide(ctx, other))

		var giving sync.WaitGroup
		for _, give := range []func() error{
			func() error { return p.Limits.Release(t.Context(), *mine.Lease) },
			func() error { return p.Limits.Refund(t.Context(), mine.Counters[:1]) },
		} {
			giving.Go(func() {
				if err := give(); !errors.Is(err, store.ErrBusy) {
					t.Errorf("giving back to a locked row gives %v", err)
				}
			})
		}
		giving.Wait()
		must(t, tx.Commit())
		eventually(t, "the slot and the refund", func() bool {
			next := sampleRequest(store.Peek)
			next.Lease.Slots = 2
			next.Counters = next.Counters[:1]
			must(t, patient.Limits.Decide(t.Context(), next))
			return next.Verdict == store.Allowed && next.Counters[0].Remaining == other.Counters[0].Remaining+mine.Counters[0].Cost
		})
	})
}

// An earlier release locks by ID, so it may take a shared row before a user's.
func TestACallGivesWayToAProcessThatLocksInAnotherOrder(t *testing.T) {
	forDialects(t, func(t *testing.T, dialect sqlstore.Dialect) {
		d := newDatabase(t, dialect)
		d.Settings = "&deadlock_timeout=1h" // as good as its second, against the default timeout
		d.start(t, sqlstore.Options{}).take(by(ann, "drop-pair"), "allowed")
		p := d.start(t, sqlstore.Options{Timeout: 10 * shortBudget})
		old, err := d.connect(t).BeginTx(t.Context(), nil)
		must(t, err)
		lock := func(rows string) {
			_, err := old.ExecContext(t.Context(), "SELECT 1 FROM breather_entries WHERE user_id "+rows+" FOR UPDATE")
			must(t, err)
		}
		lock("IS NULL")
		var holder int
		must(t, old.QueryRowContext(t.Context(), "SELECT pg_backend_pid()").Scan(&holder))

		verdicts := make(chan string, 1)
		go func() {
			decision, _ := p.Engine.Take(t.Context(), by(ann, "drop-pair"))
			verdicts <- verdict(decision)
		}()
		eventually(t, "the call to wait for the shared row", func() bool {
			return d.number(t, "SELECT COUNT(*) FROM pg_stat_activity WHERE "+strconv.Itoa(holder)+" = ANY(pg_blocking_pids(pid))") > 0
		})
		lock("IS NOT NULL")
		must(t, old.Commit())
		if got := <-verdicts; got != "allowed" {
			t.Errorf("the call is %q", got)
		}
		p.expectRemaining(by(ann, "drop-pair"), 3)
	}, sqlstore.PostgreSQL)
}

func TestAnUnreadableRowFailsOnlyItsOwnCalls(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		p := d.startSpied(t, sqlstore.Options{})
		p.take(by("7", "drop-pair"), "allowed")
		d.exec(t, "UPDATE breather_entries SET data = 'damaged' WHERE user_id = 7")
		// Slow statements make the calls go together.
		slowly := withSpy(t.Context(), func(string, bool) error {
			time.Sleep(10 * time.Millisecond)
			return nil
		})
		if got := atOnce(slowly, 20, "drop-pair", p); got["allowed"] != 19 || got["uncharged"] != 1 {
			t.Errorf("20 calls, of which one has a damaged row, gave %v", got)
		}
	})
}
