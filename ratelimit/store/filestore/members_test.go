package filestore

import (
	"context"
	"testing"
	"time"

	"github.com/breather/breather/internal/sampledlog"
	"github.com/breather/breather/ratelimit/internal/persist"
	"github.com/breather/breather/ratelimit/internal/storecalls"
	"github.com/breather/breather/ratelimit/store"
)

// countedEntries counts the entries that are read.
type countedEntries struct {
	*cache
	read int
}

func (c *countedEntries) Edit(ctx context.Context, edit persist.Edit) error {
	c.read += len(edit.Keys)
	return c.cache.Edit(ctx, edit)
}

func (c *countedEntries) Scan(ctx context.Context, visit func(string, store.Millis)) error {
	c.read += c.len()
	return c.cache.Scan(ctx, visit)
}

func TestAMembersResetReadsOnlyTheirEntries(t *testing.T) {
	path := newPath(t)
	before := open(t, path, frozen)
	storecalls.FillServer(t, before)
	must(t, before.Close())

	entries := &countedEntries{cache: open(t, path, frozen).cache}
	s := persist.New(persist.Config{Entries: entries, Now: frozen, Log: sampledlog.New(nil, nil), SweepEvery: time.Hour})
	defer s.Close()
	storecalls.ResetMember(t, s, "7")
	if left := entries.members.Keys(storecalls.Guild, "7"); entries.read != 2 || len(left) > 0 {
		t.Errorf("the reset read %d entries and left %q in the index, want 2 and none", entries.read, left)
	}
}
