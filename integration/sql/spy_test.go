package sql_test

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"testing"

	"github.com/breather/breather/ratelimit/store/sqlstore"
)

// A spy is called before and after each statement, BEGIN and COMMIT of a context. An
// error from the call before stands in for the statement.
type spy func(statement string, done bool) error

type spyKey struct{}

func withSpy(ctx context.Context, s spy) context.Context { return context.WithValue(ctx, spyKey{}, s) }

func spyOn[T any](ctx context.Context, statement string, run func() (T, error)) (result T, err error) {
	s, ok := ctx.Value(spyKey{}).(spy)
	if !ok {
		return run()
	}
	if err := s(statement, false); err != nil {
		return result, err
	}
	defer func() { _ = s(statement, true) }()
	return run()
}

// startSpied returns a process on the real driver, whose calls a spy can follow.
func (d database) startSpied(t *testing.T, opts sqlstore.Options) process {
	t.Helper()
	// Without this setting the driver sends a statement through Prepare, past the spy.
	d = d.with(map[sqlstore.Dialect]string{sqlstore.MySQL: "&interpolateParams=true"})
	_, source := d.source()
	db := sql.OpenDB(spyConnector{d.connect(t).Driver(), source})
	return startOn(t, sizePool(t, db), d.Dialect, opts)
}

type spyConnector struct {
	driver driver.Driver
	source string
}

func (c spyConnector) Driver() driver.Driver { return c.driver }

func (c spyConnector) Connect(context.Context) (driver.Conn, error) {
	conn, err := c.driver.Open(c.source)
	if err != nil {
		return nil, err
	}
	return spyConn{conn.(fullConn)}, nil
}

type fullConn interface {
	driver.Conn
	driver.ConnBeginTx
	driver.ExecerContext
	driver.QueryerContext
	driver.SessionResetter
}

type spyConn struct{ fullConn }

func (c spyConn) ExecContext(ctx context.Context, statement string, args []driver.NamedValue) (driver.Result, error) {
	return spyOn(ctx, statement, func() (driver.Result, error) { return c.fullConn.ExecContext(ctx, statement, args) })
}

func (c spyConn) QueryContext(ctx context.Context, statement string, args []driver.NamedValue) (driver.Rows, error) {
	return spyOn(ctx, statement, func() (driver.Rows, error) { return c.fullConn.QueryContext(ctx, statement, args) })
}

func (c spyConn) BeginTx(ctx context.Context, opts driver.TxOptions) (driver.Tx, error) {
	tx, err := spyOn(ctx, "BEGIN", func() (driver.Tx, error) { return c.fullConn.BeginTx(ctx, opts) })
	return spyTx{tx, ctx}, err
}

type spyTx struct {
	driver.Tx
	ctx context.Context
}

func (tx spyTx) Commit() error {
	_, err := spyOn(tx.ctx, "COMMIT", func() (struct{}, error) { return struct{}{}, tx.Tx.Commit() })
	return err
}

// statementsOf returns the statements that a function runs with its context.
func statementsOf(t *testing.T, run func(context.Context)) (statements []string) {
	run(withSpy(t.Context(), func(statement string, done bool) error {
		if !done {
			statements = append(statements, statement)
		}
		return nil
	}))
	return statements
}
