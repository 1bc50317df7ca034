package storetest

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/breather/breather/ratelimit/store"
)

const recordTable = prefix + "grants"

func recordChecks() []check {
	return []check{
		{name: "records/are listed by name, replaced and deleted", run: recordsAreListed},
		{name: "records/expire exactly on time", run: recordsExpire},
		{name: "records/hold any text and any bytes", run: recordsHoldAnything},
		{name: "records/share no memory with the caller", run: recordsAreCopied},
		{name: "watch/starts complete and is told before Put returns", run: watchSeesChanges},
		{name: "watch/sends nothing after stop", run: watchStops},
		{name: "watch/misses nothing while writers race", run: watchUnderRace},
		{name: "watch/of some shards has their records and every change", run: watchOfShards},
	}
}

func record(group, name, value string) store.Record {
	return store.Record{Table: recordTable, Group: group, Name: name, Value: []byte(value)}
}

func (r *tester) put(records ...store.Record) {
	r.t.Helper()
	for _, record := range records {
		r.must("Put", r.store.Put(r.ctx, record))
	}
}

func sameRecord(a, b store.Record) bool {
	return a.Table == b.Table && a.Group == b.Group && a.Name == b.Name && a.Expires == b.Expires && bytes.Equal(a.Value, b.Value)
}

func describeRecords(records []store.Record) string {
	var text strings.Builder
	for _, r := range records {
		fmt.Fprintf(&text, "\n  %.40q %.40q %.40q = %.40q until %d", r.Table, r.Group, r.Name, r.Value, r.Expires)
	}
	return text.String()
}

func (r *tester) list(table, group string) []store.Record {
	r.t.Helper()
	records, err := r.store.List(r.ctx, table, group)
	r.must("List", err)
	return records
}

func (r *tester) expectRecords(got []store.Record, want ...store.Record) {
	r.t.Helper()
	if !slices.EqualFunc(got, want, sameRecord) {
		r.t.Fatalf("the records are%s\nwant%s", describeRecords(got), describeRecords(want))
	}
}

func (r *tester) expectList(group string, want ...store.Record) {
	r.t.Helper()
	r.expectRecords(r.list(recordTable, group), want...)
}

// A watcher keeps a copy of a table, from the updates of a watch.
type watcher struct {
	stop     func()
	applying atomic.Int32
	mu       sync.Mutex
	records  map[[2]string]store.Record
}

// watch starts a watcher, which the caller stops.
func (r *tester) watch(table string) *watcher {
	return r.follow(func(apply func(store.Update)) func() { return r.store.Watch(table, apply) })
}

func (r *tester) follow(start func(apply func(store.Update)) (stop func())) *watcher {
	w := &watcher{}
	w.stop = sync.OnceFunc(start(func(u store.Update) {
		if w.applying.Add(1) > 1 {
			r.t.Errorf("a watcher got two updates at once")
		}
		defer w.applying.Add(-1)
		w.mu.Lock()
		defer w.mu.Unlock()
		if w.records == nil && !u.Complete {
			r.t.Errorf("a watcher's first update is not complete")
		}
		if w.records == nil || u.Complete {
			w.records = map[[2]string]store.Record{}
		}
		for _, record := range u.Records {
			name := [2]string{record.Group, record.Name}
			if len(record.Value) == 0 {
				delete(w.records, name)
			} else {
				w.records[name] = record
			}
		}
	}))
	return w
}

// all returns the records by group and name.
func (w *watcher) all() []store.Record {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.SortedFunc(maps.Values(w.records), func(a, b store.Record) int {
		return slices.Compare([]string{a.Group, a.Name}, []string{b.Group, b.Name})
	})
}

func (r *tester) expectWatchedSoon(w *watcher, want ...store.Record) {
	r.t.Helper()
	r.eventually("a watcher to hold"+describeRecords(want), func() bool { return slices.EqualFunc(w.all(), want, sameRecord) })
}

