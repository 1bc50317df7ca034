package storecopy

import (
	"cmp"
	"context"
	"fmt"
	"hash/maphash"
	"slices"

	"github.com/breather/breather/ratelimit/internal/copying"
	"github.com/breather/breather/ratelimit/store"
)

// mostDigests limits the memory of a check to about 30 MB.
const mostDigests = 1 << 19

// A check makes sure that all which the destination holds is in the source too. It compares
// the data itself. A mark that a copy leaves would not show that a bot has run there since.
type check struct {
	source   reader
	prefixes []string
	seed     maphash.Seed
	// unmatched holds the digests from the destination that have not been found in the source.
	unmatched map[uint64]item
}

// An item is an entry or a record of the destination.
type item struct {
	expires store.Millis
	// prefix is an index into [check.prefixes].
	prefix int
}

// checkDestination returns [ErrOtherData] if the destination holds anything that the source
// does not. It compares at most limit items at a time, and reads the whole source each time.
func checkDestination(ctx context.Context, source, destination reader, limit int) error {
	c := check{source: source, prefixes: destination.prefixes, seed: maphash.MakeSeed(), unmatched: map[uint64]item{}}
	add := func(digest uint64, prefix string, expires store.Millis) error {
		c.unmatched[digest] = item{expires: expires, prefix: slices.Index(c.prefixes, prefix)}
		if len(c.unmatched) < limit {
			return nil
		}
		return c.match(ctx)
	}
	addEntry := func(entry store.Entry) error {
		return add(c.entryDigest(entry), entry.Key.Prefix, copying.Expires(entry.Held))
	}
	addRecord := func(record store.Record) error {
		return add(c.recordDigest(record), copying.PrefixOfTable(record.Table), cmp.Or(record.Expires, store.Forever))
	}
	if _, err := destination.read(ctx, addEntry, addRecord); err != nil {
		return err
	}
	return c.match(ctx)
}

// match looks for the unmatched items in the source, and then forgets them.
func (c *check) match(ctx context.Context) error {
	if len(c.unmatched) == 0 {
		return nil
	}
	matchEntry := func(entry store.Entry) error {
		delete(c.unmatched, c.entryDigest(entry))
		return nil
	}
	matchRecord := func(record store.Record) error {
		delete(c.unmatched, c.recordDigest(record))
		return nil
	}
	now, err := c.source.read(ctx, matchEntry, matchRecord)
	if err != nil {
		return err
	}
	for _, other := range c.unmatched {
		// An item that has expired meanwhile is missing from the source for that reason.
		if now < other.expires {
			return fmt.Errorf("%w under the key prefix %q", ErrOtherData, c.prefixes[other.prefix])
		}
	}
	clear(c.unmatched)
	return nil
}

// entryDigest covers what every store keeps alike. Of a sliding window that is only the
// last charge, because earlier ones expire between two readings.
func (c *check) entryDigest(entry store.Entry) uint64 {
	type content struct {
		key     store.Key
		strikes store.Strikes
		last    store.Charge
		rate    store.Amount
	}
	state := entry.State
	kept := content{key: entry.Key, strikes: entry.Strikes, last: store.Charge{Expires: state.Expires, Amount: state.Used}}
	if len(state.Log) > 0 {
		kept.last = state.Log[len(state.Log)-1]
	} else if entry.Key.Algorithm != store.FixedWindow {
		kept.rate = state.Rate
	}
	return maphash.Comparable(c.seed, kept)
}

func (c *check) recordDigest(record store.Record) uint64 {
	type content struct {
		table, group, name, value string
		expires                   store.Millis
	}
	return maphash.Comparable(c.seed, content{record.Table, record.Group, record.Name, string(record.Value), record.Expires})
}
