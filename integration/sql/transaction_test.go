package sql_test

import (
	"context"
	"database/sql"
	"errors"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/sqlstore"
)

const createPayments = "CREATE TABLE payments (user_id BIGINT)"

func payTo(ctx context.Context, user string) func(*sql.Tx) error {
	return func(tx *sql.Tx) error {
		_, err := tx.ExecContext(ctx, "INSERT INTO payments VALUES ("+user+")")
		return err
	}
}

func (d database) payments(t *testing.T, user string) int64 {
	t.Helper()
	return d.number(t, "SELECT COUNT(*) FROM payments WHERE user_id = "+user)
}

func TestTheDocsShowTheRecipe(t *testing.T) {
	page, err := os.ReadFile("../../docs/sql.md")
	must(t, err)
	for _, file := range []string{"daily/daily.go", "daily/retry.go"} {
		recipe, err := os.ReadFile(file)
		must(t, err)
		if !strings.Contains(string(page), "```go\n"+string(recipe)+"```") {
			t.Errorf("docs/sql.md does not show %s as it is", file)
		}
	}
}

func TestAClaimPaysOnceAndAFailedPaymentCostsNothing(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		d.exec(t, createPayments)
		p := d.start(t, sqlstore.Options{})
		p.DB.SetMaxOpenConns(1) // a claim needs no second connection
		ctx := t.Context()

		outOfStock := errors.New("out of stock")
		_, err := p.Claim(ctx, ann, func(tx *sql.Tx) error { return errors.Join(payTo(ctx, ann)(tx), outOfStock) })
		if !errors.Is(err, outOfStock) || d.payments(t, ann) != 0 {
			t.Fatalf("a failed claim gives %v and %d payments", err, d.payments(t, ann))
		}
		for _, want := range []string{"allowed", "limit"} {
			if decision, err := p.Claim(ctx, ann, payTo(ctx, ann)); err != nil || verdict(decision) != want {
				t.Fatalf("the claim is %q (error %v), want %q", verdict(decision), err, want)
			}
		}
		if n := d.payments(t, ann); n != 1 {
			t.Errorf("%d payments, want 1", n)
		}
	})
}

func TestAViolationCommitsOrRollsBackWithTheTransaction(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		p := d.start(t, sqlstore.Options{})
		call := by(ann, "roll")
		p.take(call, "allowed")

		tx, ctx := p.begin()
		p.takeIn(ctx, call, "limit", "penalty")
		must(t, tx.Rollback())

		tx, ctx = p.begin()
		p.takeIn(ctx, call, "limit")
		must(t, tx.Commit())
		p.take(call, "penalty")
	})
}

func TestASlotCommitsOrRollsBackWithTheTransaction(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		p := d.start(t, sqlstore.Options{})
		call := by(ann, "imagine")
		acquire := func(ctx context.Context, want string) *ratelimit.Permit {
			t.Helper()
			permit, err := p.Engine.Acquire(ctx, call)
			must(t, err)
			if got := permit.Decision(); verdict(got) != want || got.Outage != nil {
				t.Fatalf("the permit is %q (outage %v), want %q", verdict(got), got.Outage, want)
			}
			return permit
		}

		// A rollback frees the slot, and the late Done takes no other job's.
		tx, ctx := p.begin()
		rolledBack := acquire(ctx, "allowed")
		must(t, tx.Rollback())
		other := acquire(t.Context(), "allowed")
		rolledBack.Done()
		acquire(t.Context(), "busy")
		other.Done()

		// After a commit, the slot is held until Done.
		tx, ctx = p.begin()
		committed := acquire(ctx, "allowed")
		must(t, tx.Commit())
		acquire(t.Context(), "busy")
		committed.Done()

		// Done may come first.
		tx, ctx = p.begin()
		acquire(ctx, "allowed").Done()
		must(t, tx.Commit())
		acquire(t.Context(), "allowed").Done()
		p.expectRemaining(call, 95)
	})
}

func TestASlotIsRenewedOutsideTheTransaction(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		p := d.start(t, sqlstore.Options{})
		lease := store.Lease{Slots: 1, Holder: "job", TTL: hour}
		tx, ctx := p.begin()
		must(t, p.Limits.Decide(ctx, &store.Request{Lease: &lease}))
		must(t, tx.Rollback())
		must(t, p.Limits.Renew(ctx, lease))
		other := store.Request{Mode: store.Peek, Lease: &store.Lease{Slots: 1, Holder: "other"}}
		if err := p.Limits.Decide(t.Context(), &other); err != nil || other.Verdict != store.Busy {
			t.Errorf("the verdict is %v (error %v), want busy", other.Verdict, err)
		}
	})
}

func TestARefundNeedsItsTransaction(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		p := d.start(t, sqlstore.Options{})
		call := by(ann, "strict")
		p.take(call, "allowed", "allowed")

		tx, ctx := p.begin()
		must(t, p.Engine.Refund(ctx, p.takeIn(ctx, call, "allowed")))
		must(t, tx.Commit())
		p.expectRemaining(call, 3)

		// The rollback has undone these charges, so a refund would undo the first two.
		tx, ctx = p.begin()
		first := p.takeIn(ctx, call, "allowed")
		second := p.takeIn(ctx, call, "allowed")
		must(t, tx.Rollback())
		expectError(t, p.Engine.Refund(ctx, first), "already been committed or rolled back")
		expectError(t, p.Engine.Refund(t.Context(), second), "only in that transaction")
		p.expectRemaining(call, 3)
	})
}

