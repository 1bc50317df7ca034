package filestore

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.etcd.io/bbolt"
	"go.uber.org/goleak"

	"github.com/breather/breather/ratelimit/internal/persist"
	"github.com/breather/breather/ratelimit/internal/storecalls"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/storetest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newPath(t testing.TB) string { return filepath.Join(t.TempDir(), "limits.db") }

func open(t testing.TB, path string, now func() time.Time) *Store {
	t.Helper()
	s, err := Open(path, Options{Now: now, Logger: slog.New(slog.DiscardHandler)})
	must(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

// unsynced turns off fsync, for tests that write thousands of times.
func unsynced(s *Store) *Store {
	s.file.mu.Lock()
	defer s.file.mu.Unlock()
	s.file.db.NoSync = true
	return s
}

func read(t testing.TB, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	must(t, err)
	return content
}

func write(t testing.TB, content []byte) (path string) {
	t.Helper()
	path = newPath(t)
	must(t, os.WriteFile(path, content, 0o600))
	return path
}

// afterCrash opens what the file would hold if the process died now.
func afterCrash(t *testing.T, s *Store) *Store {
	t.Helper()
	s.file.mu.Lock()
	defer s.file.mu.Unlock()
	return open(t, write(t, read(t, s.file.path)), nil)
}

func rowCount(t *testing.T, s *Store) (rows int) {
	t.Helper()
	must(t, s.file.List(t.Context(), "", func(string, []byte) { rows++ }))
	return rows
}

func TestConformance(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	storetest.Run(t, storetest.Config{Open: func(t *testing.T, now func() time.Time) store.Store {
		return unsynced(open(t, newPath(t), now))
	}})
}

// A reloading store forgets its memory every few calls, and reads the file.
type reloading struct {
	*Store
	// changing is held by whatever changes counters.
	changing sync.Mutex
	calls    int
}

func (s *reloading) Decide(ctx context.Context, req *store.Request) error {
	s.changing.Lock()
	defer s.changing.Unlock()
	s.calls++
	if s.calls%3 == 0 && s.calls < 400 {
		if err := s.reload(ctx); err != nil {
			return err
		}
	}
	return s.Store.Decide(ctx, req)
}

func (s *reloading) Refund(ctx context.Context, charged []store.Counter) error {
	s.changing.Lock()
	defer s.changing.Unlock()
	return s.Store.Refund(ctx, charged)
}

func (s *reloading) Reset(ctx context.Context, filter store.Filter) (store.Cleared, error) {
	s.changing.Lock()
	defer s.changing.Unlock()
	return s.Store.Reset(ctx, filter)
}

func (s *reloading) reload(ctx context.Context) error {
	return errors.Join(flush(ctx, s.Store), s.file.transact(s.file.view, func(r rows) (err error) {
		s.cache.mu.Lock()
		defer s.cache.mu.Unlock()
		s.cache.entries, err = r.load()
		return err
	}))
}

func flush(ctx context.Context, s *Store) error {
	return s.cache.Edit(ctx, persist.Edit{Apply: func([]persist.EntryCopy) (durable bool) { return true }})
}

func TestTheFileHoldsAllThatMemoryDoes(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	storetest.Run(t, storetest.Config{Open: func(t *testing.T, now func() time.Time) store.Store {
		s := unsynced(open(t, newPath(t), now))
		t.Cleanup(func() {
			if err := errors.Join(s.Close(), checkFile(s.file.path)); err != nil {
				t.Error(err)
			}
		})
		return &reloading{Store: s}
	}})
}

type hourly struct{}

func (hourly) Next(after time.Time) time.Time { return after.Truncate(time.Hour).Add(time.Hour) }

func withLimit(rule *store.Rule, change func(*store.Limit)) *store.Rule {
	limit := rule.Limit
	change(&limit)
	return store.NewRule(rule.Series, limit)
}

func TestQuotasAreOnDiskBeforeTheCallReturns(t *testing.T) {
	for name, rule := range map[string]*store.Rule{
		"fixed":       storecalls.Rule(store.FixedWindow, 5, time.Hour),
		"sliding":     storecalls.Rule(store.SlidingWindow, 5, time.Hour),
		"bucket":      storecalls.Rule(store.TokenBucket, 5, time.Hour),
		"slow bucket": withLimit(storecalls.Rule(store.LeakyBucket, 1, time.Minute), func(l *store.Limit) { l.Capacity *= 60 }),
		"scheduled":   withLimit(storecalls.Rule(store.FixedWindow, 5, 0), func(l *store.Limit) { l.Schedule = hourly{} }),
	} {
		t.Run(name, func(t *testing.T) {
			// synctest's clock stands still, so no timer does the writing.
			synctest.Test(t, func(t *testing.T) {
				s := open(t, newPath(t), nil)
				expect := func(after string, want float64) {
					t.Helper()
					if got := storecalls.Used(t, afterCrash(t, s), "1", rule); got != want {
						t.Errorf("after %s the file has %v in use, want %v", after, got, want)
					}
				}
				storecalls.Decide(t, s, storecalls.Call("1", rule))
				second := storecalls.Decide(t, s, storecalls.Call("1", rule))
				expect("two charges", 2)
				must(t, s.Refund(t.Context(), second.Counters))
				expect("a refund", 1)
				_, err := s.Reset(t.Context(), storecalls.Everything())
				must(t, err)
				expect("a reset", 0)
			})
		})
	}
}

func TestLongPenaltiesAndRecordsAreOnDiskBeforeTheCallReturns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, rule := open(t, newPath(t), nil), storecalls.Escalating(time.Hour)
		for range 2 {
			storecalls.Decide(t, s, storecalls.Call("1", rule))
		}
		if got := storecalls.Peek(t, afterCrash(t, s), "1", rule); got.PenaltyEnd == 0 {
			t.Errorf("the file has no penalty: %+v", got)
		}
		for value, want := range map[string]int{"granted": 1, "": 0} {
			must(t, s.Put(t.Context(), store.Record{Name: "a", Value: []byte(value)}))
			if got, err := afterCrash(t, s).List(t.Context(), "", ""); err != nil || len(got) != want {
				t.Errorf("after putting %q the file has %+v (%v)", value, got, err)
			}
		}
	})
}