func recordsAreListed(r *tester) {
	r.expectList(guildA)
	a := record(guildA, "10", "a")
	b := record(guildA, "9", "b")
	c := record(guildA, "Z", "c")
	botWide := record("", "10", "d")
	elsewhere := record(guildA, "10", "e")
	elsewhere.Table += "2"
	r.put(c, a, b, botWide, elsewhere)
	r.expectList(guildA, a, b, c)
	r.expectList("", botWide)
	r.expectList(guildB)
	replaced := record(guildA, "10", "new")
	r.put(replaced, record(guildA, "9", ""), record(guildA, "never there", ""))
	r.expectList(guildA, replaced, c)
}

func recordsExpire(r *tester) {
	brief := record(guildA, "a", "1")
	lasting := record(guildA, "b", "2")
	past := record(guildA, "c", "3")
	brief.Expires, lasting.Expires = start+minute, start+minute
	r.put(brief, lasting, past)
	lasting.Expires, past.Expires = 0, start
	r.put(lasting, past)
	r.at(minute - 1)
	r.expectList(guildA, brief, lasting)
	r.at(minute)
	r.expectList(guildA, lasting)
	r.at(decade)
	r.expectList(guildA, lasting)
}

func recordsHoldAnything(r *tester) {
	texts := append(awkwardTexts(), "")
	slices.Sort(texts)
	var named, grouped, tabled []store.Record
	for _, text := range texts {
		own := record(guildA, "name", text+"\x00\xff")
		own.Table = prefix + text
		named = append(named, record(guildB+"0", text, text+"."))
		grouped = append(grouped, record(text, "name", text+"."))
		tabled = append(tabled, own)
	}
	r.put(slices.Concat(named, grouped, tabled)...)
	r.expectList(guildB+"0", named...)
	for i, text := range texts {
		r.expectList(text, grouped[i])
		r.expectRecords(r.list(prefix+text, guildA), tabled[i])
		w := r.watch(prefix + text)
		w.stop()
		r.expectRecords(w.all(), tabled[i])
	}
}

func recordsAreCopied(r *tester) {
	w := r.watch(recordTable)
	defer w.stop()
	given := record(guildA, "a", "value")
	r.put(given)
	clear(given.Value)
	r.expectList(guildA, record(guildA, "a", "value"))
	clear(r.list(recordTable, guildA)[0].Value)
	r.expectList(guildA, record(guildA, "a", "value"))
	r.expectRecords(w.all(), record(guildA, "a", "value"))
}

func watchSeesChanges(r *tester) {
	botWide := record("", "a", "1")
	early := record(guildA, "a", "2")
	late := record(guildB, "b", "3")
	late.Expires = start + hour
	r.put(botWide, early, record(guildA, "gone", "4"), record(guildA, "gone", ""))
	w := r.watch(recordTable)
	other := r.watch(recordTable + "2")
	defer w.stop()
	defer other.stop()
	r.expectRecords(w.all(), botWide, early)
	r.put(late)
	r.expectRecords(w.all(), botWide, early, late)
	r.put(record(guildA, "a", ""))
	r.expectRecords(w.all(), botWide, late)
	r.expectRecords(other.all())
}

func watchStops(r *tester) {
	stopped := r.watch(recordTable)
	running := r.watch(recordTable)
	defer running.stop()
	stopped.stop()
	r.put(record(guildA, "a", "1"))
	r.expectRecords(running.all(), record(guildA, "a", "1"))
	r.expectRecords(stopped.all())
}

func watchUnderRace(r *tester) {
	var watchers [4]*watcher
	r.race(len(watchers), func(writer int) error {
		for i := range 12 {
			if i == writer*3 {
				watchers[writer] = r.watch(recordTable)
			}
			if err := r.store.Put(r.ctx, record(guildA, strconv.Itoa(i%3), fmt.Sprint(writer, i))); err != nil {
				return err
			}
		}
		return nil
	})
	for _, w := range watchers {
		defer w.stop()
	}
	stored := r.list(recordTable, guildA)
	if len(stored) != 3 {
		r.t.Fatalf("there are %d records, want 3", len(stored))
	}
	for _, w := range watchers {
		r.expectWatchedSoon(w, stored...)
	}
}
