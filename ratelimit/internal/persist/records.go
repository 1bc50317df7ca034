package persist

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/breather/breather/ratelimit/store"
)

const watchRetry = 500 * time.Millisecond

// Put implements [store.Records].
func (s *Store) Put(ctx context.Context, record store.Record) error {
	if err := s.checkOpen(); err != nil {
		return err
	}
	record.Value = slices.Clone(record.Value)
	name := recordName(record.Table, record.Group, record.Name)
	return s.feed.Put(record, func() error {
		s.rowWrites.Lock()
		defer s.rowWrites.Unlock()
		if len(record.Value) == 0 {
			return s.rows.Delete(ctx, name)
		}
		return s.rows.Set(ctx, name, EncodeRecord(record))
	})
}

// List implements [store.Records].
func (s *Store) List(ctx context.Context, table, group string) ([]store.Record, error) {
	if err := s.checkOpen(); err != nil {
		return nil, err
	}
	records, err := s.liveRecords(ctx, recordName(table, group))
	slices.SortFunc(records, func(a, b store.Record) int { return strings.Compare(a.Name, b.Name) })
	return records, err
}

func (s *Store) liveRecords(ctx context.Context, prefix string) ([]store.Record, error) {
	var records []store.Record
	now := s.clock.Wall()
	err := s.scanRecords(ctx, prefix, func(_ string, record store.Record) {
		if record.Live(now) {
			records = append(records, record)
		}
	})
	if err != nil {
		return nil, err
	}
	return records, nil
}

// scanRecords skips a row that it cannot read, so that one bad row does not hide every grant.
func (s *Store) scanRecords(ctx context.Context, prefix string, visit func(name string, record store.Record)) error {
	return s.rows.List(ctx, prefix, func(name string, value []byte) {
		if record, err := DecodeRecord(value); err != nil {
			s.log.Warn("the store left out a record", fmt.Errorf("%s: %w", name, err))
		} else {
			visit(name, record)
		}
	})
}

func (s *Store) sweepRecords(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	s.rowWrites.Lock()
	defer s.rowWrites.Unlock()
	var expired []string
	err := s.scanRecords(ctx, recordName(), func(name string, record store.Record) {
		if !record.Live(s.clock.Wall()) {
			expired = append(expired, name)
		}
	})
	if err != nil || len(expired) == 0 {
		return err
	}
	return s.rows.Delete(ctx, expired...)
}

// Watch implements [store.Records], for the changes made through this store.
func (s *Store) Watch(table string, apply func(store.Update)) (stop func()) {
	var (
		mu      sync.Mutex
		unwatch func()
	)
	ctx, cancel := context.WithCancel(s.lifetime)
	read := func() ([]store.Record, error) {
		ctx, cancel := context.WithTimeout(ctx, Timeout)
		defer cancel()
		return s.liveRecords(ctx, recordName(table))
	}
	tryWatch := func() (again bool) {
		mu.Lock()
		defer mu.Unlock()
		if ctx.Err() != nil {
			return false
		}
		var err error
		if unwatch, err = s.feed.Watch(table, read, apply); err != nil && ctx.Err() == nil {
			s.log.Warn("the store could not read its records, and will try again", err)
		}
		return err != nil
	}
	if tryWatch() {
		s.repeat(ctx, watchRetry, tryWatch)
	}
	return func() {
		cancel()
		mu.Lock()
		defer mu.Unlock()
		if unwatch != nil {
			unwatch()
		}
	}
}
