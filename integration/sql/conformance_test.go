package sql_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/breather/breather/cmd/integration/internal/dbserver"
	"github.com/breather/breather/cmd/internal/acceptance"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/sqlstore"
	"github.com/breather/breather/ratelimit/store/storetest"
)

// conformance gives each case tables of its own, and each handle a pool of its own.
func conformance(d database) storetest.Config {
	var prefix string
	open := func(t *testing.T, now func() time.Time) store.Store {
		return d.open(t, sqlstore.Options{TablePrefix: prefix, Now: now})
	}
	return storetest.Config{
		Open: func(t *testing.T, now func() time.Time) store.Store {
			prefix = fmt.Sprintf("case%d_", names.Add(1))
			if d.Dialect == sqlstore.SQLite {
				d = newDatabase(t, d.Dialect) // each connection reads the whole schema of its file
			}
			return open(t, now)
		},
		Join:    func(t *testing.T, _ store.Store, now func() time.Time) store.Store { return open(t, now) },
		Level:   storetest.Atomic,
		Timeout: longBudget,
	}
}

func TestConformance(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) { storetest.Run(t, conformance(d)) })
}

func TestAcceptance(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) { acceptance.Run(t, conformance(d).Open) })
}

func TestBehindATransactionPooler(t *testing.T) {
	t.Parallel()
	pooler, err := dbserver.PgBouncer(postgres.get(t))
	requireServer(t, err)
	t.Cleanup(pooler.Close)
	d := database{Dialect: sqlstore.PostgreSQL, Addr: pooler.Addr(), Settings: "&default_query_exec_mode=exec"}
	acceptance.Run(t, conformance(d).Open)
	raceForPairs(t, d)
}
