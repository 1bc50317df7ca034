package sql_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/breather/breather/ratelimit/store/sqlstore"
)

func TestAChargeCannotBeRefundedInAnotherTransaction(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		p := d.start(t, sqlstore.Options{})
		call := by(ann, "strict")
		p.take(call, "allowed", "allowed")
		tx, ctx := p.begin()
		rolledBack := p.takeIn(ctx, call, "allowed")
		must(t, tx.Rollback())

		tx, ctx = p.begin()
		expectError(t, p.Engine.Refund(ctx, rolledBack), "only in that transaction")
		// Another context with the same transaction will do.
		must(t, p.Engine.Refund(p.Limits.WithTx(t.Context(), tx), p.takeIn(ctx, call, "allowed")))
		must(t, tx.Commit())
		p.expectRemaining(call, 3)
	})
}

func TestAViolationThatFailsInATransactionIsReported(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		p := d.startSpied(t, sqlstore.Options{})
		p.take(by(ann, "roll"), "allowed")
		_, ctx := p.begin()
		failing := withSpy(ctx, func(statement string, _ bool) error {
			if strings.HasPrefix(statement, "INSERT") {
				return errors.New("the disk is full")
			}
			return nil
		})
		expectError(t, p.takeIn(failing, by(ann, "roll"), "unavailable").Outage, "the disk is full", "rolled back")
	})
}

func TestACooldownInATransactionNeedsNoSecondConnection(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		p := d.startSpied(t, sqlstore.Options{Timeout: 10 * shortBudget})
		tx, ctx := p.begin()
		watched := withSpy(ctx, func(statement string, done bool) error {
			if statement == "BEGIN" && !done {
				t.Error("the store began a second transaction, which may wait for the first")
			}
			return nil
		})
		must(t, p.Engine.SetCooldown(watched, by(ann, "queued"), time.Hour))
		must(t, tx.Commit())
		p.take(by(ann, "queued"), "limit")
	})
}

func TestACallThatIsCancelledDuringItsWriteIsRefunded(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		near := d.start(t, sqlstore.Options{})
		far := d.startSpied(t, sqlstore.Options{})
		call := by(ann, "pair")
		near.take(call, "allowed")
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		answered := make(chan struct{})
		ctx = withSpy(ctx, func(statement string, done bool) error {
			if statement == "COMMIT" && done {
				cancel()
				<-answered
			}
			return nil
		})
		_, err := far.Engine.Take(ctx, call)
		close(answered)
		expectError(t, err, "canceled")
		eventually(t, "the refund", func() bool { return near.peek(call).Remaining == 4 })
	})
}
