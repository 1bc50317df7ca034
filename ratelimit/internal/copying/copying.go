// Package copying holds what the stores and package storecopy must agree on.
package copying

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/breather/breather/ratelimit/store"
)

// ErrReadOnly is the answer to a write, from a store that was opened as the source of a copy.
var ErrReadOnly = errors.New("the store was opened with ReadOnly, and can only be copied from")

// CopierOf returns an error that matches [errors.ErrUnsupported] if the store is not a copier.
func CopierOf(s store.Store) (store.Copier, error) {
	copier, ok := s.(store.Copier)
	if !ok {
		return nil, fmt.Errorf("%w: %T is not a store.Copier", errors.ErrUnsupported, s)
	}
	return copier, nil
}

// PrefixOfTable returns the key prefix of a table, which an engine names PREFIXrl:NAME.
func PrefixOfTable(table string) string {
	if end := strings.LastIndex(table, "rl:"); end >= 0 {
		return table[:end]
	}
	return table
}

// Selects reports whether a list of prefixes has the prefix. An empty list selects all.
func Selects(prefixes []string, prefix string) bool {
	return len(prefixes) == 0 || slices.Contains(prefixes, prefix)
}

// Expires is when a counter or a history of violations stops having any effect.
func Expires(held store.Held) store.Millis { return max(held.State.Expires, held.Strikes.Expires) }

// Each visits the items until the first error.
func Each[T any](items []T, visit func(T) error) error {
	for _, item := range items {
		if err := visit(item); err != nil {
			return err
		}
	}
	return nil
}
