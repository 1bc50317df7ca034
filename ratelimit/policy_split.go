package ratelimit

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/breather/breather/internal/suggest"
)

// A Split says by what a window splits each of its counters further. It is
// [ByChannel], [ByNone] or a result of [ByOption].
//
// An option's value is exact text, and a missing one counts as one more value. A split counter
// still belongs to its scope for resets, exemptions and locking. [Policy.Concurrent] and the
// ceiling are never split.
type Split string

const (
	// ByChannel gives each channel, together with its threads, its own counter.
	ByChannel Split = "channel"
	// ByNone turns an inherited split off.
	ByNone Split = "none"
)

const (
	optionPrefix = "option:"
	// maxOptionName is Discord's limit for the custom ID of a modal's field.
	maxOptionName = 100
)

// ByOption gives each value of the named option its own counter; see [Call.Options].
// The name's letter case does not matter.
func ByOption(name string) Split { return Split(optionPrefix + strings.ToLower(name)) }

// Option returns the name that was given to [ByOption], or "" for any other split.
func (s Split) Option() string {
	if name, isOption := strings.CutPrefix(string(s), optionPrefix); isOption {
		return name
	}
	return ""
}

// UnmarshalText reads "channel", "option:NAME", and "none", "off" or "false", in any letter case.
func (s *Split) UnmarshalText(text []byte) error {
	kind, name, hasName := strings.Cut(strings.ToLower(string(text)), ":")
	read := Split(strings.TrimSpace(kind))
	if hasName {
		read += Split(":" + strings.TrimSpace(name))
	}
	if read == "off" || read == "false" {
		read = ByNone
	}
	if err := read.check(); err != nil {
		return err
	}
	*s = read
	return nil
}

func (s Split) check() error {
	switch name := s.Option(); {
	case s == ByChannel || s == ByNone:
		return nil
	case s == "" || s == "option" || s == optionPrefix:
		return fmt.Errorf(`"by" needs "channel" or an option's name, as in %q`, ByOption("target"))
	case name == "":
		return fmt.Errorf(`cannot split by %s: write "channel" or "option:NAME"%s`, suggest.Quote(string(s)), s.hint())
	case s != ByOption(name):
		return fmt.Errorf("write %s in lower case", suggest.Quote(string(s)))
	case strings.ContainsFunc(name, endsName) || strings.TrimRight(name, ".。．") != name || utf8.RuneCountInString(name) > maxOptionName:
		return fmt.Errorf("%s is not an option's name, which is one word of at most %d characters", suggest.Quote(name), maxOptionName)
	default:
		return nil
	}
}

// hint suggests what a split that is not known may mean.
func (s Split) hint() string {
	if _, isScope := scopes.Lookup(string(s)); isScope {
		return fmt.Sprintf(` (for a scope, write "per %s")`, s)
	}
	if near, found := suggest.Nearest(string(s), []string{string(ByChannel), string(ByNone)}); found {
		return fmt.Sprintf(" (did you mean %q?)", near)
	}
	return ""
}
