package redisstore

import (
	"context"
	"fmt"
	"strings"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/ratelimit/internal/copying"
	"github.com/breather/breather/ratelimit/store"
)

// The sizes of the values that lua/batch_start.lua describes. A log's header has stateSize too.
const (
	stateSize      = 28
	violationsSize = 29
)

var _ store.Copier = (*Store)(nil)

// Export implements [store.Copier]. It scans every master, and runs no script, so it writes
// nothing at all. The budget holds for each step, and ctx for the whole.
func (s *Store) Export(ctx context.Context, visitor store.Visitor) (store.Millis, error) {
	masters, err := s.masters(ctx)
	if err != nil {
		return 0, err
	}
	var latest store.Millis
	for _, master := range masters {
		now, err := s.timeAt(ctx, master)
		if err != nil {
			return 0, err
		}
		err = s.scan(ctx, master, "*"+counterMarker+"*", func(names []string) error {
			return s.exportKeys(ctx, names, visitor, now)
		})
		if err != nil {
			return 0, err
		}
		if now, err = s.timeAt(ctx, master); err != nil {
			return 0, err
		}
		latest = max(latest, now)
	}
	return latest, nil
}

func (s *Store) timeAt(ctx context.Context, node master) (store.Millis, error) {
	if s.now != nil {
		return store.Millis(s.now().UnixMilli()), nil
	}
	return query(ctx, node.link, func(ctx context.Context) (store.Millis, error) {
		now, err := node.client.Time(ctx).Result()
		return store.Millis(now.UnixMilli()), err
	})
}

// exportKeys reads only the keys of the visitor's prefixes, because an ACL may forbid others.
func (s *Store) exportKeys(ctx context.Context, names []string, visitor store.Visitor, now store.Millis) error {
	var entries []store.Key
	for _, name := range names {
		if key, ours := parseName(name); ours && copying.Selects(visitor.Prefixes, key.Prefix) {
			entries = append(entries, key)
		}
		if table, ours := parseTableName(name); ours && copying.Selects(visitor.Prefixes, copying.PrefixOfTable(table)) {
			if err := s.exportTable(ctx, table, visitor, now); err != nil {
				return err
			}
		}
	}
	values, err := s.readValues(ctx, entries)
	if err != nil {
		return err
	}
	for i, key := range entries {
		held, err := unpackHeld(key, values[i].Val())
		if err != nil {
			return fmt.Errorf("redisstore: key %.200q: %w", nameOf(counterMarker, &key), err)
		}
		if now < copying.Expires(held) {
			if err := visitor.Entry(store.Entry{Key: key, Held: held}); err != nil {
				return err
			}
		}
	}
	return nil
}

// readValues uses GETRANGE and not GET, which the bot's ACL need not allow.
func (s *Store) readValues(ctx context.Context, keys []store.Key) ([]*redis.StringCmd, error) {
	if len(keys) == 0 {
		return nil, nil
	}
	return query(ctx, s.general, func(ctx context.Context) ([]*redis.StringCmd, error) {
		pipe := s.client.Pipeline()
		values := make([]*redis.StringCmd, len(keys))
		for i := range keys {
			values[i] = pipe.GetRange(ctx, nameOf(counterMarker, &keys[i]), 0, -1)
		}
		_, err := pipe.Exec(ctx)
		return values, err
	})
}

// unpackHeld reads a value as Redis stores it, which no script has checked.
func unpackHeld(key store.Key, value string) (store.Held, error) {
	if value == "" {
		return store.Held{}, nil
	}
	var held store.Held
	valid := value[0] == format
	switch {
	case !valid:
	case key.Offender != "":
		valid = len(value) == violationsSize
		held.Strikes = unpackStrikes(value)
	case key.Algorithm == store.SlidingWindow:
		held.State, valid = unpackStoredLog(value)
	default:
		valid = len(value) == stateSize
		held.State, _ = unpackState(&store.Rule{Series: key.Series}, value)
	}
	if !valid {
		return store.Held{}, scriptError(fmt.Sprint(unreadableFormat, value[0]))
	}
	return held, nil
}

// unpackStoredLog leaves out the entries before the first in use, and what a refund left after the last.
func unpackStoredLog(value string) (state store.State, valid bool) {
	header := unpackValue(value)
	_ = header.millis()
	_ = header.amount()
	start := stateSize + header.uint(4)*logEntrySize
	end := stateSize + header.uint(4)*logEntrySize
	if start > end || end > uint64(len(value)) {
		return store.State{}, false
	}
	state, _ = unpackState(&store.Rule{Series: store.Series{Algorithm: store.SlidingWindow}}, value[:stateSize]+value[start:end])
	return state, true
}

// parseTableName returns the table whose records are under the name.
func parseTableName(name string) (table string, ours bool) {
	escaped, _, found := strings.Cut(name, tableMarker+"{")
	table = prefixUnescaper.Replace(escaped)
	return table, found && tableNames(table)[0] == name
}

func (s *Store) exportTable(ctx context.Context, table string, visitor store.Visitor, now store.Millis) error {
	for from := "-"; ; {
		bounds := &redis.ZRangeBy{Min: from, Max: "+", Count: pageSize}
		texts, err := query(ctx, s.general, func(ctx context.Context) ([]string, error) {
			return s.client.ZRangeByLex(ctx, tableNames(table)[0], bounds).Result()
		})
		if err != nil {
			return err
		}
		err = copying.Each(texts, func(text string) error {
			record, err := parseRecord(table, text)
			if err != nil || !record.Live(now) {
				return err
			}
			return visitor.Record(record)
		})
		if err != nil || len(texts) < pageSize {
			return err
		}
		from = "(" + texts[pageSize-1]
	}
}