func TestTheRestIsOnDiskWithinASecondOrAtClose(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path, rule := newPath(t), storecalls.Rule(store.SlidingWindow, 5, time.Hour-time.Millisecond)
		s := open(t, path, nil)
		storecalls.Decide(t, s, storecalls.Call("1", rule))
		if used := storecalls.Used(t, afterCrash(t, s), "1", rule); used != 0 {
			t.Errorf("the call waited for the disk")
		}
		time.Sleep(time.Second - 1)
		if used := storecalls.Used(t, afterCrash(t, s), "1", rule); used != 1 {
			t.Errorf("after a second the file has %v in use, want 1", used)
		}
		storecalls.Decide(t, s, storecalls.Call("1", rule))
		must(t, errors.Join(s.Close(), s.Close()))
		if err := s.Decide(t.Context(), new(storecalls.Call("1", rule))); !errors.Is(err, persist.ErrClosed) {
			t.Errorf("a closed store answered %v", err)
		}
		if used := storecalls.Used(t, open(t, path, nil), "1", rule); used != 2 {
			t.Errorf("after Close the file has %v in use, want 2", used)
		}
	})
}

// fill gives 300 new users two counters, a charge and a history each, and stores a record.
// All of them have expired 63 minutes after now.
func fill(t *testing.T, s *Store, round int, now time.Time) {
	t.Helper()
	rules := []*store.Rule{storecalls.Rule(store.SlidingWindow, 5, time.Minute), storecalls.Escalating(time.Minute)}
	for i := range 600 {
		storecalls.Decide(t, s, storecalls.Call(strconv.Itoa(round*1000+i/2), rules...))
	}
	soon := store.Millis(now.Add(time.Minute).UnixMilli())
	must(t, s.Put(t.Context(), store.Record{Name: strconv.Itoa(round), Value: []byte("x"), Expires: soon}))
}

