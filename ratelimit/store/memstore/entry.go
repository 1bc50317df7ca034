package memstore

import "github.com/breather/breather/ratelimit/store"

// An entry is a slot of any table, as sweeps, resets, evictions and exports see it.
type entry interface {
	hash() uint64
	expires() store.Millis
	storeKey() store.Key
	// held returns a copy of the value.
	held() store.Held
}

func (s *slot[K, V]) hash() uint64          { return s.key.hash(s.rule) }
func (s *slot[K, V]) expires() store.Millis { return s.value.expires() }
func (s *slot[K, V]) storeKey() store.Key   { return s.key.storeKey(s.rule) }
func (s *slot[K, V]) held() store.Held      { return s.value.held(s.rule) }

// An entryTable is a [table] of any key and value.
type entryTable interface {
	len() int
	bytes() int
	entries(yield func(entry) bool)
	removeFunc(shouldRemove func(entry) bool)
	indexOf(hash uint64, expires store.Millis) (index int, found bool)
	free(index int)
	shrink()
}

func isViolationHistory(e entry) bool {
	_, is := e.(*slot[violationsKey, violationHistory])
	return is
}

// packedSubjectOf returns the entry's key, if that has only Discord IDs.
func packedSubjectOf(e entry) (packedSubject, bool) {
	switch slot := e.(type) {
	case *slot[packedSubject, packedState]:
		return slot.key, true
	case *slot[packedSubject, stateWithLog]:
		return slot.key, true
	default:
		return packedSubject{}, false
	}
}

// matcher returns filter.Matches for entries. It rejects most counters by comparing
// numbers, because the text of their keys is slow to build.
func matcher(filter store.Filter) func(entry) bool {
	user, userIsID := parseID(filter.User)
	guild, guildIsID := parseID(filter.Guild)
	return func(e entry) bool {
		if packed, isPacked := packedSubjectOf(e); isPacked {
			otherUser := !userIsID || user != 0 && user != packed.userOrID
			otherGuild := !guildIsID || guild != 0 && guild != packed.guild
			if otherUser || otherGuild {
				return false
			}
		}
		return filter.Matches(e.storeKey())
	}
}
