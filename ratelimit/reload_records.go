package ratelimit

import (
	"slices"

	"github.com/breather/breather/ratelimit/internal/recordfeed"
	"github.com/breather/breather/ratelimit/store"
)

// watchRecords keeps the cache up to date with the records under a key prefix.
func (e *Engine) watchRecords(keyPrefix string) {
	e.stopWatch = recordfeed.WatchShards(e.store, keyPrefix+rulesTable, e.opts.Shards, e.applyRecords)
}

// applyRecords follows a change of the rules table: in the cache, the configuration and the wait queues.
func (e *Engine) applyRecords(update store.Update) {
	e.caching.Lock()
	defer e.caching.Unlock()
	botWide := e.records.Load().overridesOf("").list()
	e.cacheUpdate(update)
	if !slices.Equal(botWide, e.records.Load().overridesOf("").list()) {
		e.applyBotWideOverrides()
	}
	e.wakeForRecords(update)
}
