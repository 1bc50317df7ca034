package sql_test

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/sqlstore"
)

func (d database) openError(t *testing.T, opts sqlstore.Options) error {
	_, err := tryOpen(t, d.connect(t), d.Dialect, opts)
	return err
}

func TestProcessesThatStartTogetherCreateTheTablesOnce(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		var starting sync.WaitGroup
		for range 6 {
			starting.Go(func() {
				if err := d.openError(t, sqlstore.Options{}); err != nil {
					t.Error(err)
				}
			})
		}
		starting.Wait()
		d.start(t, sqlstore.Options{NoCreate: true}).take(by(ann, "ping"), "allowed", "limit")
	})
}

func TestAMigrationToolCanCreateTheTables(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		opts := sqlstore.Options{TablePrefix: strings.Repeat("x", 40), NoCreate: true}
		expectError(t, d.openError(t, opts), "missing", "sqlstore.Schema")
		schema, err := sqlstore.Schema(d.Dialect, opts.TablePrefix)
		must(t, err)
		d.exec(t, schema)
		p := d.start(t, opts)
		p.take(by(ann, "ping"), "allowed")
		d.exec(t, schema)
		p.take(by(ann, "ping"), "limit")
		d.start(t, sqlstore.Options{}).take(by(ann, "ping"), "allowed")
	})
}

func TestTheWrongDialectIsRefused(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		for _, dialect := range []sqlstore.Dialect{sqlstore.PostgreSQL, sqlstore.MySQL, sqlstore.SQLite} {
			if dialect != d.Dialect {
				_, err := tryOpen(t, d.connect(t), dialect, sqlstore.Options{})
				expectError(t, err, "a "+string(dialect)+" database")
			}
		}
	})
}

func TestAnotherProgramsTableIsRefusedAndKept(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		d.exec(t, "CREATE TABLE breather_records (expires BIGINT)", "INSERT INTO breather_records VALUES (1)")
		expectError(t, d.openError(t, sqlstore.Options{}), "breather_")
		if n := d.number(t, "SELECT COUNT(*) FROM breather_records"); n != 1 {
			t.Errorf("the table has %d rows, want 1", n)
		}
	})
}

func TestANewerSchemaIsRefusedAndLeftAsItIs(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		p := d.start(t, sqlstore.Options{})
		p.take(by(ann, "strict"), "allowed")
		sweeper := d.start(t, sqlstore.Options{SweepEvery: time.Millisecond})
		d.exec(t, "UPDATE breather_schema SET version = 2")
		const summary = "SELECT COUNT(*) + SUM(revision % 1000) + (SELECT COUNT(*) FROM breather_records) FROM breather_entries"
		before := d.number(t, summary)

		_, resetErr := p.Engine.Reset(t.Context(), ratelimit.Selector{All: true})
		_, listErr := p.Engine.Log(t.Context(), home)
		_, claimErr := p.Claim(t.Context(), ann, nil)
		for _, err := range []error{
			d.openError(t, sqlstore.Options{}), sweeper.take(by(ann, "strict"), "unavailable").Outage,
			p.Engine.Grant(t.Context(), grantFor(ann)), resetErr, listErr, claimErr,
		} {
			expectError(t, err, "version 2", "upgrade Breather")
		}
		if d.number(t, summary) != before || d.number(t, "SELECT version FROM breather_schema") != 2 {
			t.Error("the data has changed")
		}
	})
}

func TestAValueThatCannotBeReadFailsOnlyItsCalls(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		p := d.start(t, sqlstore.Options{})
		p.take(by(ann, "strict"), "allowed")
		p.take(by(bob, "strict"), "allowed")
		d.exec(t, "UPDATE breather_entries SET data = "+d.bytes("04ff")+" WHERE user_id = "+ann)
		expectError(t, p.take(by(ann, "strict"), "unavailable").Outage, "version 2")
		if cleared, err := p.Engine.Reset(t.Context(), ratelimit.Selector{All: true}); err != nil || cleared.Counters != 1 {
			t.Errorf("the reset cleared %+v (error %v), want Bob's counter", cleared, err)
		}
		expectError(t, p.take(by(ann, "strict"), "unavailable").Outage, "version 2")
	})
}

func (d database) bytes(hex string) string {
	if d.Dialect == sqlstore.PostgreSQL {
		return `'\x` + hex + "'"
	}
	return "X'" + hex + "'"
}

func TestAMissingPrivilegeIsNamed(t *testing.T) {
	onEachServer(t, func(t *testing.T, d database) {
		all := []string{"SELECT", "INSERT", "UPDATE", "DELETE"}
		expectError(t, d.newUser(t, strings.Join(all, ", ")).openError(t, sqlstore.Options{}), "privilege CREATE")
		d.open(t, sqlstore.Options{})
		for i, missing := range all {
			others := slices.Delete(slices.Clone(all), i, i+1)
			expectError(t, d.newUser(t, strings.Join(others, ", ")).openError(t, sqlstore.Options{}), "privilege "+missing+" on the table breather_entries")
		}
	})
}

