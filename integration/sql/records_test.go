package sql_test

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/breather/breather/internal/testing/tcpproxy"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/sqlstore"
)

// A tableCopy holds the names that a watcher has been sent.
type tableCopy struct {
	mu    sync.Mutex
	names map[string]bool
	loads int
}

func watch(t *testing.T, s store.Store) *tableCopy {
	c := new(tableCopy)
	t.Cleanup(s.Watch("grants", func(u store.Update) {
		c.mu.Lock()
		defer c.mu.Unlock()
		if u.Complete {
			c.names = map[string]bool{}
			c.loads++
		}
		for _, record := range u.Records {
			c.names[record.Name] = true
			if len(record.Value) == 0 {
				delete(c.names, record.Name)
			}
		}
	}))
	return c
}

// await waits for the names, and checks how often the whole table was sent.
func (c *tableCopy) await(t *testing.T, loads int, names ...string) {
	t.Helper()
	slices.Sort(names)
	eventually(t, "the watcher to hold "+strings.Join(names, ", "), func() bool {
		c.mu.Lock()
		defer c.mu.Unlock()
		return slices.Equal(slices.Sorted(maps.Keys(c.names)), names)
	})
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.loads != loads {
		t.Errorf("the table was loaded %d times, want %d", c.loads, loads)
	}
}

func named(name string) store.Record {
	return store.Record{Table: "grants", Group: home, Name: name, Value: []byte("x")}
}

// A testClock can be moved while a store reads it.
type testClock struct{ millis atomic.Int64 }

func (c *testClock) now() time.Time          { return (sampleStart + store.Millis(c.millis.Load())).Time() }
func (c *testClock) advance(by store.Millis) { c.millis.Add(int64(by)) }

func TestAWatcherMissesNoChangeThatCommitsLate(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		slow := d.startSpied(t, sqlstore.Options{})
		hurried := d.open(t, sqlstore.Options{Timeout: shortBudget})
		patient := d.open(t, sqlstore.Options{})
		watcher := watch(t, d.open(t, sqlstore.Options{}))

		written := make(chan struct{})
		commit := make(chan struct{})
		ctx := withSpy(t.Context(), func(statement string, done bool) error {
			if statement == "COMMIT" && !done {
				close(written)
				<-commit
			}
			return nil
		})
		failures := make(chan error)
		go func() { failures <- slow.Limits.Put(ctx, named("first")) }()
		<-written
		go func() { failures <- patient.Put(t.Context(), named("second")) }()
		overtaking := hurried.Put(t.Context(), named("third"))
		close(commit)
		must(t, <-failures)
		must(t, <-failures)
		expectError(t, overtaking, "did not answer")
		watcher.await(t, 1, "first", "second")
	})
}

func TestAWatcherFollowsARestoreFromABackup(t *testing.T) {
	onEachServer(t, func(t *testing.T, d database) {
		writer := d.open(t, sqlstore.Options{})
		must(t, writer.Put(t.Context(), named("kept")))
		d.exec(t, "CREATE TABLE backup AS SELECT * FROM breather_records")
		must(t, writer.Put(t.Context(), named("lost")))
		proxied, proxy := d.throughProxy(t)
		watcher := watch(t, proxied.open(t, sqlstore.Options{}))
		watcher.await(t, 1, "kept", "lost")

		// The new history has a second change too, and goes beyond it.
		proxy.Set(tcpproxy.Down)
		d.exec(t, "DELETE FROM breather_records", "INSERT INTO breather_records SELECT * FROM backup", "DELETE FROM breather_changes WHERE number > 1")
		must(t, writer.Put(t.Context(), named("new")))
		must(t, writer.Put(t.Context(), named("newer")))
		proxy.Set(tcpproxy.Healthy)
		watcher.await(t, 2, "kept", "new", "newer")
	})
}

func TestAWatcherThatWasCutOffForLongLoadsAgain(t *testing.T) {
	onEachServer(t, func(t *testing.T, d database) {
		clock := new(testClock)
		writer := d.open(t, sqlstore.Options{Now: clock.now, SweepEvery: 20 * time.Millisecond})
		proxied, proxy := d.throughProxy(t)
		watcher := watch(t, proxied.open(t, sqlstore.Options{Now: clock.now}))
		put := func(names ...string) {
			for _, name := range names {
				must(t, writer.Put(t.Context(), named(name)))
			}
		}
		sweep := func() {
			clock.advance(hour)
			eventually(t, "the log to be trimmed", func() bool { return d.number(t, "SELECT COUNT(*) FROM breather_changes") == 1 })
		}

		// A watcher that is up to date keeps its position.
		put("a", "b")
		watcher.await(t, 1, "a", "b")
		sweep()
		put("c")
		watcher.await(t, 1, "a", "b", "c")

		proxy.Set(tcpproxy.Down)
		put("d", "e")
		sweep()
		proxy.Set(tcpproxy.Healthy)
		watcher.await(t, 2, "a", "b", "c", "d", "e")
	})
}

func TestRecordsAndChangesAreReadInPages(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		const inOneServer, total = 520, 560
		writer := d.open(t, sqlstore.Options{})
		following := watch(t, d.open(t, sqlstore.Options{}))
		var names []string
		for i := range total {
			record := named(strconv.Itoa(i))
			if i >= inOneServer {
				record.Group = []string{"", "text", "7", "9223372036854775807"}[i%4]
			}
			must(t, writer.Put(t.Context(), record))
			names = append(names, record.Name)
		}
		following.await(t, 1, names...)
		watch(t, writer).await(t, 1, names...)
		if records, err := writer.List(t.Context(), "grants", home); err != nil || len(records) != inOneServer {
			t.Errorf("the server has %d records (error %v), want %d", len(records), err, inOneServer)
		}
	})
}

func TestTheSweepDeletesOnlyWhatHasExpired(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		clock := new(testClock)
		p := d.start(t, sqlstore.Options{Now: clock.now})
		for i := range 250 {
			p.take(by(strconv.Itoa(i+1), "ping"), "allowed")
		}
		p.take(by(ann, "rewards.daily"), "allowed")
		brief := named("brief")
		brief.Expires = sampleStart + hour
		must(t, p.Limits.Put(t.Context(), brief))
		must(t, p.Limits.Put(t.Context(), named("lasting")))
		clock.advance(hour)

		// A transaction has locked an expired row. The sweep passes it over, and waits for nobody.
		want := int64(1)
		commit := func() error { return nil }
		if d.Dialect != sqlstore.SQLite {
			tx, ctx := p.begin()
			p.takeIn(ctx, by("1", "ping"), "allowed")
			commit = tx.Commit
			want = 2
		}
		d.open(t, sqlstore.Options{Now: clock.now, SweepEvery: 20 * time.Millisecond})
		eventually(t, "the sweep", func() bool {
			return d.number(t, "SELECT COUNT(*) FROM breather_entries") == want && d.number(t, "SELECT COUNT(*) FROM breather_records") == 1
		})
		must(t, commit())
		p.take(by(ann, "rewards.daily"), "limit")
		if d.Dialect != sqlstore.SQLite {
			p.take(by("1", "ping"), "limit")
		}
		watch(t, p.Limits).await(t, 1, "lasting")
	})
}
