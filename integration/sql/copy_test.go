package sql_test

import (
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/breather/breather/cmd/internal/copycmd"
	"github.com/breather/breather/cmd/internal/copytest"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/memstore"
	"github.com/breather/breather/ratelimit/store/sqlstore"
	"github.com/breather/breather/ratelimit/store/storecopy"
)

func kindOf(dialect sqlstore.Dialect) copytest.Kind {
	return copytest.Kind{Name: string(dialect), New: func(t *testing.T, now func() time.Time) copytest.Opener {
		d := newDatabase(t, dialect)
		return func(readOnly bool) store.Store { return d.open(t, sqlstore.Options{Now: now, ReadOnly: readOnly}) }
	}}
}

func TestEveryDecisionIsTheSameAfterACopy(t *testing.T) {
	onEachDialect(t, func(t *testing.T, dialect sqlstore.Dialect) {
		kind := []copytest.Kind{kindOf(dialect)}
		others := append(copytest.Kinds(t), copytest.Cluster(t))
		copytest.Each(t, kind)
		copytest.Pairs(t, others, kind)
		copytest.Pairs(t, kind, append(others, kindOf(sqlstore.PostgreSQL), kindOf(sqlstore.MySQL), kindOf(sqlstore.SQLite)))
	})
}

func putGrant(t *testing.T, s store.Store) error {
	return s.Put(t.Context(), store.Record{Table: "rl:rules", Name: "grant", Value: []byte("x")})
}

func TestASourceWithoutTablesGetsNone(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		_, err := tryOpen(t, d.connect(t), d.Dialect, sqlstore.Options{ReadOnly: true})
		expectError(t, err, "the database has no store")
		_, err = tryOpen(t, d.connect(t), d.Dialect, sqlstore.Options{NoCreate: true})
		expectError(t, err, "are missing")
	})
}

func TestAReadOnlyStoreRefusesWrites(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		d.open(t, sqlstore.Options{})
		source := d.open(t, sqlstore.Options{ReadOnly: true})
		expectError(t, putGrant(t, source), "ReadOnly")
		rule := store.NewRule(store.Series{Algorithm: store.FixedWindow}, store.Limit{Capacity: store.One, Interval: 60_000})
		expectError(t, source.Decide(t.Context(), &store.Request{Counters: []store.Counter{{Rule: rule, Cost: store.One}}}), "ReadOnly")
		if rows := d.number(t, "SELECT COUNT(*) FROM breather_entries"); rows != 0 {
			t.Errorf("it wrote %d rows", rows)
		}
	})
}

func TestASourceNeedsOnlySelect(t *testing.T) {
	onEachServer(t, func(t *testing.T, d database) {
		must(t, putGrant(t, d.open(t, sqlstore.Options{})))
		source := d.newUser(t, "SELECT").open(t, sqlstore.Options{ReadOnly: true})
		destination := memstore.New(memstore.Options{})
		defer destination.Close()
		copied, err := storecopy.Copy(t.Context(), source, destination, storecopy.Options{})
		if err != nil || copied.Records != 1 {
			t.Fatalf("copied %+v with the error %v, want one record", copied, err)
		}
	})
}

func TestTheCopyCommandTakesPostgresURLs(t *testing.T) {
	t.Parallel()
	expectRun := func(wantCode int, want string, args ...string) {
		t.Helper()
		var out strings.Builder
		code := copycmd.Main(t.Context(), args, &out, &out)
		if code != wantCode || !strings.Contains(out.String(), want) || strings.Contains(out.String(), "hunter2") {
			t.Fatalf("it ended with %d, want %d, %q and no password in:\n%s", code, wantCode, want, &out)
		}
	}
	from := newDatabase(t, sqlstore.PostgreSQL)
	to := newDatabase(t, sqlstore.PostgreSQL)
	_, fromURL := from.source()
	_, toURL := to.source()
	file := "file:" + filepath.Join(t.TempDir(), "limits.db")

	expectRun(1, "the database has no store", fromURL, file)
	must(t, putGrant(t, from.open(t, sqlstore.Options{})))
	expectRun(0, "and 1 record. Start", fromURL, file)
	expectRun(0, "and 1 record. Start", file, toURL)
	if rows := to.number(t, "SELECT COUNT(*) FROM breather_records"); rows != 1 {
		t.Errorf("the destination has %d records, want 1", rows)
	}
	to.User = "nobody:hunter2"
	_, toURL = to.source()
	expectRun(1, "nobody", file, toURL)
}
