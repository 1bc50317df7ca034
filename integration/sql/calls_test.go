package sql_test

import (
	"context"
	"errors"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-sql-driver/mysql"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store/sqlstore"
)

func TestTheClockIsTheDatabasesInAnyTimeZone(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		d = d.with(map[sqlstore.Dialect]string{sqlstore.PostgreSQL: "&timezone=Asia/Kolkata", sqlstore.MySQL: "&time_zone=%27%2B05:30%27"})
		p := d.start(t, sqlstore.Options{})
		_, ctx := p.begin()
		time.Sleep(20 * time.Millisecond) // a clock that stood still since BEGIN would be behind
		before := time.Now().Truncate(time.Millisecond)
		decidedAt := p.takeIn(ctx, by(ann, "ping"), "allowed").Reset.Add(-10 * time.Minute)
		if after := time.Now(); decidedAt.Before(before) || decidedAt.After(after) {
			t.Errorf("a call between %v and %v was decided at %v", before, after, decidedAt)
		}
	})
}

func TestTheProcessClockIsNotUsed(t *testing.T) {
	t.Parallel()
	d := newDatabase(t, sqlstore.MySQL)
	d.Settings = "&timestamp=2000000000" // this stops the session's clock
	reset := d.start(t, sqlstore.Options{}).take(by(ann, "ping"), "allowed").Reset
	if want := time.Unix(2_000_000_600, 0); !reset.Equal(want) {
		t.Errorf("the window ends at %v, want %v", reset, want)
	}
}

func TestADenialThatRecordsNothingIsOneQuery(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		p := d.startSpied(t, sqlstore.Options{})
		p.take(by(ann, "ping"), "allowed")
		p.take(by(ann, "pair"), "allowed", "allowed", "allowed", "allowed", "allowed")
		p.take(by(ann, "roll"), "allowed", "limit")
		for command, want := range map[string]string{"ping": "limit", "pair": "limit", "roll": "penalty"} {
			sent := statementsOf(t, func(ctx context.Context) { p.takeIn(ctx, by(ann, command), want) })
			if len(sent) != 1 || !strings.HasPrefix(sent[0], "SELECT") || strings.Contains(sent[0], "FOR UPDATE") {
				t.Errorf("a denial of %s ran %q", command, sent)
			}
		}
		if sent := statementsOf(t, func(ctx context.Context) { p.takeIn(ctx, by(bob, "ping"), "allowed") }); len(sent) != 2 {
			t.Errorf("a charge of one counter ran %q", sent)
		}
	})
}

func TestTextReachesSQLOnlyAsParameters(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		if d.Dialect == sqlstore.MySQL {
			d.exec(t, "ALTER DATABASE "+d.Name+" COLLATE utf8mb4_unicode_ci")
		}
		p := d.startSpied(t, sqlstore.Options{})
		limit, err := ratelimit.Parse("1/1h")
		must(t, err)
		keys := []string{"zebra", "Zebra", "zébra", "zebra ", "zebra\x00", "zebra'; --", "zebra ? $1 @", "zebra\xff", "zebra🦓"}
		sent := statementsOf(t, func(ctx context.Context) {
			for _, want := range []bool{true, false} {
				for _, key := range keys {
					if d, err := p.Engine.Check(ctx, key, limit); err != nil || d.Outage != nil || d.Allowed() != want {
						t.Errorf("%q is %s (error %v, outage %v)", key, verdict(d), err, d.Outage)
					}
				}
			}
			must(t, p.Engine.Grant(ctx, exemptions.Grant{Guild: home, Kind: exemptions.User, ID: ann, By: bob, Reason: "zebra'"}))
			_, err := p.Engine.Reset(ctx, ratelimit.Selector{User: ann, Guild: home})
			must(t, err)
		})
		for _, statement := range sent {
			if strings.Contains(statement, "bra") || strings.Contains(statement, ann) || strings.Contains(statement, home) {
				t.Errorf("a statement holds a value: %s", statement)
			}
		}
	})
}