func TestAPrivilegeThatIsRevokedLaterIsNamed(t *testing.T) {
	t.Parallel()
	admin := newDatabase(t, sqlstore.PostgreSQL)
	admin.open(t, sqlstore.Options{})
	d := admin.newUser(t, "SELECT")
	// These are the least that the docs ask for.
	admin.exec(t, "GRANT INSERT, UPDATE, DELETE ON breather_entries, breather_records TO "+d.User, "GRANT INSERT, DELETE ON breather_changes TO "+d.User)
	p := d.start(t, sqlstore.Options{})
	must(t, p.Engine.Grant(t.Context(), grantFor(bob)))
	p.take(by(ann, "strict"), "allowed")

	admin.exec(t, "REVOKE UPDATE ON breather_entries FROM "+d.User)
	expectError(t, p.take(by(ann, "strict"), "unavailable").Outage, "privilege UPDATE on the table breather_entries")
	_, err := p.Claim(t.Context(), ann, nil)
	expectError(t, err, "UPDATE")
	admin.exec(t, "GRANT UPDATE ON breather_entries TO "+d.User)
	p.take(by(ann, "strict"), "allowed")
}

// The fixture holds what version 1 wrote at the start of 2026, and is never made again.
func TestVersion1Opens(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		const fixtures = "../../ratelimit/store/sqlstore/testdata/v1/"
		schema, err := os.ReadFile(fixtures + strings.ToLower(string(d.Dialect)) + ".sql")
		must(t, err)
		rows, err := os.ReadFile(fixtures + "rows.sql")
		must(t, err)
		if d.Dialect == sqlstore.PostgreSQL {
			rows = []byte(strings.ReplaceAll(string(rows), "X'", `'\x`))
		}
		d.exec(t, string(schema), string(rows))
		checkSample(t, d.open(t, sqlstore.Options{NoCreate: true, Now: (sampleStart + hour).Time}))
	})
}

const (
	sampleStart store.Millis = 1_767_225_600_000
	hour        store.Millis = 3_600_000
	day                      = 24 * hour
)

// sampleRequest has a lease, and a counter of 3/day for each algorithm. The first escalates.
func sampleRequest(mode store.Mode) *store.Request {
	series := store.Series{Prefix: "bot:", Origin: store.FromPolicy, Bucket: "shop buy", Scope: "member", Window: "w1", Period: "1d"}
	subject := store.Subject{Guild: home, User: ann}
	req := &store.Request{Mode: mode, User: ann}
	for _, series.Algorithm = range []store.Algorithm{store.FixedWindow, store.SlidingWindow, store.TokenBucket} {
		limit := store.Limit{Rate: 3 * store.One, Capacity: 3 * store.One, Interval: day}
		if series.Algorithm == store.FixedWindow {
			limit.Escalation = &store.Escalation{After: 1, Steps: 1, Base: 2 * hour, Multiplier: 1, Longest: 2 * hour, ForgetAfter: hour}
		}
		req.Counters = append(req.Counters, store.Counter{Rule: store.NewRule(series, limit), Subject: subject, Cost: store.One})
	}
	req.Lease = &store.Lease{Key: store.Key{Series: series, Subject: store.Subject{ID: "gpu"}}, Slots: 3, TTL: day}
	return req
}

func sampleRecords() []store.Record {
	return []store.Record{
		{Table: "bot:grants", Group: home, Name: "brief", Value: []byte("\x00\xff"), Expires: sampleStart + day},
		{Table: "bot:grants", Group: home, Name: "lasting", Value: []byte(`{"reason":"moderator"}`)},
	}
}

// checkSample expects sampleRequest to have been taken at 0, 1 and 2 seconds and denied
// at 2 seconds, and sampleRecords to have been put.
func checkSample(t *testing.T, s store.Store) {
	req := sampleRequest(store.Peek)
	must(t, s.Decide(t.Context(), req))
	for i, want := range []store.Reading{
		{Wait: 23 * hour, Reset: sampleStart + day, PenaltyEnd: sampleStart + 2*hour + 2_000, Violations: 1},
		{Wait: 23 * hour, Reset: sampleStart + day + 2_000},
		{Remaining: store.One / 8, Wait: 7 * hour, Reset: sampleStart + day},
	} {
		if got := req.Counters[i].Reading; got != want {
			t.Errorf("counter %d reads %+v, want %+v", i, got, want)
		}
	}
	req.Counters = nil
	if err := s.Decide(t.Context(), req); err != nil || req.Verdict != store.Busy {
		t.Errorf("the lease's verdict is %v (error %v), want busy", req.Verdict, err)
	}
	if got, err := s.List(t.Context(), "bot:grants", home); err != nil || fmt.Sprint(got) != fmt.Sprint(sampleRecords()) {
		t.Errorf("the records are %+v (error %v)", got, err)
	}
	must(t, s.Put(t.Context(), store.Record{Table: "bot:grants", Group: home, Name: "brief"}))
	if got, err := s.List(t.Context(), "bot:grants", home); err != nil || len(got) != 1 {
		t.Errorf("after a deletion the records are %+v (error %v)", got, err)
	}
	cleared, err := s.Reset(t.Context(), store.Filter{Prefixes: []string{"bot:"}, User: ann, Guild: home})
	if err != nil || cleared != (store.Cleared{Counters: 3, Violations: 1}) {
		t.Errorf("a reset cleared %+v (error %v)", cleared, err)
	}
}
