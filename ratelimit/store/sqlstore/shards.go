package sqlstore

import (
	"context"
	"database/sql"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/breather/breather/ratelimit/store"
)

var _ store.ShardWatcher = (*Store)(nil)

// rangeSize is about how many records one query looks at to find those of some shards.
// Without this bound, a page for one shard of many could outlast its time budget.
const rangeSize = 10 * pageSize

// readShards returns those of a table's live records that the shards hold.
func (s *Store) readShards(ctx context.Context, table string, shards store.Shards) ([]store.Record, error) {
	if shards.Count <= 1 {
		return s.readRecords(ctx, table, guildRange{first: math.MinInt64, last: math.MaxInt64})
	}
	var records []store.Record
	guilds := guildRange{first: math.MinInt64, condition: shardCondition(shards)}
	for ; guilds.last != math.MaxInt64; guilds.first = guilds.last + 1 {
		var err error
		if guilds.last, err = s.endOfRange(ctx, table, guilds.first); err != nil {
			return nil, err
		}
		found, err := s.readRecords(ctx, table, guilds)
		if err != nil {
			return nil, err
		}
		records = append(records, found...)
	}
	return records, nil
}

// shardCondition is [store.Shards.Holds] in SQL. Only a Discord ID has a positive guild_id.
func shardCondition(shards store.Shards) string {
	ids := []string{"NULL"} // an empty list is not valid SQL
	for _, id := range shards.IDs {
		ids = append(ids, strconv.Itoa(id))
	}
	return fmt.Sprintf(" AND (guild_id <= 0 OR (guild_id >> 22) %% %d IN (%s))", shards.Count, strings.Join(ids, ", "))
}

// endOfRange returns the guild_id that is rangeSize records after the first, or the highest possible.
func (s *Store) endOfRange(ctx context.Context, table string, first int64) (int64, error) {
	statement := "SELECT guild_id FROM @records WHERE table_id = ? AND guild_id >= ?" +
		" ORDER BY guild_id LIMIT 1 OFFSET " + strconv.Itoa(rangeSize)
	return run(ctx, s, func(ctx context.Context, db session) (int64, error) {
		last := int64(math.MaxInt64)
		err := db.query(ctx, statement, []any{numberOf(table), first}, func(rows *sql.Rows) error { return rows.Scan(&last) })
		return last, err
	})
}
