package ratelimit

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/breather/breather/ratelimit/internal/keytext"
	"github.com/breather/breather/ratelimit/store"
)

// This file is the stored form that all records share. A record's group is its server,
// its name is its identity, and its value is JSON whose first field, "v", is its version.

var errUnknownRecord = errors.New("it is of a kind that this release does not know")

// The tables, each under the engine's key prefix.
const (
	rulesTable = "rl:rules"
	logTable   = "rl:log"
)

func encodeValue(value any) []byte {
	data, _ := json.Marshal(value) // values hold only strings and finite numbers
	return data
}

// decodeValue reads a record's value. A deleted record has the zero value.
func decodeValue[V any](data []byte) (value V, err error) {
	if len(data) > 0 {
		err = json.Unmarshal(data, &value)
	}
	return value, err
}

func checkVersion(stored, known int) error {
	if stored != known {
		return fmt.Errorf("it has format version %d, and this release reads %d", stored, known)
	}
	return nil
}

func millisOf(t time.Time) store.Millis {
	if t.IsZero() {
		return 0
	}
	return store.Millis(t.UnixMilli())
}

func timeOf(m store.Millis) time.Time {
	if m == 0 {
		return time.Time{}
	}
	return m.Time()
}

func joinName(parts ...string) string {
	for i, part := range parts {
		parts[i] = keytext.Escape(part)
	}
	return strings.Join(parts, ":")
}

func splitName(name string) (parts []string, err error) {
	parts = strings.Split(name, ":")
	for i := 0; i < len(parts) && err == nil; i++ {
		parts[i], err = keytext.Unescape(parts[i])
	}
	return parts, err
}

func deletion(record store.Record) store.Record {
	return store.Record{Table: record.Table, Group: record.Group, Name: record.Name}
}

// putRecord writes to the rules table. The record cache has the change when it returns nil.
func (e *Engine) putRecord(ctx context.Context, record store.Record) error {
	if e.closed.Load() {
		return ErrClosed
	}
	record.Table = e.config.Load().keyPrefix + rulesTable
	if err := e.store.Put(ctx, record); err != nil {
		return fmt.Errorf("ratelimit: the change could not be stored: %w", err)
	}
	return nil
}
