package sql_test

import (
	"cmp"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"

	_ "github.com/go-sql-driver/mysql"
	_ "github.com/jackc/pgx/v5/stdlib"
	_ "modernc.org/sqlite"

	"github.com/breather/breather/cmd/integration/internal/dbserver"
	"github.com/breather/breather/ratelimit/store/sqlstore"
)

// A sharedServer starts when a test first needs it, and TestMain closes it.
type sharedServer struct {
	start  func() (*dbserver.Server, error)
	once   sync.Once
	server *dbserver.Server
	err    error
}

var (
	postgres = &sharedServer{start: startPostgres}
	mariadb  = &sharedServer{start: startMySQL}
	names    atomic.Int64
)

func startPostgres() (*dbserver.Server, error) {
	return dbserver.Postgres("fsync=off", "max_connections=300")
}

// startMySQL starts MariaDB, unless the tests are pointed at MySQL itself. Both keep a binary log.
func startMySQL() (*dbserver.Server, error) {
	if onMySQLItself() {
		return dbserver.MySQL(os.Getenv("BREATHER_MYSQLD"))
	}
	return dbserver.MariaDB("--log-bin=binlog")
}

func onMySQLItself() bool { return os.Getenv("BREATHER_MYSQLD") != "" }

// mysqlIsolation is the driver's setting for a session's isolation level.
func mysqlIsolation(level string) string {
	if onMySQLItself() {
		return "&transaction_isolation=%27" + level + "%27"
	}
	return "&tx_isolation=%27" + level + "%27"
}

func (s *sharedServer) get(t *testing.T) *dbserver.Server {
	t.Helper()
	s.once.Do(func() { s.server, s.err = s.start() })
	requireServer(t, s.err)
	return s.server
}

func (s *sharedServer) close() {
	if s.server != nil {
		s.server.Close()
	}
}

func requireServer(t *testing.T, err error) {
	t.Helper()
	if errors.Is(err, dbserver.ErrNotInstalled) && os.Getenv("BREATHER_REQUIRE_SQL") == "" {
		t.Skip(err)
	}
	must(t, err)
}

// ownServer starts a server that the test may break.
func ownServer(t *testing.T, dialect sqlstore.Dialect) *dbserver.Server {
	t.Helper()
	server, err := serverFor(dialect).start()
	requireServer(t, err)
	t.Cleanup(server.Close)
	return server
}

func serverFor(dialect sqlstore.Dialect) *sharedServer {
	if dialect == sqlstore.PostgreSQL {
		return postgres
	}
	return mariadb
}

// A database is a PostgreSQL schema, a MariaDB database or a SQLite file.
type database struct {
	Dialect sqlstore.Dialect
	Addr    string
	Name    string
	// User is empty for the administrator.
	User string
	// Driver is empty for the dialect's usual one.
	Driver string
	// Settings are added to the driver's query string.
	Settings string
}

// newDatabase returns an empty database.
func newDatabase(t *testing.T, dialect sqlstore.Dialect) database {
	t.Helper()
	if dialect == sqlstore.SQLite {
		d := database{Dialect: dialect, Name: filepath.Join(t.TempDir(), "bot.db")}
		d.exec(t, "PRAGMA journal_mode = WAL")
		return d
	}
	return newDatabaseOn(t, dialect, serverFor(dialect).get(t))
}

func newDatabaseOn(t *testing.T, dialect sqlstore.Dialect, server *dbserver.Server) database {
	t.Helper()
	d := database{Dialect: dialect, Addr: server.Addr()}
	name := fmt.Sprint("test", names.Add(1))
	d.exec(t, "CREATE SCHEMA "+name)
	d.Name = name
	return d
}

func (d database) source() (driver, source string) {
	switch d.Dialect {
	case sqlstore.PostgreSQL:
		if d.Name != "" {
			d.Settings += "&search_path=" + d.Name
		}
		return cmp.Or(d.Driver, "pgx"), "postgres://" + d.userOr("postgres") + "@" + d.Addr + "/postgres?sslmode=disable" + d.Settings
	case sqlstore.MySQL:
		return "mysql", d.userOr("root") + "@tcp(" + d.Addr + ")/" + d.Name + "?multiStatements=true" + d.Settings
	default:
		return "sqlite", "file:" + d.Name + "?_pragma=synchronous(off)" + d.Settings
	}
}

func (d database) userOr(administrator string) string {
	if d.User == "" {
		return administrator
	}
	return d.User
}

// with adds the settings for the database's dialect.
func (d database) with(settings map[sqlstore.Dialect]string) database {
	d.Settings += settings[d.Dialect]
	return d
}

// waitsForLocks lets the test's own statements wait on SQLite, as they do on a server.
var waitsForLocks = map[sqlstore.Dialect]string{sqlstore.SQLite: "&_pragma=busy_timeout(60000)"}

// connect returns a pool that the test closes.
func (d database) connect(t *testing.T) *sql.DB {
	t.Helper()
	db, err := sql.Open(d.source())
	must(t, err)
	return sizePool(t, db)
}

func sizePool(t *testing.T, db *sql.DB) *sql.DB {
	db.SetMaxOpenConns(12)
	db.SetMaxIdleConns(12)
	t.Cleanup(func() { _ = db.Close() })
	return db
}

func (d database) exec(t *testing.T, statements ...string) {
	t.Helper()
	db := d.with(waitsForLocks).connect(t)
	defer db.Close()
	for _, statement := range statements {
		if _, err := db.ExecContext(t.Context(), statement); err != nil {
			t.Fatalf("%s: %v", statement, err)
		}
	}
}

// number runs a query whose answer is one number.
func (d database) number(t *testing.T, query string) (n int64) {
	t.Helper()
	db := d.with(waitsForLocks).connect(t)
	defer db.Close()
	must(t, db.QueryRowContext(t.Context(), query).Scan(&n))
	return n
}

// newUser returns the database as a user who has the privileges on the tables that exist, and cannot create any.
func (d database) newUser(t *testing.T, privileges string) database {
	t.Helper()
	user := fmt.Sprint("user", names.Add(1))
	d.exec(t, "CREATE USER "+user)
	if d.Dialect == sqlstore.PostgreSQL {
		d.exec(t, "GRANT USAGE ON SCHEMA "+d.Name+" TO "+user, "GRANT "+privileges+" ON ALL TABLES IN SCHEMA "+d.Name+" TO "+user)
	} else {
		d.exec(t, "GRANT "+privileges+" ON "+d.Name+".* TO "+user)
	}
	d.User = user
	return d
}

func forDialects(t *testing.T, test func(*testing.T, sqlstore.Dialect), dialects ...sqlstore.Dialect) {
	t.Parallel()
	for _, dialect := range dialects {
		t.Run(string(dialect), func(t *testing.T) {
			t.Parallel()
			test(t, dialect)
		})
	}
}

func onEachDialect(t *testing.T, test func(*testing.T, sqlstore.Dialect)) {
	forDialects(t, test, sqlstore.PostgreSQL, sqlstore.MySQL, sqlstore.SQLite)
}

func onEachDatabase(t *testing.T, test func(*testing.T, database)) {
	onEachDialect(t, func(t *testing.T, dialect sqlstore.Dialect) { test(t, newDatabase(t, dialect)) })
}

func onEachServer(t *testing.T, test func(*testing.T, database)) {
	forDialects(t, func(t *testing.T, dialect sqlstore.Dialect) { test(t, newDatabase(t, dialect)) }, sqlstore.PostgreSQL, sqlstore.MySQL)
}
