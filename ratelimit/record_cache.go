package ratelimit

import (
	"errors"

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

// cacheUpdate brings the cache up to date. The caller holds [Engine.caching].
func (e *Engine) cacheUpdate(update store.Update) {
	cache := e.records.Load()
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
}

func (e *Engine) cacheRecord(cache *recordCache, record store.Record) {
	if err := cache.apply(record); err != nil {
		e.logger.Warn("ignoring a stored grant or override", "guild", record.Group, "name", record.Name, "error", err)
	}
}
