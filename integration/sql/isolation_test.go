package sql_test

import (
	"context"
	"database/sql"
	"errors"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/breather/breather/cmd/integration/sql/daily"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/sqlstore"
)

// beginAndRead returns a transaction that has its snapshot.
func (p process) beginAndRead() (*sql.Tx, context.Context) {
	p.t.Helper()
	tx, ctx := p.begin()
	must(p.t, tx.QueryRowContext(ctx, "SELECT COUNT(*) FROM breather_entries").Scan(new(int)))
	return tx, ctx
}

func TestAChangeInATransactionSeesChargesMadeSinceItsSnapshot(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		d = d.with(map[sqlstore.Dialect]string{sqlstore.PostgreSQL: "&default_transaction_isolation=repeatable%20read"})
		p := d.start(t, sqlstore.Options{})
		tx, ctx := p.beginAndRead()
		p.take(by(ann, "ping"), "allowed")
		if err := errors.Join(p.Engine.SetCooldown(ctx, by(ann, "ping"), 0), tx.Commit()); err == nil {
			p.take(by(ann, "ping"), "allowed")
		} else if d.Dialect == sqlstore.MySQL {
			t.Errorf("MySQL can lock the latest row, but the error is %v", err)
		}

		lease := store.Lease{Slots: 1, Holder: "job", TTL: hour}
		tx, ctx = p.beginAndRead()
		must(t, p.Limits.Decide(t.Context(), &store.Request{Lease: &lease}))
		must(t, p.Limits.Release(ctx, lease))
		_ = tx.Commit() // if the store had to roll it back, it freed the slot outside
		next := &store.Request{Lease: &store.Lease{Slots: 1, Holder: "next", TTL: hour}}
		if err := p.Limits.Decide(t.Context(), next); err != nil || !next.Charged() {
			t.Errorf("after the release the verdict is %v (error %v)", next.Verdict, err)
		}
	})
}

func TestAnOldSQLiteSnapshotFailsAtOnce(t *testing.T) {
	t.Parallel()
	p := newDatabase(t, sqlstore.SQLite).startSpied(t, sqlstore.Options{Timeout: 10 * shortBudget})
	_, ctx := p.beginAndRead()
	p.take(by(bob, "ping"), "allowed")
	tries := 0
	ctx = withSpy(ctx, func(_ string, done bool) error {
		if done {
			tries++
		}
		return nil
	})
	expectError(t, p.takeIn(ctx, by(ann, "ping"), "unavailable").Outage, "charge before you read")
	if tries != 1 {
		t.Errorf("the store ran %d statements, want 1", tries)
	}
}

func TestSerializableTransactionsOfDifferentUsersDoNotConflictOnPostgres(t *testing.T) {
	t.Parallel()
	d := newDatabase(t, sqlstore.PostgreSQL)
	d.Settings = "&default_transaction_isolation=serializable"
	p := d.start(t, sqlstore.Options{})
	for _, want := range []string{"allowed", "allowed", "allowed", "allowed", "allowed", "limit"} {
		first, firstCtx := p.begin()
		second, secondCtx := p.begin()
		for _, command := range []string{"five", "strict"} {
			p.takeIn(firstCtx, by(ann, command), want)
			p.takeIn(secondCtx, by(bob, command), want)
		}
		must(t, first.Commit())
		must(t, second.Commit())
	}
}

func TestRetryGetsSerializableClaimsThrough(t *testing.T) {
	onEachServer(t, func(t *testing.T, d database) {
		d.exec(t, createPayments)
		d = d.with(map[sqlstore.Dialect]string{
			sqlstore.PostgreSQL: "&default_transaction_isolation=serializable",
			sqlstore.MySQL:      mysqlIsolation("SERIALIZABLE"),
		})
		p := d.startSpied(t, sqlstore.Options{})
		// Two users claim twice each. All have started before any locks, and each fails once as it pays.
		var started, claims sync.WaitGroup
		started.Add(4)
		// Only the first tries overlap, so that the number of tries does not depend on the machine's speed.
		var retrying sync.RWMutex
		for i := range 4 {
			user := strconv.Itoa(i%2 + 1)
			waitForOthers := sync.OnceFunc(func() {
				started.Done()
				started.Wait()
			})
			ctx := withSpy(t.Context(), func(statement string, _ bool) error {
				if strings.HasPrefix(statement, "INSERT") {
					waitForOthers()
				}
				return nil
			})
			failures := []error{errors.New("out of stock")}
			pay := func(tx *sql.Tx) error {
				err := errors.Join(append(failures, payTo(ctx, user)(tx))...)
				failures = nil
				return err
			}
			claims.Go(func() {
				turn := retrying.RLocker()
				err := daily.Retry(func() error {
					turn.Lock()
					defer turn.Unlock()
					turn = &retrying
					_, err := p.Claim(ctx, user, pay)
					return err
				})
				if err != nil {
					t.Error(err)
				}
			})
		}
		claims.Wait()
		if first, second := d.payments(t, "1"), d.payments(t, "2"); first != 1 || second != 1 {
			t.Errorf("the users have %d and %d payments, want one each", first, second)
		}
	})
}
