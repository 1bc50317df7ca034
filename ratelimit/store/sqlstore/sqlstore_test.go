package sqlstore_test

// These tests need no database. Those on real servers are in the module integration.

import (
	"database/sql"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/breather/breather/ratelimit/store/sqlstore"
)

func TestTheSchemaIsThatOfVersion1(t *testing.T) {
	for _, dialect := range []sqlstore.Dialect{sqlstore.PostgreSQL, sqlstore.MySQL, sqlstore.SQLite} {
		want, err := os.ReadFile("testdata/v1/" + strings.ToLower(string(dialect)) + ".sql")
		if err != nil {
			t.Fatal(err)
		}
		if got, err := sqlstore.Schema(dialect, ""); err != nil || got != strings.ReplaceAll(string(want), "\r\n", "\n") {
			t.Errorf("the schema for %s has changed, which needs a new version (error %v):\n%s", dialect, err, got)
		}
	}
}

func TestBadArgumentsAreNamed(t *testing.T) {
	unused := new(sql.DB)
	for _, c := range []struct {
		db      *sql.DB
		dialect sqlstore.Dialect
		opts    sqlstore.Options
		want    string
	}{
		{nil, sqlstore.SQLite, sqlstore.Options{}, "the database is nil"},
		{unused, "pgx", sqlstore.Options{}, `the dialect is "pgx"`},
		{unused, sqlstore.MySQL, sqlstore.Options{Timeout: -time.Second}, "Timeout is -1s"},
		{unused, sqlstore.MySQL, sqlstore.Options{SweepEvery: -time.Second}, "SweepEvery is -1s"},
		{unused, sqlstore.MySQL, sqlstore.Options{TablePrefix: "my bot"}, `the table prefix "my bot"`},
	} {
		if _, err := sqlstore.Open(t.Context(), c.db, c.dialect, c.opts); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("the error is %v, want %q", err, c.want)
		}
	}
	for _, prefix := range []string{"Bot_", "1_", "a.b", "a\n", "a;", `"`, "é", strings.Repeat("a", 41)} {
		if _, err := sqlstore.Schema(sqlstore.PostgreSQL, prefix); err == nil {
			t.Errorf("the prefix %q is accepted", prefix)
		}
	}
}

func TestOnlyTheExampleBotLinksADriver(t *testing.T) {
	const module = "github.com/breather/breather/"
	drivers := regexp.MustCompile(`(?m)^.*(jackc|sqlite|mysql).*$`)
	anySQL := regexp.MustCompile(`(?m)^.*(database/sql|sqlstore|jackc).*$`)
	for pkg, unwanted := range map[string]*regexp.Regexp{
		"ratelimit/store/sqlstore": drivers,
		"ratelimit/storeurl":       drivers,
		"cmd/breather":             drivers,
		"bot":                      anySQL,
		"ratelimit/store/fallback": anySQL,
	} {
		imports, err := exec.CommandContext(t.Context(), "go", "list", "-deps", module+pkg).Output()
		if err != nil {
			t.Fatal(err)
		}
		if found := unwanted.FindAllString(string(imports), -1); found != nil {
			t.Errorf("%s imports %q", pkg, found)
		}
	}
}
