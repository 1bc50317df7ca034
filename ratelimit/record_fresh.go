package ratelimit

import (
	"maps"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/breather/breather/ratelimit/store"
)

// freshCountKind is named fresh:USER:PREFIX:BUCKET:WINDOW:ALGORITHM:PERIOD, with :ID
// after that for a split counter. See [Engine.GiveFreshCount].
var freshCountKind = recordKind{
	name:         "fresh",
	version:      1,
	maxPerServer: 1000,
	apply:        applyFreshCount,
	prune:        func(c *recordCache, now time.Time) int { return c.freshCounts.prune(now) },
	concerns:     waitersOfFreshCount,
}

type freshCountValue struct {
	Version int          `json:"v"`
	Expires store.Millis `json:"expires,omitempty"`
}

func freshCountRecord(key store.Key, end time.Time) store.Record {
	name := []string{freshCountKind.name, key.User, key.Prefix, key.Bucket, key.Window, string(key.Algorithm), key.Period}
	if key.ID != "" {
		name = append(name, key.ID)
	}
	return store.Record{
		Group:   key.Guild,
		Name:    joinName(name...),
		Value:   encodeValue(freshCountValue{Version: freshCountKind.version, Expires: millisOf(end)}),
		Expires: millisOf(end),
	}
}

// freshCountKey reads the key of the private counter from the parts of a record's name.
func freshCountKey(guild string, name []string) store.Key {
	return store.Key{
		Subject: store.Subject{Guild: guild, User: name[1], ID: strings.Join(name[7:], "")},
		Series: store.Series{
			Origin: store.FromPolicy, Scope: store.Scope(ScopeUser),
			Prefix: name[2], Bucket: name[3], Window: name[4], Algorithm: store.Algorithm(name[5]), Period: name[6],
		},
	}
}

func applyFreshCount(c *recordCache, r storedRecord) error {
	if len(r.name) != 7 && len(r.name) != 8 {
		return errUnknownRecord
	}
	value, err := decodeValue[freshCountValue](r.value)
	if err != nil {
		return err
	}
	c.freshCounts.set(freshCountKey(r.guild, r.name), timeOf(value.Expires))
	return nil
}

func waitersOfFreshCount(name []string) wakeScope {
	if len(name) > 1 {
		return wakeScope{user: name[1]}
	}
	return wakeScope{}
}

// isFreshCount reports whether a key is that of a fresh count's private counter.
func isFreshCount(key store.Key) bool { return Scope(key.Scope) == ScopeUser && key.Guild != "" }

// freshCountEnds says when each of a server's fresh counts ends, by the key of its
// private counter. A map that is in use is never changed.
type freshCountEnds map[store.Key]time.Time

// freshCounts is the record cache's copy of the stored fresh counts.
type freshCounts struct {
	servers sync.Map // server ID to freshCountEnds
	// inUse saves calls a look-up while no server has any.
	inUse atomic.Bool
}

func (f *freshCounts) of(guild string) freshCountEnds {
	found, _ := f.servers.Load(guild)
	ends, _ := found.(freshCountEnds)
	return ends
}

// live returns a copy of a server's fresh counts, without those that have ended.
func (f *freshCounts) live(guild string, now time.Time) freshCountEnds {
	live := freshCountEnds{}
	for key, end := range f.of(guild) {
		if now.Before(end) {
			live[key] = end
		}
	}
	return live
}

// set records when a fresh count ends. The zero time ends it at once.
func (f *freshCounts) set(key store.Key, end time.Time) {
	ends := freshCountEnds{}
	maps.Copy(ends, f.of(key.Guild))
	ends[key] = end
	f.servers.Store(key.Guild, ends)
	f.inUse.Store(true)
}

// prune frees the fresh counts that have ended, and returns how many are left.
func (f *freshCounts) prune(now time.Time) int {
	left := 0
	for guild := range f.servers.Range {
		live := f.live(guild.(string), now)
		left += len(live)
		if len(live) > 0 {
			f.servers.Store(guild, live)
		} else {
			f.servers.Delete(guild)
		}
	}
	f.inUse.Store(left > 0)
	return left
}
