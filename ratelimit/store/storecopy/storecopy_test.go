package storecopy

import (
	"context"
	"errors"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/fallback"
	"github.com/breather/breather/ratelimit/store/memstore"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expectError(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		t.Fatalf("the error is %v, want one that says %q", err, part)
	}
}

func newMemory(t *testing.T, opts memstore.Options) *memstore.Store {
	s := memstore.New(opts)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

// charge takes one from an hourly counter of each of some users.
func charge(t *testing.T, s store.Store, prefix string, users int) {
	t.Helper()
	rule := store.NewRule(store.Series{Prefix: prefix, Algorithm: store.FixedWindow}, store.Limit{Capacity: 5 * store.One, Interval: 3_600_000})
	for user := range users {
		counter := store.Counter{Rule: rule, Subject: store.Subject{User: strconv.Itoa(user + 1)}, Cost: store.One}
		must(t, s.Decide(t.Context(), &store.Request{Counters: []store.Counter{counter}}))
	}
}

func grant(t *testing.T, s store.Store, prefix, value string) {
	t.Helper()
	must(t, s.Put(t.Context(), store.Record{Table: prefix + "rl:rules", Name: "grant", Value: []byte(value)}))
}

func expectCopy(t *testing.T, from, to store.Store, opts Options, want Counts) {
	t.Helper()
	if copied, err := Copy(t.Context(), from, to, opts); err != nil || copied != want {
		t.Fatalf("copied %+v with the error %v, want %+v", copied, err, want)
	}
}

// A thirdParty store has no optional interface.
type thirdParty struct{ store.Store }

func TestAStoreThatCannotBeCopiedIsNamed(t *testing.T) {
	ours := newMemory(t, memstore.Options{})
	charge(t, ours, "", 1)
	plain := thirdParty{newMemory(t, memstore.Options{})}
	wrapped := fallback.New(plain, fallback.Options{})
	defer wrapped.Close()
	for _, other := range []store.Store{plain, wrapped} {
		_, asSource := Copy(t.Context(), other, ours, Options{})
		_, asDestination := Copy(t.Context(), ours, other, Options{})
		for name, err := range map[string]error{"source": asSource, "destination": asDestination} {
			expectError(t, err, name+": unsupported operation: storecopy.thirdParty is not a store.Copier")
			if !errors.Is(err, errors.ErrUnsupported) {
				t.Errorf("%v does not match ErrUnsupported", err)
			}
		}
	}
}

func TestWrongArguments(t *testing.T) {
	s := newMemory(t, memstore.Options{})
	_, err := Copy(t.Context(), s, s, Options{})
	expectError(t, err, "the same store")
	_, err = Copy(t.Context(), s, nil, Options{})
	expectError(t, err, "the destination is nil")
}

func TestOnlyOtherDataUnderACopiedPrefixIsRefused(t *testing.T) {
	from := newMemory(t, memstore.Options{})
	to := newMemory(t, memstore.Options{})
	for _, prefix := range []string{"", "a:"} {
		charge(t, from, prefix, 3)
		grant(t, from, prefix, "ours")
	}
	charge(t, to, "a:b:", 4)
	grant(t, to, "a:b:", "theirs")
	grant(t, to, "a:", "theirs")

	_, err := Copy(t.Context(), from, to, Options{})
	expectError(t, err, `other data under the key prefix "a:"`)
	if got := to.Report().Counters; got != 4 {
		t.Fatalf("the destination has %d counters after a refusal, want its own 4", got)
	}
	expectCopy(t, from, to, Options{Prefixes: []string{""}}, Counts{Counters: 3, Records: 1})
	expectCopy(t, from, to, Options{Overwrite: true}, Counts{Counters: 6, Records: 2})
	for prefix, want := range map[string]string{"a:": "ours", "a:b:": "theirs"} {
		records, err := to.List(t.Context(), prefix+"rl:rules", "")
		if err != nil || len(records) != 1 || string(records[0].Value) != want {
			t.Errorf("under %q the records are %v, with the error %v; want %q", prefix, records, err, want)
		}
	}
}

func TestACopyIsRefusedAfterTheBotHasRunOnTheDestination(t *testing.T) {
	from := newMemory(t, memstore.Options{})
	to := newMemory(t, memstore.Options{})
	charge(t, from, "", 25)
	expectCopy(t, from, to, Options{}, Counts{Counters: 25})
	checkInParts := func() error {
		return checkDestination(t.Context(), reader{store: from}, reader{store: to, prefixes: []string{""}}, 10)
	}
	must(t, checkInParts())
	charge(t, to, "", 1)
	_, err := Copy(t.Context(), from, to, Options{})
	if !errors.Is(err, ErrOtherData) || !errors.Is(checkInParts(), ErrOtherData) {
		t.Fatalf("the errors are %v and %v, want ErrOtherData", err, checkInParts())
	}
}

// A slowStore calls a function after each export.
type slowStore struct {
	*memstore.Store
	afterExport func()
}

func (s slowStore) Export(ctx context.Context, visitor store.Visitor) (store.Millis, error) {
	defer s.afterExport()
	return s.Store.Export(ctx, visitor)
}

func TestWhatExpiresDuringTheCheckIsNotOtherData(t *testing.T) {
	var hours atomic.Int64
	opts := memstore.Options{Now: func() time.Time { return time.Unix(1e9+3600*hours.Load(), 0) }}
	from := newMemory(t, opts)
	to := newMemory(t, opts)
	charge(t, from, "", 3)
	grant(t, from, "", "for ever")
	expectCopy(t, from, to, Options{}, Counts{Counters: 3, Records: 1})
	expectCopy(t, from, slowStore{to, func() { hours.Add(1) }}, Options{}, Counts{Records: 1})
}

func TestProgressRisesInBatchesToTheTotal(t *testing.T) {
	from := newMemory(t, memstore.Options{})
	charge(t, from, "", 2*batchSize+1)
	want := Counts{Counters: 2*batchSize + 1}
	var steps []string
	expectCopy(t, from, newMemory(t, memstore.Options{}), Options{Progress: func(copied, total Counts) {
		steps = append(steps, strconv.Itoa(copied.Counters)+"/"+strconv.Itoa(total.Counters))
	}}, want)
	if got := strings.Join(steps, " "); got != "0/1001 500/1001 1000/1001 1001/1001" {
		t.Errorf("the progress was %s", got)
	}
}

func TestAMemoryStoreThatIsTooSmallIsAnError(t *testing.T) {
	from := newMemory(t, memstore.Options{})
	charge(t, from, "", 300)
	_, err := Copy(t.Context(), from, newMemory(t, memstore.Options{MaxCounters: 100}), Options{})
	expectError(t, err, "raise MaxCounters")
}
