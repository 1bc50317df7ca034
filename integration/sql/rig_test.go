package sql_test

import (
	"cmp"
	"context"
	"database/sql"
	"log/slog"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/breather/breather/cmd/integration/sql/daily"
	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/policyfile"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/sqlstore"
)

const (
	// longBudget keeps a busy machine from looking like an outage, and shortBudget is quick to use up.
	longBudget  = time.Minute
	shortBudget = 500 * time.Millisecond

	ann  = "1180000000000000001"
	bob  = "1180000000000000002"
	home = "1190000000000000001"

	policies = `
commands:
  ping: 1/10m per member
  pair: 5/10m, 50/10m per guild
  rewards.daily: 1/1d
  strict: {limit: 5/1d, on_store_error: deny}
  strict-pair: {limit: "5/1d, 50/1d per guild", on_store_error: deny}
  roll: {limit: 1/10m, escalate: {base: 2h}}
  imagine: {limit: 99/10m, concurrent: 1}
  queued: 1/10s queue
  five: 5/1d
  single: {limit: 1/1d per global, on_store_error: deny}
  drop: 1000/1d per global
  drop-pair: 5/1d, 1000/1d per global
`
)

func TestMain(m *testing.M) {
	_ = mysql.SetLogger(&mysql.NopLogger{}) // it fails only for nil
	redistest.Overlap()
	code := m.Run()
	postgres.close()
	mariadb.close()
	os.Exit(code)
}

func silent() *slog.Logger { return slog.New(slog.DiscardHandler) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expectError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Fatalf("the error is %v, want one that says %q", err, part)
		}
	}
}

func tryOpen(t *testing.T, db *sql.DB, dialect sqlstore.Dialect, opts sqlstore.Options) (*sqlstore.Store, error) {
	opts.Timeout = cmp.Or(opts.Timeout, longBudget)
	opts.Logger = cmp.Or(opts.Logger, silent())
	s, err := sqlstore.Open(t.Context(), db, dialect, opts)
	if err == nil {
		t.Cleanup(func() { must(t, s.Close()) })
	}
	return s, err
}

// open returns a store with a pool of its own.
func (d database) open(t *testing.T, opts sqlstore.Options) *sqlstore.Store {
	t.Helper()
	s, err := tryOpen(t, d.connect(t), d.Dialect, opts)
	must(t, err)
	return s
}

// A process is a pool, a store and an engine, which share nothing with another's but the database.
type process struct {
	daily.Rewards
	t *testing.T
}

func (d database) start(t *testing.T, opts sqlstore.Options) process {
	t.Helper()
	return startOn(t, d.connect(t), d.Dialect, opts)
}

func startOn(t *testing.T, db *sql.DB, dialect sqlstore.Dialect, opts sqlstore.Options) process {
	t.Helper()
	limits, err := tryOpen(t, db, dialect, opts)
	must(t, err)
	return process{daily.Rewards{DB: db, Limits: limits, Engine: newEngine(t, limits)}, t}
}

func newEngine(t *testing.T, s store.Store) *ratelimit.Engine {
	t.Helper()
	config, err := policyfile.Parse("limits.yaml", []byte(policies))
	must(t, err)
	engine, err := ratelimit.New(ratelimit.Options{Config: config, Store: s, Logger: silent(), LeaseTTL: time.Hour})
	must(t, err)
	t.Cleanup(func() { _ = engine.Close() })
	return engine
}

func by(user, command string) ratelimit.Call {
	return ratelimit.Call{Command: command, User: user, Guild: home}
}

func verdict(d ratelimit.Decision) string { return cmp.Or(string(d.Reason), string(d.Outcome)) }

// take makes the call once for each verdict that it wants, and returns the last decision.
func (p process) take(call ratelimit.Call, wants ...string) ratelimit.Decision {
	p.t.Helper()
	return p.takeIn(p.t.Context(), call, wants...)
}

func (p process) takeIn(ctx context.Context, call ratelimit.Call, wants ...string) (d ratelimit.Decision) {
	p.t.Helper()
	for i, want := range wants {
		var err error
		if d, err = p.Engine.Take(ctx, call); err != nil || verdict(d) != want {
			p.t.Fatalf("call %d of %s is %q, want %q (error %v, outage %v)", i+1, call.Command, verdict(d), want, err, d.Outage)
		}
	}
	return d
}

// peek waits until the database itself answers.
func (p process) peek(call ratelimit.Call) (d ratelimit.Decision) {
	p.t.Helper()
	eventually(p.t, "the database to answer", func() bool {
		var err error
		d, err = p.Engine.Peek(p.t.Context(), call)
		return err == nil && d.Outage == nil
	})
	return d
}

func (p process) expectRemaining(call ratelimit.Call, want float64) {
	p.t.Helper()
	if got := p.peek(call).Remaining; got != want {
		p.t.Fatalf("%s has %v remaining, want %v", call.Command, got, want)
	}
}

// begin returns a transaction, and the context that carries it.
func (p process) begin() (*sql.Tx, context.Context) {
	p.t.Helper()
	tx, err := p.DB.BeginTx(p.t.Context(), nil)
	must(p.t, err)
	return tx, p.Limits.WithTx(p.t.Context(), tx)
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	redistest.Eventually(t, what, holds)
}