// raceForPairs has 20 users in two processes ask for 100 calls, of which their server allows 50.
// Meanwhile they all race for one counter that allows five.
func raceForPairs(t *testing.T, d database) {
	processes := []process{d.start(t, sqlstore.Options{}), d.start(t, sqlstore.Options{})}
	take := func(p process, call ratelimit.Call) (allowed int64) {
		decision, err := p.Engine.Take(t.Context(), call)
		if err := errors.Join(err, decision.Outage); err != nil {
			t.Error(err)
		}
		if decision.Allowed() {
			return 1
		}
		return 0
	}
	var allowed, ownAllowed atomic.Int64
	var racers sync.WaitGroup
	for i := range 20 {
		racers.Go(func() {
			for range 5 {
				allowed.Add(take(processes[i%2], by(strconv.Itoa(i+1), "pair")))
				ownAllowed.Add(take(processes[i%2], by(ann, "strict")))
			}
		})
	}
	racers.Wait()
	if allowed.Load() != 50 || ownAllowed.Load() != 5 {
		t.Errorf("%d and %d calls were allowed, want 50 and 5", allowed.Load(), ownAllowed.Load())
	}
}

func TestRacesAreExactAtAnyDefaultIsolation(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		if d.Dialect == sqlstore.SQLite {
			d.exec(t, "PRAGMA journal_mode = DELETE") // where readers and writers exclude each other
		}
		raceForPairs(t, d.with(map[sqlstore.Dialect]string{
			sqlstore.PostgreSQL: "&default_transaction_isolation=serializable",
			sqlstore.MySQL:      mysqlIsolation("SERIALIZABLE") + "&clientFoundRows=true",
		}))
	})
}

func deadlockError(dialect sqlstore.Dialect) error {
	switch dialect {
	case sqlstore.PostgreSQL:
		return &pgconn.PgError{Code: "40P01", Message: "deadlock detected"}
	case sqlstore.MySQL:
		return &mysql.MySQLError{Number: 1213, Message: "Deadlock found when trying to get lock"}
	default:
		return errors.New("database is locked (5) (SQLITE_BUSY)")
	}
}

// statementsForAPair is how many statements charge two counters, before the commit.
func (d database) statementsForAPair() int {
	if d.Dialect == sqlstore.PostgreSQL {
		return 3
	}
	if d.Dialect == sqlstore.MySQL {
		return 6
	}
	return 5
}

func TestAResetBetweenReadAndWriteIsNotUndone(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		p := d.startSpied(t, sqlstore.Options{})
		for _, command := range []string{"strict", "strict-pair"} {
			call := by(ann, command)
			p.take(call, "allowed", "allowed")
			// A reset and a sweep come after the call's first query.
			statements := 0
			ctx := withSpy(t.Context(), func(_ string, done bool) error {
				if done {
					return nil
				}
				statements++
				if statements == 2 {
					_, err := p.DB.ExecContext(t.Context(), "DELETE FROM breather_entries WHERE user_id = "+ann)
					return err
				}
				return nil
			})
			p.takeIn(ctx, call, "allowed")
			p.expectRemaining(call, 4)
		}
	})
}

func TestADeadlockAtAnyStatementChargesOnce(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		p := d.startSpied(t, sqlstore.Options{})
		for command, statements := range map[string]int{"strict": 2, "strict-pair": d.statementsForAPair()} {
			for failing := range statements {
				call := by(strconv.Itoa(failing+1), command)
				seen := 0
				ctx := withSpy(t.Context(), func(_ string, done bool) error {
					if done {
						return nil
					}
					seen++
					if seen == failing+1 {
						return deadlockError(d.Dialect)
					}
					return nil
				})
				p.takeIn(ctx, call, "allowed")
				p.expectRemaining(call, 4)
				if seen <= statements {
					t.Errorf("%s ran %d statements, so none was repeated", command, seen)
				}
			}
		}
	})
}

