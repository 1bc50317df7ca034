package sql_test

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/go-sql-driver/mysql"
	_ "github.com/lib/pq"
	_ "github.com/uptrace/bun/driver/pgdriver"

	"github.com/breather/breather/cmd/internal/acceptance"
	"github.com/breather/breather/internal/testing/tcpproxy"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/sqlstore"
)

func TestOtherPostgresDrivers(t *testing.T) {
	t.Parallel()
	for name, driver := range map[string]string{"pq": "postgres", "bun": "pg"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := newDatabase(t, sqlstore.PostgreSQL)
			d.Driver = driver
			raceForPairs(t, d)
			acceptance.Run(t, conformance(d).Open)

			d.Settings = "&default_transaction_isolation=serializable"
			holder := d.start(t, sqlstore.Options{TablePrefix: "other_"})
			tx, ctx := holder.begin()
			holder.takeIn(ctx, by(ann, "five"), "allowed")
			d.start(t, sqlstore.Options{TablePrefix: "other_", Timeout: 2 * shortBudget}).expectBusy(by(ann, "five"))
			must(t, tx.Commit())
			holder.expectRemaining(by(ann, "five"), 4)
			d.Name = newDatabase(t, sqlstore.PostgreSQL).Name
			raceForPairs(t, d)
		})
	}
}

func TestAMySQLSettingThatWouldLoseChargesIsNamed(t *testing.T) {
	t.Parallel()
	d := newDatabase(t, sqlstore.MySQL)
	d.open(t, sqlstore.Options{})
	for setting, want := range map[string]string{"&autocommit=0": "autocommit", "&binlog_format=STATEMENT": "binlog_format"} {
		d.Settings = setting
		expectError(t, d.openError(t, sqlstore.Options{}), want)
		d.open(t, sqlstore.Options{ReadOnly: true})

		// If Open cannot ask, the calls say so.
		proxied, proxy := d.throughProxy(t)
		proxy.Set(tcpproxy.Down)
		s := proxied.open(t, sqlstore.Options{})
		proxy.Set(tcpproxy.Healthy)
		if err := s.Decide(t.Context(), sampleRequest(store.Take)); !strings.Contains(strings.ToLower(fmt.Sprint(err)), want) {
			t.Errorf("with %s a call gives %v", setting, err)
		}
	}
}

// A refusingConnector stands for a MySQL server that turns every connection away.
type refusingConnector struct{ number uint16 }

func (c refusingConnector) Driver() driver.Driver { return mysql.MySQLDriver{} }

func (c refusingConnector) Connect(context.Context) (driver.Conn, error) {
	return nil, &mysql.MySQLError{Number: c.number, Message: "refused"}
}

func TestAMySQLThatRefusesConnectionsAtTheStartIsAnOutage(t *testing.T) {
	t.Parallel()
	for _, number := range []uint16{1040, 1203, 1226, 3032} {
		db := sizePool(t, sql.OpenDB(refusingConnector{number}))
		p := startOn(t, db, sqlstore.MySQL, sqlstore.Options{Timeout: shortBudget / 10})
		if outage := p.take(by(ann, "ping"), "allowed").Outage; outage == nil || errors.Is(outage, store.ErrBusy) {
			t.Errorf("error %d gives the outage %v", number, outage)
		}
	}
}

func TestAUserWhoHasNoConnectionLeftIsBusyOnceStarted(t *testing.T) {
	onEachServer(t, func(t *testing.T, admin database) {
		admin.open(t, sqlstore.Options{})
		d := admin.newUser(t, "SELECT, INSERT, UPDATE, DELETE")
		admin.exec(t, "ALTER USER "+d.User+map[sqlstore.Dialect]string{
			sqlstore.PostgreSQL: " CONNECTION LIMIT 1",
			sqlstore.MySQL:      " WITH MAX_USER_CONNECTIONS 1",
		}[d.Dialect])
		p := d.start(t, sqlstore.Options{Timeout: 2 * shortBudget})
		var only *sql.Conn
		eventually(t, "the only connection", func() bool {
			var err error
			only, err = p.DB.Conn(t.Context())
			return err == nil
		})
		p.expectBusy(by(ann, "five"))
		d.open(t, sqlstore.Options{})
		must(t, only.Close())
		p.takeOnceDecided(by(ann, "five"))
		p.expectRemaining(by(ann, "five"), 4)
	})
}
