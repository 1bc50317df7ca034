package storetest

import (
	"slices"
	"strconv"

	"github.com/breather/breather/ratelimit/store"
)

// watchOfShards checks a [store.ShardWatcher]. Any other store passes.
func watchOfShards(r *tester) {
	sharded, can := r.store.(store.ShardWatcher)
	if !can {
		return
	}
	groups := []string{"", "0", "7", "-4194304", "04194304", "4194304x", "x:y", "9223372036854775807", "9223372036854775808", "99999999999999999999999"}
	// The lowest and the highest ID of each millisecond show any rounding.
	for _, first := range []int64{1, 2_384_180, 281_000_000_000, 2_199_000_000_000} {
		for millis := first; millis < first+7; millis++ {
			groups = append(groups, strconv.FormatInt(millis<<22, 10), strconv.FormatInt((millis+1)<<22-1, 10))
		}
	}
	slices.Sort(groups)
	shards := store.Shards{IDs: []int{2, 5}, Count: 7}
	var want []store.Record
	for _, group := range groups {
		r.put(record(group, "a", "1"))
		if shards.Holds(group) {
			want = append(want, record(group, "a", "1"))
		}
	}
	w := r.follow(func(apply func(store.Update)) func() { return sharded.WatchShards(recordTable, shards, apply) })
	defer w.stop()
	r.expectRecords(slices.DeleteFunc(w.all(), func(got store.Record) bool { return !shards.Holds(got.Group) }), want...)

	change := record("4194304", "b", "2")
	r.put(change)
	if !slices.ContainsFunc(w.all(), func(got store.Record) bool { return sameRecord(got, change) }) {
		r.t.Errorf("the watcher was not told of a change in another shard's server")
	}
}
