package copycmd

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/breather/breather/ratelimit/store"
)

var errEmptyPrefix = errors.New("the source holds nothing under -prefix")

// A notingSource notes the key prefixes that a copy reads from it.
type notingSource struct {
	store.Store
	store.Copier
	seen map[string]bool
}

func notePrefixes(source store.Store) (*notingSource, error) {
	copier, ok := source.(store.Copier)
	if !ok {
		return nil, fmt.Errorf("the source: %T is not a store.Copier", source)
	}
	return &notingSource{Store: source, Copier: copier, seen: map[string]bool{}}, nil
}

// Export implements [store.Copier].
func (s *notingSource) Export(ctx context.Context, visitor store.Visitor) (store.Millis, error) {
	noting := visitor
	noting.Entry = func(entry store.Entry) error {
		s.seen[entry.Key.Prefix] = true
		return visitor.Entry(entry)
	}
	noting.Record = func(record store.Record) error {
		// An engine names its tables PREFIXrl:NAME.
		prefix := record.Table
		if end := strings.LastIndex(prefix, "rl:"); end >= 0 {
			prefix = prefix[:end]
		}
		s.seen[prefix] = true
		return visitor.Record(record)
	}
	return s.Copier.Export(ctx, noting)
}

// checkPrefixes returns an error that names the prefixes under which nothing was read.
func (s *notingSource) checkPrefixes(prefixes []string) error {
	var empty []string
	for _, prefix := range prefixes {
		if !s.seen[prefix] {
			empty = append(empty, strconv.Quote(prefix))
		}
	}
	if len(empty) == 0 {
		return nil
	}
	return fmt.Errorf("%w %s", errEmptyPrefix, strings.Join(empty, " or "))
}