func TestARealDeadlockGivesNoWrongAnswer(t *testing.T) {
	onEachServer(t, func(t *testing.T, d database) {
		p := d.start(t, sqlstore.Options{})
		d.exec(t, "CREATE TABLE wallets (user_id BIGINT, coins BIGINT)")
		// Two transactions take the same two cooldowns in opposite orders.
		var holding, finished sync.WaitGroup
		holding.Add(2)
		for _, users := range [][2]string{{ann, bob}, {bob, ann}} {
			tx, ctx := p.begin()
			finished.Go(func() {
				_, _ = p.Engine.Take(ctx, by(users[0], "strict"))
				holding.Done()
				holding.Wait()
				_, _ = p.Engine.Take(ctx, by(users[1], "strict"))
				// This caller ignores the answers. The victim must still commit nothing.
				_, _ = tx.ExecContext(t.Context(), "INSERT INTO wallets VALUES ("+users[0]+", 100)")
				_ = tx.Commit()
			})
		}
		finished.Wait()
		if paid := d.number(t, "SELECT COUNT(*) FROM wallets"); paid != 1 {
			t.Errorf("%d transactions were paid, want 1", paid)
		}
		p.expectRemaining(by(ann, "strict"), 4)
		p.expectRemaining(by(bob, "strict"), 4)
	})
}

func TestAMembersResetReadsOnlyTheirRows(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		p := d.startSpied(t, sqlstore.Options{})
		for i := range 600 {
			p.take(by(strconv.Itoa(i+1), "ping"), "allowed")
		}
		p.take(by(ann, "ping"), "allowed")
		if n := d.number(t, "SELECT COUNT(*) FROM breather_entries WHERE guild_id = "+home+" AND user_id = "+ann); n != 1 {
			t.Errorf("SQL finds %d rows of the member, want 1", n)
		}
		var cleared ratelimit.Cleared
		sent := statementsOf(t, func(ctx context.Context) {
			var err error
			cleared, err = p.Engine.Reset(ctx, ratelimit.Selector{User: ann, Guild: home})
			must(t, err)
		})
		plan := d.explain(t, sent[1], home, ann, home, ann)
		if cleared.Counters != 1 || !strings.Contains(plan, "entries_user") || !strings.Contains(plan, "entries_offender") {
			t.Errorf("the reset cleared %+v with the plan\n%s", cleared, plan)
		}
		if cleared, err := p.Engine.Reset(t.Context(), ratelimit.Selector{Guild: home}); err != nil || cleared.Counters != 600 {
			t.Errorf("the server's reset cleared %+v (error %v), want 600 counters", cleared, err)
		}
	})
}

// explain returns the plan of a query whose parameters are numbers.
func (d database) explain(t *testing.T, query string, numbers ...string) (plan string) {
	t.Helper()
	for i, number := range numbers {
		query = strings.Replace(strings.Replace(query, "?", number, 1), "$"+strconv.Itoa(i+1), number, 1)
	}
	explain := map[sqlstore.Dialect]string{sqlstore.PostgreSQL: "EXPLAIN ", sqlstore.MySQL: "EXPLAIN ", sqlstore.SQLite: "EXPLAIN QUERY PLAN "}
	column := map[sqlstore.Dialect]int{sqlstore.PostgreSQL: 0, sqlstore.MySQL: 5, sqlstore.SQLite: 3}
	rows, err := d.connect(t).QueryContext(t.Context(), explain[d.Dialect]+query)
	must(t, err)
	defer rows.Close()
	columns, err := rows.Columns()
	must(t, err)
	for rows.Next() {
		values := make([]any, len(columns))
		for i := range values {
			values[i] = new([]byte)
		}
		must(t, rows.Scan(values...))
		plan += string(*values[column[d.Dialect]].(*[]byte)) + "\n"
	}
	must(t, rows.Err())
	return plan
}