func TestExpiredStateLeavesTheFile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := newPath(t)
		s := unsynced(open(t, path, nil))
		for round := range 2 {
			fill(t, s, round, time.Now())
			time.Sleep(time.Second)
			// The two are the version and the record.
			if rows, counters := rowCount(t, s), s.Report().Counters; rows != 2+300*4 || counters != 300*3 {
				t.Fatalf("there are %d rows and %d counters", rows, counters)
			}
			time.Sleep(63 * time.Minute)
			if rows, counters := rowCount(t, s), s.Report().Counters; rows != 1 || counters != 0 {
				t.Fatalf("%d rows and %d counters are left", rows, counters)
			}
		}
		must(t, s.Close())
		open(t, path, nil)
	})
}

// No timer fires in this test. A timed write in the middle of a sweep would make bbolt
// copy most pages, and so the size would depend on which goroutine runs first.
func TestTheSpaceOfExpiredStateIsUsedAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		now := time.Now()
		s := unsynced(open(t, newPath(t), func() time.Time { return now }))
		var sizes []int64
		for round := range 6 {
			fill(t, s, round, now)
			must(t, flush(t.Context(), s))
			now = now.Add(63 * time.Minute)
			must(t, s.methods.(*persist.Store).Sweep(t.Context()))
			must(t, flush(t.Context(), s))
			sizes = append(sizes, s.Report().Bytes)
		}
		if sizes[0] == 0 || sizes[5] > sizes[1]*5/4 {
			t.Errorf("the file's sizes were %v", sizes)
		}
	})
}

func TestARunShorterThanASweepStillCleansUp(t *testing.T) {
	path := newPath(t)
	for run := range store.Millis(3) {
		s := open(t, path, (run * 60_000).Time)
		storecalls.Decide(t, s, storecalls.Call(strconv.Itoa(int(run)), storecalls.Rule(store.FixedWindow, 1, time.Second)))
		must(t, s.Close())
	}
	if rows := rowCount(t, open(t, path, nil)); rows != 2 {
		t.Errorf("there are %d rows, want the version and the last counter", rows)
	}
}

func TestACallWritesOneChargeOfALongLog(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const length = 5_000
		s, rule := unsynced(open(t, newPath(t), nil)), storecalls.Rule(store.SlidingWindow, length, length*time.Millisecond)
		call := func() {
			storecalls.Decide(t, s, storecalls.Call("1", rule))
			time.Sleep(time.Millisecond)
		}
		written := func() int64 {
			must(t, flush(t.Context(), s))
			stats := s.file.db.Stats()
			return stats.TxStats.GetPageAlloc()
		}
		for range length + 100 {
			call()
		}
		before := written()
		call()
		// The pages at each end of the log, and the paths to them.
		if pages := (written() - before) / int64(os.Getpagesize()); pages == 0 || pages > 10 {
			t.Errorf("one call wrote %d pages", pages)
		}
		if rows := rowCount(t, s); rows != 2+length {
			t.Errorf("there are %d rows, want %d", rows, 2+length)
		}
	})
}

func TestReadsVersion1(t *testing.T) {
	storecalls.CheckSample(t, func(now func() time.Time) store.Store { return open(t, write(t, read(t, "testdata/v1.bbolt")), now) })
}

func TestABackupMadeByBboltOpens(t *testing.T) {
	s, rule := open(t, newPath(t), nil), storecalls.Rule(store.FixedWindow, 5, time.Hour)
	for used := 1.0; used <= 2; used++ { // an odd and an even transaction
		storecalls.Decide(t, s, storecalls.Call("1", rule))
		backup := newPath(t)
		must(t, s.file.db.View(func(tx *bbolt.Tx) error { return tx.CopyFile(backup, 0o600) }))
		if got := storecalls.Used(t, open(t, backup, nil), "1", rule); got != used {
			t.Errorf("the backup has %v in use, want %v", got, used)
		}
	}
}

func BenchmarkDecide(b *testing.B) {
	for name, interval := range map[string]time.Duration{"cooldown": time.Minute, "quota": time.Hour} {
		b.Run(name, func(b *testing.B) {
			s, rule := open(b, newPath(b), nil), storecalls.Rule(store.FixedWindow, 1e9, interval)
			b.SetParallelism(32)
			b.RunParallel(func(pb *testing.PB) {
				for i := 0; pb.Next(); i++ {
					if err := s.Decide(b.Context(), new(storecalls.Call(strconv.Itoa(i%1000), rule))); err != nil {
						b.Error(err)
					}
				}
			})
		})
	}
}
