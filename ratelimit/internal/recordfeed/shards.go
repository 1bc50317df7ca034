package recordfeed

import "github.com/breather/breather/ratelimit/store"

// WatchShards follows a table for some shards if the store can, and otherwise for all.
func WatchShards(s store.Records, table string, shards store.Shards, apply func(store.Update)) (stop func()) {
	if watcher, can := s.(store.ShardWatcher); can && shards.Count > 1 {
		return watcher.WatchShards(table, shards, apply)
	}
	return s.Watch(table, apply)
}
