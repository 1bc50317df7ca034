package ratelimit

import (
	"errors"
	"slices"

	"github.com/breather/breather/ratelimit/internal/recordfeed"
	"github.com/breather/breather/ratelimit/store"
)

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
		cache = &recordCache{loaded: true, logger: e.logger} // a new one, so that no call sees it half full
		e.keepOtherServers(e.records.Load(), cache)
	}
	for _, record := range update.Records {
		if e.wantsRecord(cache, record) {
			e.cacheRecord(cache, record)
		}
	}
	cache.untilPrune--
	if cache.untilPrune < 0 {
		cache.untilPrune = cache.prune(e.now())
	}
	e.records.Store(cache)
	if !slices.Equal(botWide, cache.overridesOf("").list()) {
		e.applyBotWideOverrides()
	}
	e.wakeForRecords(update)
}

func (e *Engine) cacheRecord(cache *recordCache, record store.Record) {
	if err := cache.apply(record); err != nil {
		e.logger.Warn("ignoring a stored grant or override", "guild", record.Group, "name", record.Name, "error", err)
	}
}
