package ratelimit

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/breather/breather/ratelimit/internal/keytext"
	"github.com/breather/breather/ratelimit/store"
)

// splitValue returns the call's channel or option. A missing one is "", which is one more value.
func (c *Call) splitValue(by Split) string {
	if by == ByChannel {
		return cmp.Or(c.Channel, c.Thread)
	}
	name := by.Option()
	if value, given := c.Options[name]; given {
		return value
	}
	for _, given := range slices.Sorted(maps.Keys(c.Options)) {
		if strings.EqualFold(given, name) {
			return c.Options[given]
		}
	}
	return ""
}

// splitID joins the scope's own ID, if it has one, with the value that splits its counter.
func splitID(scopeID, value string) string {
	return keytext.Escape(scopeID) + ":" + boundedKey(value)
}

// A splitPart tells one counter of a split window from the others. It is zero if the window is not split.
type splitPart struct {
	by    Split
	value string
}

// cutSplit returns the key that a counter would have if its window were not split, and the rest.
func cutSplit(key store.Key) (store.Key, splitPart) {
	period, by, isSplit := strings.Cut(key.Period, splitMark)
	if !isSplit {
		return key, splitPart{}
	}
	scopeID, value, _ := strings.Cut(key.ID, ":")
	key.Period = period
	key.ID, _ = keytext.Unescape(scopeID) // splitID escaped it
	return key, splitPart{Split(by), value}
}

// suffix is the part's place in a counter's name, as in ":by:option:target:123".
func (p splitPart) suffix() string {
	switch p.by {
	case "":
		return ""
	case ByChannel:
		return ":by:channel:" + keytext.Escape(p.value)
	default:
		return ":by:" + optionPrefix + keytext.Escape(p.by.Option()) + ":" + keytext.Escape(p.value)
	}
}
