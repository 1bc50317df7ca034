package redisstore

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/ratelimit/internal/keytext"
	"github.com/breather/breather/ratelimit/store"
)

// pageSize is the most records that one round trip reads.
const pageSize = 500

// tableNames returns the three keys of lua/records.lua, which share a slot.
func tableNames(table string) []string {
	stem := fmt.Sprintf("%s%s{t%08x}", prefixEscaper.Replace(table), tableMarker, crc32.ChecksumIEEE([]byte(table)))
	return []string{stem + "records", stem + "expiries", stem + "changes"}
}

// A recordID is "GROUP:NAME:". In Redis "FORMAT:EXPIRES:VALUE" follows it.
type recordID string

func idOf(record store.Record) recordID {
	return recordID(keytext.Escape(record.Group) + ":" + keytext.Escape(record.Name) + ":")
}

// parseRecord reads a stored record, or a lone ID as a deletion.
func parseRecord(table, text string) (store.Record, error) {
	var parts [5]string
	copy(parts[:], strings.SplitN(text, ":", len(parts)))
	group, badGroup := keytext.Unescape(strings.Clone(parts[0]))
	name, badName := keytext.Unescape(strings.Clone(parts[1]))
	record := store.Record{Table: table, Group: group, Name: name}
	err := errors.Join(badGroup, badName)
	switch {
	case err != nil || parts[2] == "":
	case parts[2] != strconv.Itoa(format):
		err = newerFormat(parts[2])
	default:
		var expires int64
		expires, err = strconv.ParseInt(parts[3], 10, 64)
		record.Expires = store.Millis(expires)
		record.Value = []byte(parts[4])
	}
	if err != nil {
		return store.Record{}, fmt.Errorf("redisstore: record %.100q of table %.100q: %w", parts[0]+":"+parts[1], table, err)
	}
	return record, nil
}

// Put implements [store.Records].
func (s *Store) Put(ctx context.Context, record store.Record) error {
	var data string
	if len(record.Value) > 0 {
		data = fmt.Sprintf("%d:%d:%s", format, record.Expires, record.Value)
	}
	c := &call{kind: kindPut, prefix: record.Table + ":"}
	c.texts = []string{string(idOf(record)), data, strconv.FormatInt(int64(record.Expires), 10), rand.Text()[:12]}
	for _, name := range tableNames(record.Table) {
		c.keys = append(c.keys, key{name: name})
	}
	b := s.newBudget(ctx)
	if err := s.do(ctx, b, c); err != nil {
		return err
	}
	for _, w := range s.watchersOf(record.Table) {
		w.notify(record, parseChangeID(c.answer.texts[0]), b)
	}
	return nil
}

// List implements [store.Records]. The budget holds for each page of a long list.
func (s *Store) List(ctx context.Context, table, group string) ([]store.Record, error) {
	group = keytext.Escape(group)
	records, _, err := s.readRange(ctx, table, "["+group+":", "("+group+";")
	slices.SortFunc(records, func(a, b store.Record) int { return strings.Compare(a.Name, b.Name) })
	return records, err
}

// readRange returns the live records between two bounds of ZRANGEBYLEX. They
// include every change up to the position, and perhaps later ones.
func (s *Store) readRange(ctx context.Context, table, from, to string) (records []store.Record, at position, err error) {
	for first := true; ; first = false {
		p, err := s.read(ctx, table, "page", from, to)
		if err != nil {
			return nil, position{}, err
		}
		if first {
			at = p.at
		}
		for _, record := range p.records {
			if record.Live(p.now) {
				records = append(records, record)
			}
		}
		if len(p.records) < pageSize {
			return records, at, nil
		}
		from = boundAfter(p.records[pageSize-1])
	}
}

// boundAfter is the bound of ZRANGEBYLEX from which the records after this one start.
func boundAfter(record store.Record) string { return "(" + string(idOf(record)) + "~" }

// A position is a change in a table's history. The zero position is before any.
type position struct{ id, token string }

// unchangedSince reports whether a position is the table's latest. It takes one plain
// command, because a host may bill each command that a script runs.
func (s *Store) unchangedSince(ctx context.Context, table string, at position) (bool, error) {
	changes := tableNames(table)[2]
	latest, err := queryKey(ctx, s, changes, func(ctx context.Context) ([]redis.XMessage, error) {
		return s.client.XRevRangeN(ctx, changes, "+", "-", 1).Result()
	})
	switch {
	case err != nil:
		return false, fmt.Errorf("table %.100q: %w", table, err)
	case len(latest) == 0:
		return at == position{}, nil
	default:
		return latest[0].ID == at.id && latest[0].Values["token"] == at.token, nil
	}
}

// A page is one reply of lua/read_records.lua.
type page struct {
	now     store.Millis
	at      position
	records []store.Record
	// lost means that the position asked about is not in the table's history.
	lost bool
}

func (s *Store) read(ctx context.Context, table, question, first, second string) (page, error) {
	names := tableNames(table)
	injected := millisArgument(s.injectedNow())
	reply, err := queryKey(ctx, s, names[0], func(ctx context.Context) ([]string, error) {
		return s.readScript.Run(ctx, s.client, names, injected, pageSize, question, first, second).StringSlice()
	})
	var refusal redis.Error
	switch {
	case errors.As(err, &refusal) && !isTemporary(refusal):
		return page{}, fmt.Errorf("redisstore: table %.100q: %w", table, scriptError(err.Error()))
	case err != nil:
		return page{}, err
	case len(reply) < 3:
		return page{lost: true}, nil
	}
	now, err := strconv.ParseInt(reply[0], 10, 64)
	if err != nil {
		return page{}, errBadReply
	}
	p := page{now: store.Millis(now), at: position{reply[1], reply[2]}, records: make([]store.Record, len(reply)-3)}
	for i, text := range reply[3:] {
		if p.records[i], err = parseRecord(table, text); err != nil {
			return page{}, err
		}
	}
	return p, nil
}
