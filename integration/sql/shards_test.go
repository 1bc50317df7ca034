package sql_test

import (
	"fmt"
	"log/slog"
	"strconv"
	"strings"
	"testing"

	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/sqlstore"
)

func TestTheDatabaseSendsAShardOnlyItsRecords(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, d database) {
		var log strings.Builder
		s := d.open(t, sqlstore.Options{Logger: slog.New(slog.NewTextHandler(&log, nil))})
		const servers = 12_000
		// The other shard's rows cannot be read, so the store logs any that it is sent.
		var others []string
		for i := range servers {
			if i%1000 == 0 {
				guild := strconv.Itoa((2*i + 1) << 22)
				must(t, s.Put(t.Context(), store.Record{Table: "7", Group: guild, Name: "a", Value: []byte("x")}))
			}
			id := fmt.Sprintf("x'%040d'", i)
			if d.Dialect == sqlstore.PostgreSQL {
				id = fmt.Sprintf(`'\x%040d'`, i)
			}
			others = append(others, fmt.Sprintf("(%s, 7, %d, %[1]s)", id, (2*i+2)<<22))
		}
		_, err := d.connect(t).ExecContext(t.Context(), "INSERT INTO breather_records (id, table_id, guild_id, data) VALUES "+strings.Join(others, ", "))
		must(t, err)

		held := 0
		s.WatchShards("7", store.Shards{IDs: []int{1}, Count: 2}, func(u store.Update) { held += len(u.Records) })()
		if held != servers/1000 || log.Len() > 0 {
			t.Errorf("the shard got %d records, and the store logged %q", held, &log)
		}
		s.Watch("7", func(store.Update) {})()
		if !strings.Contains(log.String(), "left out a record") {
			t.Error("a watcher for the whole bot was not sent the other shard's rows")
		}
	})
}