func TestASettlementAndASetCooldownCommitOrRollBackWithTheTransaction(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		p := d.start(t, sqlstore.Options{})
		priced, jailed := by(ann, "strict-pair"), by(ann, "ping")
		work := func() *sql.Tx {
			tx, ctx := p.begin()
			must(t, p.Engine.Settle(ctx, p.takeIn(ctx, priced, "allowed"), 3))
			must(t, p.Engine.SetCooldown(ctx, jailed, 2*time.Hour))
			return tx
		}
		must(t, work().Rollback())
		p.expectRemaining(priced, 5)
		p.expectRemaining(jailed, 1)

		must(t, work().Commit())
		p.expectRemaining(priced, 2)
		if wait := p.take(jailed, "limit").RetryAfter; wait < time.Hour {
			t.Errorf("%v is left of a cooldown of two hours", wait)
		}

		tx, ctx := p.begin()
		late := p.takeIn(ctx, priced, "allowed")
		must(t, tx.Rollback())
		expectError(t, p.Engine.Settle(t.Context(), late, 0), "only in that transaction")
		p.expectRemaining(priced, 2)
	})
}

func TestAnOldSnapshotAllowsNothingTwice(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		d.exec(t, createPayments)
		d = d.with(map[sqlstore.Dialect]string{sqlstore.PostgreSQL: "&default_transaction_isolation=repeatable%20read"})
		p := d.start(t, sqlstore.Options{Timeout: 4 * shortBudget})
		tx, ctx := p.begin()
		must(t, tx.QueryRowContext(ctx, "SELECT COUNT(*) FROM payments").Scan(new(int)))
		d.start(t, sqlstore.Options{}).take(by(ann, "ping"), "allowed")
		if decision, err := p.Engine.Take(ctx, by(ann, "ping")); err != nil || decision.Allowed() {
			t.Errorf("the second call is %q (error %v)", verdict(decision), err)
		}
	})
}

func TestAFailureInATransactionDeniesAndRollsBack(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		d.exec(t, createPayments)
		p := d.startSpied(t, sqlstore.Options{})
		p = p.behindFallback()
		failing := func(ctx context.Context) context.Context {
			return withSpy(ctx, func(statement string, _ bool) error {
				if strings.HasPrefix(statement, "INSERT") {
					return errors.New("the disk is full")
				}
				return nil
			})
		}

		// The policy would allow the call in an outage, and the fallback would decide it.
		tx, ctx := p.begin()
		must(t, payTo(ctx, ann)(tx))
		expectError(t, p.takeIn(failing(ctx), by(ann, "ping"), "unavailable").Outage, "the disk is full", "rolled back")
		if err := tx.Commit(); !errors.Is(err, sql.ErrTxDone) || d.payments(t, ann) != 0 {
			t.Fatalf("the commit gives %v and %d payments", err, d.payments(t, ann))
		}
		p.takeIn(ctx, by(ann, "ping"), "unavailable")
		expectError(t, p.takeIn(p.Limits.WithTx(t.Context(), nil), by(ann, "ping"), "unavailable").Outage, "nil transaction")

		// While other calls are decided in memory, one in a transaction is still charged in the database.
		p.takeIn(failing(t.Context()), by(bob, "pair"), "allowed", "allowed", "allowed")
		if _, err := p.Claim(t.Context(), ann, payTo(t.Context(), ann)); err != nil {
			t.Fatal(err)
		}
		d.start(t, sqlstore.Options{}).take(by(ann, "rewards.daily"), "limit")
	})
}

func TestACallWaitsForATransactionNoLongerThanItsBudget(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		holder := d.start(t, sqlstore.Options{})
		waiter := d.with(waitsForLocks).start(t, sqlstore.Options{Timeout: shortBudget})
		tx, ctx := holder.begin()
		holder.takeIn(ctx, by(ann, "strict-pair"), "allowed")
		expectError(t, waiter.take(by(ann, "strict-pair"), "unavailable").Outage, "within 500ms")
		must(t, tx.Commit())
		holder.take(by(ann, "strict-pair"), "allowed")
		holder.expectRemaining(by(ann, "strict-pair"), 3)
	})
}

func TestTransactionsOfDifferentUsersDoNotWaitForEachOther(t *testing.T) {
	onEachServer(t, func(t *testing.T, d database) {
		p := d.start(t, sqlstore.Options{})
		for round := range 2 { // with new rows, and with rows that exist
			var open []*sql.Tx
			for i := range 8 {
				tx, ctx := p.begin()
				call := by(strconv.Itoa(i+1), "strict-pair")
				call.Guild = call.User
				if left := p.takeIn(ctx, call, "allowed").Remaining; left != float64(4-round) {
					t.Errorf("%v remain in round %d", left, round)
				}
				open = append(open, tx)
			}
			for _, tx := range open {
				must(t, tx.Commit())
			}
		}
	})
}
