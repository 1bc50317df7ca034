// Package enum reads and checks the values of string types with a fixed set of them.
package enum

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/breather/breather/internal/suggest"
)

// A Set describes one such type.
type Set[T ~string] struct {
	// Name is what errors call a value.
	Name   string
	Values []T
	// Aliases are other spellings, keyed as [Fold] gives them.
	Aliases map[string]T
}

// Fold drops the differences between snake_case, camelCase, kebab-case and words.
func Fold(name string) string {
	return strings.Map(func(r rune) rune {
		if r == '_' || r == '-' || r == ' ' {
			return -1
		}
		return r
	}, strings.ToLower(name))
}

// Lookup finds the value that text spells.
func (s Set[T]) Lookup(text string) (T, bool) {
	folded := Fold(text)
	for _, value := range s.Values {
		if Fold(string(value)) == folded {
			return value, true
		}
	}
	value, ok := s.Aliases[folded]
	return value, ok
}

// Unmarshal stores the value that text spells.
func (s Set[T]) Unmarshal(into *T, text []byte) error {
	value, ok := s.Lookup(string(text))
	if !ok {
		return s.Unknown(string(text))
	}
	*into = value
	return nil
}

// Check accepts the set's own values, and the empty one that means unset.
func (s Set[T]) Check(value T) error {
	if value == "" || slices.Contains(s.Values, value) {
		return nil
	}
	return s.Unknown(string(value))
}

// Unknown returns the error for a text that spells none of the values.
func (s Set[T]) Unknown(text string) error {
	names := make([]string, len(s.Values))
	for i, value := range s.Values {
		names[i] = string(value)
	}
	if _, near := suggest.Nearest(text, names); !near {
		if alias, near := suggest.Nearest(text, slices.Sorted(maps.Keys(s.Aliases))); near {
			return fmt.Errorf("unknown %s %s (did you mean %q?)", s.Name, suggest.Quote(text), s.Aliases[alias])
		}
	}
	return fmt.Errorf("unknown %s %s%s", s.Name, suggest.Quote(text), suggest.Hint(text, names))
}
