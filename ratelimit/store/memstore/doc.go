// Package memstore keeps limits in the memory of one process. It is the
// engine's default store: the fastest, and forgotten at a restart.
//
// Counters are spread over many shards, each with its own lock. What has expired
// is swept every few seconds, one shard at a time, so no caller waits for a whole
// sweep or reset. An empty store runs nothing in the background.
//
// Below its cap the store never drops a live cooldown. At the cap, each new
// counter evicts the one that would expire soonest, and [Store.Report] counts it.
//
// The smallest counters are fixed windows and buckets that count by Discord IDs. Next are sliding
// windows by such IDs, and the other algorithms with a short key, such as a UUID.
package memstore
