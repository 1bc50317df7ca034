package ratelimit

import (
	"errors"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit/internal/recordfeed"
	"github.com/breather/breather/ratelimit/store"
)

// A recordCache is this process's copy of the stored grants, overrides and fresh counts, so
// that a call costs no round trip for them. A writer holds [Engine.caching].
type recordCache struct {
	grants      exemptions.Grants
	freshCounts freshCounts
	others      otherServers
	// servers maps a server's ID to its *serverOverrides, and "" to the bot-wide overrides.
	servers      sync.Map
	hasOverrides atomic.Bool
	// loaded is false until the store has sent the whole table.
	loaded bool
	// untilPrune counts down the updates before expired records are next dropped.
	untilPrune int
}

// server returns a server's overrides, or nil if it has none. Every call asks.
func (c *recordCache) server(guild string) *serverOverrides {
	if !c.hasOverrides.Load() || guild == "" {
		return nil
	}
	found, _ := c.servers.Load(guild)
	s, _ := found.(*serverOverrides)
	return s
}

func (c *recordCache) overridesOf(guild string) overridesByChannel {
	if found, ok := c.servers.Load(guild); ok {
		return found.(*serverOverrides).overrides
	}
	return nil
}

// beginEdit locks a server's grants and overrides. It refuses until they are loaded,
// because an edit could then exceed the caps, or miss the record that it should remove.
func (e *Engine) beginEdit(guild string) (end func(), err error) {
	if !e.records.Load().loaded {
		return nil, errors.New("ratelimit: the change could not be stored: the store has not answered since the start")
	}
	if err := e.loadServer(guild); err != nil {
		return nil, err
	}
	return e.editing.Lock(guild), nil
}

// watchRecords keeps the cache up to date with the records under a key prefix.
func (e *Engine) watchRecords(keyPrefix string) {
	e.stopWatch = recordfeed.WatchShards(e.store, keyPrefix+rulesTable, e.opts.Shards, e.applyRecords)
}

func (e *Engine) applyRecords(update store.Update) {
	e.caching.Lock()
	defer e.caching.Unlock()
	cache := e.records.Load()
	botWide := cache.overridesOf("").list()
	if update.Complete {
		cache = &recordCache{loaded: true} // a new one, so that no call sees it half full
		e.keepOtherServers(e.records.Load(), cache)
	}
	for _, record := range update.Records {
		if e.wantsRecord(cache, record) {
			e.cacheRecord(cache, record)
		}
	}
	cache.untilPrune--
	if cache.untilPrune < 0 {
		cache.grants.Prune(e.now())
		cache.untilPrune = cache.grants.Len() + cache.freshCounts.prune(e.now())
	}
	e.records.Store(cache)
	if !slices.Equal(botWide, cache.overridesOf("").list()) {
		e.applyBotWideOverrides()
	}
	e.wakeForRecords(update)
}

func (e *Engine) cacheRecord(cache *recordCache, record store.Record) {
	if err := e.applyRecord(cache, record); err != nil {
		e.logger.Warn("ignoring a stored grant or override", "guild", record.Group, "name", record.Name, "error", err)
	}
}

func (e *Engine) applyRecord(c *recordCache, record store.Record) error {
	name, err := splitName(record.Name)
	if err != nil {
		return err
	}
	var value recordValue
	deleted := len(record.Value) == 0
	if !deleted {
		if value, err = decodeValue(record.Value); err != nil {
			return err
		}
	}
	switch {
	case name[0] == grantName && len(name) == 4:
		grant := exemptions.Grant{
			Guild: record.Group, Kind: exemptions.Kind(name[1]), ID: name[2], Command: name[3],
			Expires: timeOf(value.Expires), Reason: value.Reason, By: value.By,
		}
		if deleted {
			c.grants.Remove(grant)
		} else {
			c.grants.Put(grant)
		}
	case name[0] == overrideName:
		stored, err := overrideOf(record.Group, name, value)
		if err != nil {
			return err
		}
		o := parsedOverride{Override: stored}
		if !deleted {
			if o, err = o.parse(); err != nil {
				return err
			}
		}
		e.warnOfAmbiguousOverride(o)
		c.setOverride(o, e.logger)
	case name[0] == freshCountName && (len(name) == 7 || len(name) == 8):
		c.freshCounts.set(freshCountKey(record.Group, name), timeOf(value.Expires))
	case name[0] != wakeName:
		return errUnknownRecord
	}
	return nil
}

func (c *recordCache) setOverride(o parsedOverride, logger *slog.Logger) {
	if set := c.overridesOf(o.Guild).with(o); len(set) > 0 {
		c.servers.Store(o.Guild, &serverOverrides{overrides: set, logger: logger})
		c.hasOverrides.Store(true)
	} else {
		c.servers.Delete(o.Guild)
	}
}
