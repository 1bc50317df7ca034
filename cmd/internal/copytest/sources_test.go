package copytest

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"strconv"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/kvstore"
	"github.com/breather/breather/ratelimit/store/storecopy"
)

func expectError(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		t.Fatalf("the error is %v, want one that says %q", err, part)
	}
}

func (h *history) copyToMemory(source store.Store) (storecopy.Counts, error) {
	return storecopy.Copy(h.t.Context(), source, newMemory(h.t, h.clock.now)(false), storecopy.Options{})
}

// dump leaves out the saved replies, which expire within seconds.
func dump(t *testing.T, client *redis.Client) map[string]string {
	names, err := client.Keys(t.Context(), "*").Result()
	must(t, err)
	values := map[string]string{}
	for _, name := range names {
		if !strings.Contains(name, "rl:reply:") {
			values[name], err = client.Dump(t.Context(), name).Result()
			must(t, err)
		}
	}
	return values
}

func TestARedisSourceIsOnlyRead(t *testing.T) {
	t.Parallel()
	h := newHistory(t, 5)
	addr := redistest.Server(t).Addr()
	client := redistest.Client(t, addr)
	open := redisOpener(t, client, h.clock.now)
	h.fill(open(false))
	h.administer(open(false))
	must(t, client.Set(t.Context(), "someone else's rl:{key}", "x", 0).Err())
	h.clock.advance(61 * minute) // a script would delete the records that have expired
	before := dump(t, client)

	copied, err := h.copyToMemory(open(true))
	must(t, err)
	if copied.Records != 3 || !maps.Equal(before, dump(t, client)) {
		t.Errorf("copied %+v, want 3 records and no change in Redis", copied)
	}
}

func TestAValueThatCannotBeReadStopsTheCopy(t *testing.T) {
	t.Parallel()
	h := newHistory(t, 6)
	client := redistest.Client(t, redistest.Single(t))
	source := redisOpener(t, client, h.clock.now)(false)
	h.decide(source, longLog())
	names, err := client.Keys(t.Context(), "*long*").Result()
	must(t, err)
	for value, want := range map[string]string{"\x02": "format version 2", "\x01cut short": "did not write"} {
		must(t, client.Set(t.Context(), names[0], value, 0).Err())
		_, err = h.copyToMemory(source)
		expectError(t, err, want)
	}
}

func TestManyRecordsAreCopiedFromRedisInPages(t *testing.T) {
	t.Parallel()
	h := newHistory(t, 7)
	source := redisOpener(t, redistest.Client(t, redistest.Single(t)), h.clock.now)(false)
	for i := range 501 {
		must(t, source.Put(t.Context(), store.Record{Table: "rl:rules", Name: strconv.Itoa(i), Value: []byte("x")}))
	}
	h.expectCopy(source, newMemory(t, h.clock.now)(false), storecopy.Counts{Records: 501})
}

func TestAKeyValueSourceIsOnlyRead(t *testing.T) {
	t.Parallel()
	h := newHistory(t, 8)
	backend := &MapBackend{}
	_, err := kvstore.Open(t.Context(), backend, kvstore.Options{ReadOnly: true})
	expectError(t, err, `no store in the namespace "breather:"`)
	if len(backend.Values) > 0 {
		t.Fatalf("opening wrote %v", backend.Values)
	}
	h.fill(openKeyValue(h, backend, kvstore.Options{}))
	h.clock.advance(minute)
	before := maps.Clone(backend.Values)

	source := openKeyValue(h, backend, kvstore.Options{ReadOnly: true})
	_, err = h.copyToMemory(source)
	must(t, err)
	expectError(t, source.Put(t.Context(), store.Record{Value: []byte("x")}), "ReadOnly")
	expectError(t, source.Decide(t.Context(), new(longLog())), "ReadOnly")
	if !reflect.DeepEqual(before, backend.Values) {
		t.Error("the back end has changed")
	}
}

func openKeyValue(h *history, backend kvstore.Backend, opts kvstore.Options) store.Store {
	opts.Now = h.clock.now
	s, err := kvstore.Open(h.t.Context(), backend, opts)
	must(h.t, err)
	return closing(h.t, s)
}

func TestALargeKeyValueStoreIsCopiedWithinItsBackEnd(t *testing.T) {
	t.Parallel()
	const users = 21_000
	h := newHistory(t, 9)
	backend := &MapBackend{}
	source := openKeyValue(h, backend, kvstore.Options{})
	for i := range users {
		counter := store.Counter{Rule: h.rules[0], Subject: store.Subject{User: strconv.Itoa(i)}, Cost: store.One}
		must(t, source.Decide(t.Context(), &store.Request{Counters: []store.Counter{counter}}))
	}
	h.expectCopy(source, openKeyValue(h, backend, kvstore.Options{Namespace: "new:"}), storecopy.Counts{Counters: users})
}

// A breakingBackend fails every write after some.
type breakingBackend struct {
	MapBackend
	writesLeft int
}

var errBroken = errors.New("the back end is broken")

func (b *breakingBackend) Set(ctx context.Context, key string, value []byte) error {
	if b.writesLeft == 0 {
		return errBroken
	}
	b.writesLeft--
	return b.MapBackend.Set(ctx, key, value)
}

func TestACopyIsRunAgainAfterTheDestinationFailed(t *testing.T) {
	t.Parallel()
	for _, writes := range []int{3, 20} { // among the records, and in the middle of a batch
		t.Run(fmt.Sprint("after ", writes), func(t *testing.T) {
			h := newHistory(t, 10)
			source := h.filledMemory()
			h.administer(source)
			backend := &breakingBackend{writesLeft: writes}
			destination := openKeyValue(h, backend, kvstore.Options{})
			if _, err := storecopy.Copy(t.Context(), source, destination, storecopy.Options{}); !errors.Is(err, errBroken) {
				t.Fatalf("the error is %v, want the back end's", err)
			}
			backend.writesLeft = 1000
			_, err := storecopy.Copy(t.Context(), source, destination, storecopy.Options{})
			must(t, err)
			h.checkAdministered(destination)
			h.goOn(destination)
		})
	}
}
