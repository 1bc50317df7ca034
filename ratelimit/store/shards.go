package store

import (
	"slices"
	"strconv"
)

// Shards are some of a bot's shards. Discord gives each server to the shard
// (server ID >> 22) % Count. The zero value is the whole bot.
type Shards struct {
	// IDs are each from 0 to Count-1.
	IDs   []int
	Count int
}

// Holds reports whether these shards need a group of records. They need all but those
// of other shards' servers: so also the bot-wide group, and any that is not a Discord ID.
func (s Shards) Holds(group string) bool {
	if s.Count <= 1 || group == "" || group[0] < '1' || group[0] > '9' {
		return true
	}
	id, err := strconv.ParseInt(group, 10, 64)
	return err != nil || slices.Contains(s.IDs, int((id>>22)%int64(s.Count)))
}

// A ShardWatcher is a store that can leave out other shards' records when it reads a
// table, which makes a shard start sooner and in less memory.
type ShardWatcher interface {
	// WatchShards is [Records.Watch], except that a complete update may lack the records
	// that the shards do not hold. Later changes follow for every group.
	WatchShards(table string, shards Shards, apply func(Update)) (stop func())
}
