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

const table = prefix + "grants"

func recordChecks() []check {
	return []check{
		{name: "records/are listed by name, replaced and deleted", run: recordsAreListed},
		{name: "records/expire exactly on time", run: recordsExpire},
		{name: "records/hold any text and any bytes", run: recordsHoldAnything},
		{name: "records/share no memory with the caller", run: recordsAreCopied},
		{name: "watch/starts complete and is told before Put returns", run: watchMirrors},
		{name: "watch/sends nothing after stop", run: watchStops},
		{name: "watch/misses nothing while writers race", run: watchUnderRace},
	}
}

func record(group, name, value string) store.Record {
	return store.Record{Table: table, Group: group, Name: name, Value: []byte(value)}
}

func (r *rig) put(records ...store.Record) {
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

func (r *rig) list(table, group string) []store.Record {
	r.t.Helper()
	records, err := r.store.List(r.ctx, table, group)
	r.must("List", err)
	return records
}

func (r *rig) expectRecords(got []store.Record, want ...store.Record) {
	r.t.Helper()
	if !slices.EqualFunc(got, want, sameRecord) {
		r.t.Fatalf("the records are%s\nwant%s", describeRecords(got), describeRecords(want))
	}
}

func (r *rig) expectList(group string, want ...store.Record) {
	r.t.Helper()
	r.expectRecords(r.list(table, group), want...)
}

// A mirror is a watcher's copy of a table.
type mirror struct {
	stop     func()
	applying atomic.Int32
	mu       sync.Mutex
	records  map[[2]string]store.Record
}

// watch starts a mirror, which the caller stops.
func (r *rig) watch(table string) *mirror {
	m := &mirror{}
	m.stop = sync.OnceFunc(r.store.Watch(table, func(u store.Update) {
		if m.applying.Add(1) > 1 {
			r.t.Errorf("a watcher got two updates at once")
		}
		defer m.applying.Add(-1)
		m.mu.Lock()
		defer m.mu.Unlock()
		if m.records == nil && !u.Complete {
			r.t.Errorf("a watcher's first update is not complete")
		}
		if m.records == nil || u.Complete {
			m.records = map[[2]string]store.Record{}
		}
		for _, record := range u.Records {
			if name := [2]string{record.Group, record.Name}; len(record.Value) == 0 {
				delete(m.records, name)
			} else {
				m.records[name] = record
			}
		}
	}))
	return m
}

// all returns the records by group and name.
func (m *mirror) all() []store.Record {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.SortedFunc(maps.Values(m.records), func(a, b store.Record) int {
		return slices.Compare([]string{a.Group, a.Name}, []string{b.Group, b.Name})
	})
}

func (r *rig) expectMirrorSoon(m *mirror, want ...store.Record) {
	r.t.Helper()
	r.eventually("a watcher to hold"+describeRecords(want), func() bool { return slices.EqualFunc(m.all(), want, sameRecord) })
}

func recordsAreListed(r *rig) {
	r.expectList(home)
	a, b, c := record(home, "10", "a"), record(home, "9", "b"), record(home, "Z", "c")
	botWide, elsewhere := record("", "10", "d"), record(home, "10", "e")
	elsewhere.Table += "2"
	r.put(c, a, b, botWide, elsewhere)
	r.expectList(home, a, b, c)
	r.expectList("", botWide)
	r.expectList(away)
	replaced := record(home, "10", "new")
	r.put(replaced, record(home, "9", ""), record(home, "never there", ""))
	r.expectList(home, replaced, c)
}

func recordsExpire(r *rig) {
	brief, lasting, past := record(home, "a", "1"), record(home, "b", "2"), record(home, "c", "3")
	brief.Expires, lasting.Expires = start+minute, start+minute
	r.put(brief, lasting, past)
	lasting.Expires, past.Expires = 0, start
	r.put(lasting, past)
	r.at(minute - 1)
	r.expectList(home, brief, lasting)
	r.at(minute)
	r.expectList(home, lasting)
	r.at(decade)
	r.expectList(home, lasting)
}

func recordsHoldAnything(r *rig) {
	texts := append(awkwardTexts(), "")
	slices.Sort(texts)
	var named, grouped, tabled []store.Record
	for _, text := range texts {
		own := record(home, "name", text+"\x00\xff")
		own.Table = prefix + text
		named = append(named, record(away+"0", text, text+"."))
		grouped = append(grouped, record(text, "name", text+"."))
		tabled = append(tabled, own)
	}
	r.put(slices.Concat(named, grouped, tabled)...)
	r.expectList(away+"0", named...)
	for i, text := range texts {
		r.expectList(text, grouped[i])
		r.expectRecords(r.list(prefix+text, home), tabled[i])
		m := r.watch(prefix + text)
		m.stop()
		r.expectRecords(m.all(), tabled[i])
	}
}

func recordsAreCopied(r *rig) {
	m := r.watch(table)
	defer m.stop()
	given := record(home, "a", "value")
	r.put(given)
	clear(given.Value)
	r.expectList(home, record(home, "a", "value"))
	clear(r.list(table, home)[0].Value)
	r.expectList(home, record(home, "a", "value"))
	r.expectRecords(m.all(), record(home, "a", "value"))
}

func watchMirrors(r *rig) {
	botWide, early, late := record("", "a", "1"), record(home, "a", "2"), record(away, "b", "3")
	late.Expires = start + hour
	r.put(botWide, early, record(home, "gone", "4"), record(home, "gone", ""))
	m, other := r.watch(table), r.watch(table+"2")
	defer m.stop()
	defer other.stop()
	r.expectRecords(m.all(), botWide, early)
	r.put(late)
	r.expectRecords(m.all(), botWide, early, late)
	r.put(record(home, "a", ""))
	r.expectRecords(m.all(), botWide, late)
	r.expectRecords(other.all())
}

func watchStops(r *rig) {
	stopped, running := r.watch(table), r.watch(table)
	defer running.stop()
	stopped.stop()
	r.put(record(home, "a", "1"))
	r.expectRecords(running.all(), record(home, "a", "1"))
	r.expectRecords(stopped.all())
}

func watchUnderRace(r *rig) {
	var mirrors [4]*mirror
	r.race(len(mirrors), func(writer int) error {
		for i := range 12 {
			if i == writer*3 {
				mirrors[writer] = r.watch(table)
			}
			if err := r.store.Put(r.ctx, record(home, strconv.Itoa(i%3), fmt.Sprint(writer, i))); err != nil {
				return err
			}
		}
		return nil
	})
	for _, m := range mirrors {
		defer m.stop()
	}
	stored := r.list(table, home)
	if len(stored) != 3 {
		r.t.Fatalf("there are %d records, want 3", len(stored))
	}
	for _, m := range mirrors {
		r.expectMirrorSoon(m, stored...)
	}
}
