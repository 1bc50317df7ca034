package sql_test

import (
	"context"
	"errors"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/testing/tcpproxy"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/sqlstore"
)

// throughProxy returns the database as it is reached through a proxy, which sees the text of each statement.
func (d database) throughProxy(t *testing.T) (database, *tcpproxy.Proxy) {
	proxy := tcpproxy.New(t, d.Addr)
	d.Addr = proxy.Addr()
	return d.with(map[sqlstore.Dialect]string{sqlstore.PostgreSQL: "&default_query_exec_mode=exec", sqlstore.MySQL: "&interpolateParams=true"}), proxy
}

func grantFor(user string) exemptions.Grant {
	return exemptions.Grant{Guild: home, Kind: exemptions.User, ID: user, By: bob}
}

// expectOutage checks that calls and changes fail, and do not wait for the database.
func (p process) expectOutage() {
	p.t.Helper()
	started := time.Now()
	p.take(by(bob, "strict"), "unavailable")
	p.take(by(bob, "strict-pair"), "unavailable")
	if p.take(by(bob, "ping"), "allowed").Outage == nil {
		p.t.Error("the outage does not show")
	}
	if err := p.Engine.Grant(p.t.Context(), grantFor(ann)); err == nil {
		p.t.Error("a grant was reported as stored")
	}
	if took := time.Since(started); took > longBudget/2 {
		p.t.Errorf("four operations with a budget of %v took %v", shortBudget, took)
	}
}

// expectRecovery waits for a charge. The limit has room for those that the budget cuts short.
func (p process) expectRecovery() {
	p.t.Helper()
	eventually(p.t, "a call to be charged", func() bool {
		d, err := p.Engine.Take(p.t.Context(), by(ann, "imagine"))
		return err == nil && d.Outage == nil && d.Allowed()
	})
	eventually(p.t, "a grant to be stored", func() bool { return p.Engine.Grant(p.t.Context(), grantFor("42")) == nil })
}

func TestADatabaseThatIsDownOrHungIsAnOutage(t *testing.T) {
	onEachServer(t, func(t *testing.T, d database) {
		near := d.start(t, sqlstore.Options{})
		proxied, proxy := d.throughProxy(t)
		far := proxied.start(t, sqlstore.Options{Timeout: shortBudget})
		for i, fault := range []tcpproxy.Fault{tcpproxy.Down, tcpproxy.Stall} {
			far.expectRecovery()
			proxy.Set(fault)
			far.expectOutage()
			granted := strconv.Itoa(i + 1)
			must(t, near.Engine.Grant(t.Context(), grantFor(granted)))
			proxy.Set(tcpproxy.Healthy)
			eventually(t, "the grant to arrive", func() bool { return verdict(far.peek(by(granted, "ping"))) == "exempt" })
			near.expectRemaining(by(bob, "strict"), 5)
		}
	})
}

func TestAProcessThatStartsDuringAnOutageCreatesItsTablesLater(t *testing.T) {
	onEachServer(t, func(t *testing.T, d database) {
		proxied, proxy := d.throughProxy(t)
		proxy.Set(tcpproxy.Down)
		p := proxied.start(t, sqlstore.Options{Timeout: shortBudget})
		p = p.behindFallback()

		p.take(by(ann, "ping"), "allowed", "limit")
		p.take(by(ann, "strict"), "unavailable")
		proxy.Set(tcpproxy.Healthy)
		p.expectRecovery()
	})
}

func TestARestartedOrReadOnlyDatabaseNeedsNoRestartOfTheBot(t *testing.T) {
	forDialects(t, func(t *testing.T, dialect sqlstore.Dialect) {
		server := ownServer(t, dialect)
		admin := newDatabaseOn(t, dialect, server)
		admin.start(t, sqlstore.Options{}).take(by(ann, "ping"), "allowed")
		d := admin.newUser(t, "SELECT, INSERT, UPDATE, DELETE")
		p := d.start(t, sqlstore.Options{Timeout: shortBudget})
		p.expectRecovery()

		server.Kill()
		p.expectOutage()
		must(t, server.Restart())
		p.expectRecovery()
		p.expectRemaining(by(ann, "ping"), 0)

		if dialect == sqlstore.PostgreSQL {
			// A session keeps this setting, as a connection to a demoted primary stays read-only.
			admin.exec(t, "ALTER USER "+d.User+" SET default_transaction_read_only = on")
			must(t, server.Restart())
		} else {
			admin.exec(t, "SET GLOBAL read_only = 1")
		}
		p.expectRemaining(by(ann, "ping"), 0)
		p.expectOutage()
		d.start(t, sqlstore.Options{}).take(by(ann, "ping"), "limit")
		admin.exec(t, map[sqlstore.Dialect]string{
			sqlstore.PostgreSQL: "ALTER USER " + d.User + " RESET default_transaction_read_only",
			sqlstore.MySQL:      "SET GLOBAL read_only = 0",
		}[dialect])
		p.expectRecovery()
	}, sqlstore.PostgreSQL, sqlstore.MySQL)
}

