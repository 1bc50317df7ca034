package redisstore_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/internal/testing/tcpproxy"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/redisstore"
)

const table = prefix + "grants"

func record(name, value string) store.Record {
	return store.Record{Table: table, Group: home, Name: name, Value: []byte(value)}
}

type watchedRecords struct {
	mu      sync.Mutex
	records map[string]string
	loads   int
}

func watch(t *testing.T, s store.Store) *watchedRecords {
	m := &watchedRecords{}
	t.Cleanup(s.Watch(table, func(u store.Update) {
		m.mu.Lock()
		defer m.mu.Unlock()
		if u.Complete {
			m.records = map[string]string{}
			m.loads++
		}
		for _, r := range u.Records {
			m.records[r.Name] = r.Name + "=" + string(r.Value)
			if len(r.Value) == 0 {
				delete(m.records, r.Name)
			}
		}
	}))
	return m
}

func (m *watchedRecords) state() (records []string, loads int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Sorted(maps.Values(m.records)), m.loads
}

func (m *watchedRecords) holds(want ...string) bool {
	got, loads := m.state()
	return loads > 0 && slices.Equal(got, want)
}

func (m *watchedRecords) await(t *testing.T, want ...string) {
	t.Helper()
	redistest.Eventually(t, fmt.Sprintf("a watcher to hold %.80q", strings.Join(want, " ")), func() bool { return m.holds(want...) })
}

func TestAWatcherOutlastsWhatBefallsRedis(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	server := redistest.Server(t)
	client, proxy := redistest.Client(t, server.Addr()), tcpproxy.New(t, server.Addr())
	writer := open(t, client, redisstore.Options{})
	put := func(name, value string) { must(t, writer.Put(t.Context(), record(name, value))) }

	put("a", "1")
	proxy.Set(tcpproxy.Down)
	m := watch(t, open(t, redistest.Client(t, proxy.Addr()), redisstore.Options{Timeout: time.Second}))
	proxy.Set(tcpproxy.Healthy)
	m.await(t, "a=1")

	for i, fault := range []tcpproxy.Fault{tcpproxy.Down, tcpproxy.DropReplies, tcpproxy.Stall} {
		proxy.Set(fault)
		put("a", fmt.Sprint(i+2))
		time.Sleep(250 * time.Millisecond) // for a poll to meet the fault
		proxy.Set(tcpproxy.Healthy)
		m.await(t, fmt.Sprint("a=", i+2))
	}
	if _, loads := m.state(); loads != 1 {
		t.Errorf("the table was loaded %d times, though its history was whole", loads)
	}

	// Redis goes back in time and then on, unseen, to as many changes as before.
	must(t, client.Save(t.Context()).Err())
	put("lost", "1")
	m.await(t, "a=4", "lost=1")
	proxy.Set(tcpproxy.Down)
	must(t, server.Restart())
	put("b", "1")
	proxy.Set(tcpproxy.Healthy)
	m.await(t, "a=4", "b=1")

	must(t, client.FlushAll(t.Context()).Err())
	m.await(t)
	put("c", "1")
	m.await(t, "c=1")
}

func TestAPutWaitsForAWatchersFirstUpdate(t *testing.T) {
	t.Parallel()
	s, proxy, direct := proxied(t, 2*time.Second)
	must(t, direct.Put(t.Context(), record("a", "1")))
	proxy.Set(tcpproxy.Down)
	m := watch(t, s)
	proxy.Set(tcpproxy.Healthy)
	redistest.Eventually(t, "a write", func() bool { return s.Put(t.Context(), record("b", "2")) == nil })
	if !m.holds("a=1", "b=2") {
		t.Error("Put returned before its watcher knew")
	}
}

func TestAnOlderReadTakesNoWriteBack(t *testing.T) {
	t.Parallel()
	addr := redistest.Single(t)
	client, other := redistest.Client(t, addr), open(t, redistest.Client(t, addr), redisstore.Options{})
	tap := newTap(client)
	must(t, other.Put(t.Context(), record("a", "1")))
	s := open(t, client, redisstore.Options{})
	var seen []string
	done := make(chan struct{})
	stop := s.Watch(table, func(u store.Update) {
		for _, r := range u.Records {
			seen = append(seen, r.Name+"="+string(r.Value))
			if r.Name == "last" {
				close(done)
			}
		}
	})
	defer stop()

	// The poll that carries the other's write is held until this store has made a later one.
	release := tap.hold()
	must(t, other.Put(t.Context(), record("a", "older")))
	redistest.Eventually(t, "a poll", func() bool { return tap.held.Load() == 1 })
	tap.setGate(nil)
	must(t, s.Put(t.Context(), record("a", "")))
	release()
	must(t, other.Put(t.Context(), record("last", "1")))
	<-done
	if slices.Index(seen, "a=older") > slices.Index(seen, "a=") {
		t.Errorf("a deleted record came back: %q", seen)
	}
}

func TestLargeTablesAreReadInPages(t *testing.T) {
	t.Parallel()
	addr := redistest.Server(t).Addr()
	client, writer := redistest.Client(t, addr), open(t, redistest.Client(t, addr), redisstore.Options{})
	tap := newTap(client)
	must(t, writer.Put(t.Context(), record("0000", "x")))
	s := open(t, client, redisstore.Options{})
	early, want := watch(t, s), make([]string, 1234)
	var all sync.WaitGroup
	for i := range want {
		name := fmt.Sprintf("%04d", i)
		want[i] = name + "=x"
		all.Go(func() {
			if err := writer.Put(t.Context(), record(name, "x")); err != nil {
				t.Error(err)
			}
		})
	}
	all.Wait()
	early.await(t, want...)
	if _, loads := early.state(); loads != 1 {
		t.Errorf("following changes took %d loads", loads)
	}
	before := tap.count("evalsha")
	list, err := s.List(t.Context(), table, home)
	must(t, err)
	if pages := tap.count("evalsha") - before; len(list) != len(want) || pages < 3 {
		t.Errorf("%d records were listed in %d pages", len(list), pages)
	}
	if !watch(t, s).holds(want...) {
		t.Error("a new watcher lacks records")
	}
}

func TestExpiredRecordsLeaveRedis(t *testing.T) {
	t.Parallel()
	client, clock := redistest.Client(t, redistest.Single(t)), &clock{}
	s := open(t, client, redisstore.Options{Now: clock.now})
	expiring := record("a", "1")
	expiring.Expires = store.Millis(clock.now().UnixMilli()) + hour
	for _, step := range []struct {
		record  store.Record
		expires bool
	}{{expiring, true}, {record("b", "2"), false}, {record("b", ""), true}, {record("b", "2"), false}} {
		must(t, s.Put(t.Context(), step.record))
		for _, part := range []string{"}records", "}expiries", "}changes"} {
			if ttl := client.PTTL(t.Context(), keyWith(t, client, part)).Val(); (ttl > 0) != step.expires {
				t.Fatalf("after %s=%s, the %s expire in %v", step.record.Name, step.record.Value, part[1:], ttl)
			}
		}
	}
	clock.advance(hour)
	watch(t, s)
	records := keyWith(t, client, "}records")
	redistest.Eventually(t, "the expired record to go", func() bool { return client.ZCard(t.Context(), records).Val() == 1 })
}
