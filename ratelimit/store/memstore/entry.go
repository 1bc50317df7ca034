package memstore

import "github.com/breather/breather/ratelimit/store"

// An entryKind says which of a shard's tables holds an entry.
type entryKind uint8

const (
	compactCounter entryKind = iota
	fullCounter
	violationHistory
)

// An entry is a counter or a history of violations, as sweeps, resets and evictions see it.
type entry struct {
	kind entryKind
	rule *store.Rule
	// A compact counter has only packed, because its text is slow to build. Others have only key.
	packed  packedSubject
	key     violationsKey
	expires store.Millis
}

func (e *entry) storeKey() store.Key {
	if e.kind == compactCounter {
		return store.Key{Series: e.rule.Series, Subject: e.packed.unpack()}
	}
	return store.Key{Series: e.rule.Series, Subject: e.key.Subject, Offender: e.key.offender}
}

// matcher returns filter.Matches for entries. It rejects most compact counters by
// comparing numbers, without building their keys.
func matcher(filter store.Filter) func(*entry) bool {
	user, userIsID := parseID(filter.User)
	guild, guildIsID := parseID(filter.Guild)
	return func(e *entry) bool {
		if e.kind == compactCounter {
			otherUser := !userIsID || user != 0 && user != e.packed.userOrID
			otherGuild := !guildIsID || guild != 0 && guild != e.packed.guild
			if otherUser || otherGuild {
				return false
			}
		}
		return filter.Matches(e.storeKey())
	}
}
