package redisstore

import (
	"context"
	"fmt"

	"github.com/breather/breather/ratelimit/store"
)

var _ store.ShardWatcher = (*Store)(nil)

// readShards is readRange for the records of a whole table that the shards hold. Redis
// looks at every record, a page at a time, but sends only one of another shard for each page.
func (s *Store) readShards(ctx context.Context, table string, shards store.Shards) (records []store.Record, at position, err error) {
	if shards.Count <= 1 {
		return s.readRange(ctx, table, "-", "+")
	}
	numbers := fmt.Sprint(shards.Count, shards.IDs)
	for from := "-"; ; {
		p, err := s.read(ctx, table, "shards", from, numbers)
		if err != nil {
			return nil, position{}, err
		}
		if from == "-" {
			at = p.at
		}
		if len(p.records) == 0 {
			return records, at, nil
		}
		for _, record := range p.records {
			if record.Live(p.now) && shards.Holds(record.Group) {
				records = append(records, record)
			}
		}
		from = boundAfter(p.records[len(p.records)-1])
	}
}