func TestALockedSQLiteFileIsBusyAndAReadOnlyOneIsAnOutage(t *testing.T) {
	t.Parallel()
	d := newDatabase(t, sqlstore.SQLite)
	p := d.with(waitsForLocks).start(t, sqlstore.Options{Timeout: shortBudget})
	tx, ctx := p.begin()
	_, err := tx.ExecContext(ctx, createPayments)
	must(t, err)
	p.expectBusy(by(bob, "ping"))
	must(t, tx.Rollback())
	p.expectRecovery()

	d.Settings = "&mode=ro"
	d.start(t, sqlstore.Options{}).expectOutage()
}

func TestADenialStandsIfItsViolationCannotBeWritten(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		p := d.startSpied(t, sqlstore.Options{})
		p.take(by(ann, "roll"), "allowed")
		readOnly := withSpy(t.Context(), func(statement string, _ bool) error {
			if !strings.HasPrefix(statement, "SELECT") {
				return errors.New("the disk is full")
			}
			return nil
		})
		if wait := p.takeIn(readOnly, by(ann, "roll"), "limit", "limit").RetryAfter; wait > 10*time.Minute {
			t.Errorf("the wait is %v, which counts a penalty that was not stored", wait)
		}
	})
}

func TestALostReplyChargesOnce(t *testing.T) {
	onEachServer(t, func(t *testing.T, d database) {
		proxied, proxy := d.throughProxy(t)
		p := proxied.startSpied(t, sqlstore.Options{})
		usual := map[string]int{"strict": 2, "strict-pair": d.statementsForAPair() + 1}
		commit := map[sqlstore.Dialect]string{sqlstore.PostgreSQL: "commit\x00", sqlstore.MySQL: "\x03COMMIT"}[d.Dialect]
		for _, c := range []struct {
			command, statement string
			remaining          float64
		}{
			{"strict", "INTO breather_entries", 4},
			{"strict", "UPDATE breather_entries", 3},
			{"strict", "LEFT JOIN", 2},
			{"strict-pair", commit, 4},
			{"strict-pair", "INTO breather_entries", 3},
		} {
			proxy.LoseReplies(1, c.statement)
			sent := statementsOf(t, func(ctx context.Context) { p.takeIn(ctx, by(ann, c.command), "allowed") })
			if len(sent) <= usual[c.command] {
				t.Errorf("no reply to %q was lost: %q", c.statement, sent)
			}
			p.expectRemaining(by(ann, c.command), c.remaining)
		}
	})
}

func TestAStrictChargeWhoseReplyComesTooLateIsRefunded(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		near := d.start(t, sqlstore.Options{})
		far := d.startSpied(t, sqlstore.Options{Timeout: 4 * shortBudget})
		call := by(ann, "strict-pair")
		near.take(call, "allowed")
		answered := make(chan struct{})
		ctx := withSpy(t.Context(), func(statement string, done bool) error {
			if statement == "COMMIT" && done {
				<-answered
			}
			return nil
		})
		far.takeIn(ctx, call, "unavailable")
		close(answered)
		eventually(t, "the refund", func() bool { return near.peek(call).Remaining == 4 })
		must(t, far.Limits.Close())
		near.expectRemaining(call, 4)
	})
}

func TestTheSlotOfACallThatGotNoAnswerIsFreed(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		near := d.open(t, sqlstore.Options{})
		far := d.startSpied(t, sqlstore.Options{Timeout: 4 * shortBudget})
		request := func(holder string) *store.Request {
			return &store.Request{Lease: &store.Lease{Slots: 1, Holder: holder, TTL: 3_600_000}}
		}
		answered := make(chan struct{})
		ctx := withSpy(t.Context(), func(statement string, done bool) error {
			if done && strings.HasPrefix(statement, "INSERT") {
				<-answered
			}
			return nil
		})
		expectError(t, far.Limits.Decide(ctx, request("lost")), "did not answer")
		close(answered)
		eventually(t, "the slot to be free", func() bool {
			req := request("next")
			return near.Decide(t.Context(), req) == nil && req.Charged()
		})
	})
}

func TestAClosedStoreFailsAndLeavesTheDatabaseOpen(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		p := d.start(t, sqlstore.Options{})
		must(t, p.Limits.Close())
		expectError(t, p.take(by(ann, "strict"), "unavailable").Outage, "closed")
		_, err := p.Engine.Reset(t.Context(), ratelimit.Selector{User: ann})
		expectError(t, err, "closed")
		must(t, p.DB.PingContext(t.Context()))
	})
}
