// The long-run test on SQL databases has a package of its own, because it measures its whole process.
package longrun_test

import (
	"database/sql"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	_ "github.com/go-sql-driver/mysql"
	_ "github.com/jackc/pgx/v5/stdlib"
	_ "modernc.org/sqlite"

	"github.com/breather/breather/cmd/integration/internal/dbserver"
	"github.com/breather/breather/cmd/internal/longrun"
	"github.com/breather/breather/internal/testing/tcpproxy"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/sqlstore"
)

func TestLongRun(t *testing.T) {
	longrun.Test(t,
		longrun.Store{Name: "postgresql", Start: startPostgres},
		longrun.Store{Name: "mariadb", Start: startMariaDB},
		longrun.Store{Name: "sqlite", Start: startSQLite},
	)
}

func startPostgres(t *testing.T, timeout time.Duration) longrun.Setup {
	server, err := dbserver.Postgres("fsync=off")
	addr, faults := watch(t, server, err, timeout)
	d := database{sqlstore.PostgreSQL, "pgx", "postgres://postgres@" + addr + "/postgres?sslmode=disable"}
	return longrun.Setup{Open: d.opener(t, timeout), Faults: faults}
}

func startMariaDB(t *testing.T, timeout time.Duration) longrun.Setup {
	server, err := dbserver.MariaDB()
	addr, faults := watch(t, server, err, timeout)
	d := database{sqlstore.MySQL, "mysql", "root@tcp(" + addr + ")/"}
	d.exec(t, "CREATE SCHEMA bot")
	d.source += "bot"
	return longrun.Setup{Open: d.opener(t, timeout), Faults: faults}
}

func startSQLite(t *testing.T, timeout time.Duration) longrun.Setup {
	d := database{sqlstore.SQLite, "sqlite", "file:" + filepath.Join(t.TempDir(), "bot.db") + "?_pragma=synchronous(off)"}
	d.exec(t, "PRAGMA journal_mode = WAL")
	return longrun.Setup{Open: d.opener(t, timeout)}
}

// watch returns the address of a link to a server that has just been started, and their faults.
func watch(t *testing.T, server *dbserver.Server, err error, timeout time.Duration) (addr string, faults []longrun.Fault) {
	if errors.Is(err, dbserver.ErrNotInstalled) && os.Getenv("BREATHER_REQUIRE_SQL") == "" {
		t.Skip(err)
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Close)
	link := tcpproxy.New(t, server.Addr())
	return link.Addr(), []longrun.Fault{longrun.SlowLink(link), longrun.Frozen(server, timeout), longrun.Lost(server)}
}

type database struct {
	dialect        sqlstore.Dialect
	driver, source string
}

func (d database) exec(t *testing.T, statement string) {
	db, err := sql.Open(d.driver, d.source)
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	if _, err := db.ExecContext(t.Context(), statement); err != nil {
		t.Fatal(err)
	}
}

func (d database) opener(t *testing.T, timeout time.Duration) func(*slog.Logger) (store.Store, func() error, error) {
	const poolSize = 10
	return func(logger *slog.Logger) (store.Store, func() error, error) {
		db, err := sql.Open(d.driver, d.source)
		if err != nil {
			return nil, nil, err
		}
		db.SetMaxOpenConns(poolSize)
		db.SetMaxIdleConns(poolSize)
		s, err := sqlstore.Open(t.Context(), db, d.dialect, sqlstore.Options{Timeout: timeout, Logger: logger})
		if err != nil {
			return nil, nil, errors.Join(err, db.Close())
		}
		return s, func() error { return errors.Join(s.Close(), db.Close()) }, nil
	}
}
