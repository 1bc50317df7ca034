package fallback_test

import (
	"context"
	"hash/crc32"
	"log/slog"
	"strconv"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/breather/breather/ratelimit/internal/storecalls"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/fallback"
	"github.com/breather/breather/ratelimit/store/memstore"
	"github.com/breather/breather/ratelimit/store/storetest"
)

// A userNodes is a server with a node for each user. The node of the user "broken" is lost.
type userNodes struct {
	*server
	recordsLost atomic.Bool
	lists       atomic.Int32
}

func (*userNodes) NodeOf(key store.Key) string { return key.User }

func (n *userNodes) List(ctx context.Context, table, group string) ([]store.Record, error) {
	n.lists.Add(1)
	if n.recordsLost.Load() {
		return nil, errDown
	}
	return n.server.List(ctx, table, group)
}

func TestRecordsAreReadUnlessTheyAreOnTheLostNode(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		primary := &userNodes{server: &server{Store: memstore.New(memstore.Options{})}}
		defer primary.Close()
		s := fallback.New(primary, fallback.Options{Logger: slog.New(slog.DiscardHandler)})
		defer s.Close()
		rule := store.NewRule(store.Series{Algorithm: store.FixedWindow}, store.Limit{Capacity: store.One, Interval: 60_000})
		for range 3 {
			storecalls.Decide(t, s, storecalls.Call("broken", rule))
		}
		if _, err := s.List(t.Context(), "grants", ""); err != nil {
			t.Errorf("records on a healthy node give %v", err)
		}
		primary.recordsLost.Store(true)
		for range 5 {
			if _, err := s.List(t.Context(), "grants", ""); err == nil {
				t.Error("lost records were listed")
			}
		}
		if got := primary.lists.Load(); got != 2 {
			t.Errorf("the primary was asked %d times, want once before the loss and once after", got)
		}
		primary.recordsLost.Store(false)
		time.Sleep(5 * time.Second)
		if _, err := s.List(t.Context(), "grants", ""); err != nil || !s.Report().Degraded {
			t.Errorf("records that are back while the node is still lost give %v", err)
		}
	})
}

// A scatteredNodes says that its keys are on three nodes.
type scatteredNodes struct{ *memstore.Store }

func (scatteredNodes) NodeOf(key store.Key) string {
	return strconv.Itoa(int(crc32.ChecksumIEEE([]byte(key.String())) % 3))
}

func TestConformanceOnSeveralNodes(t *testing.T) {
	storetest.Run(t, storetest.Config{Level: storetest.Split, Open: func(t *testing.T, now func() time.Time) store.Store {
		primary := scatteredNodes{memstore.New(memstore.Options{Now: now})}
		t.Cleanup(func() { primary.Close() })
		s := fallback.New(primary, fallback.Options{Now: now})
		t.Cleanup(func() { s.Close() })
		return s
	}})
}
