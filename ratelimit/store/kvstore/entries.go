package kvstore

import (
	"context"
	"errors"
	"fmt"

	"github.com/breather/breather/internal/sampledlog"
	"github.com/breather/breather/ratelimit/internal/persist"
	"github.com/breather/breather/ratelimit/store"
)

// entries reads and writes counters in the back end, caching nothing.
type entries struct {
	rows    rows
	locks   locks
	members members
	log     *sampledlog.Log
}

type row struct {
	name  string
	value []byte
}

func (e *entries) Edit(ctx context.Context, edit persist.Edit) error {
	unlock, err := e.locks.lock(ctx, edit.Keys)
	if err != nil {
		return err
	}
	defer unlock()
	copies := make([]persist.EntryCopy, len(edit.Keys))
	before := make([]row, len(edit.Keys))
	for i, key := range edit.Keys {
		if copies[i].Entry, before[i], err = e.read(ctx, key); err != nil {
			return err
		}
	}
	edit.Apply(copies)
	var touched []row
	for i := range copies {
		if !copies[i].Changed {
			continue
		}
		var value []byte
		if copies[i].Expires() != 0 {
			value = copies[i].Encode()
		}
		// A write that reports an error may still have happened.
		touched = append(touched, before[i])
		if err = e.rows.write(ctx, before[i].name, value); err != nil {
			break
		}
	}
	// This follows the writes, so that a scan which misses one of them still learns of it.
	defer e.updateIndex(copies, err != nil)
	if err != nil && (edit.Undo != nil || edit.Whole) {
		// The keys are still locked, so writing their old values undoes exactly this edit.
		return errors.Join(err, e.restore(ctx, touched))
	}
	return err
}

// updateIndex records which entries exist after an edit. If it failed, any of them may.
func (e *entries) updateIndex(copies []persist.EntryCopy, failed bool) {
	for i := range copies {
		e.members.set(copies[i].Key, failed || copies[i].Expires() != 0)
	}
}

func (e *entries) read(ctx context.Context, key string) (persist.Entry, row, error) {
	name := persist.EntryName(key)
	value, err := e.rows.get(ctx, name)
	if err != nil || len(value) == 0 {
		return persist.Entry{Key: key}, row{name: name}, err
	}
	entry, err := e.decode(name, value)
	return entry, row{name, value}, err
}

func (e *entries) decode(name string, value []byte) (persist.Entry, error) {
	entry, err := persist.DecodeEntry(value)
	if err == nil && persist.EntryName(entry.Key) != name {
		err = fmt.Errorf("%w: the value belongs to another key", ErrDamaged)
	}
	return entry, e.rows.wrapError("reading", name, err)
}

// restore writes the old values, even if the caller has stopped waiting.
func (e *entries) restore(ctx context.Context, rows []row) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), persist.Timeout)
	defer cancel()
	var failed error
	for _, row := range rows {
		failed = errors.Join(failed, e.rows.write(ctx, row.name, row.value))
	}
	if failed != nil {
		return fmt.Errorf("a part of the change may remain: %w", failed)
	}
	return nil
}

func (e *entries) Scan(ctx context.Context, visit func(key string, expires store.Millis)) error {
	return e.members.rebuild(func(found func(key string)) error {
		return e.rows.List(ctx, persist.EntryPrefix, func(name string, value []byte) {
			if entry, err := e.decode(name, value); err != nil {
				e.log.Warn("the store left out a counter", err)
			} else {
				found(entry.Key)
				visit(entry.Key, entry.Expires())
			}
		})
	})
}
