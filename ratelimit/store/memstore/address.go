package memstore

import (
	"encoding/binary"
	"hash/maphash"
	"math/bits"
	"strconv"
	"unique"

	"github.com/breather/breather/ratelimit/store"
)

// shardCount keeps the work under one lock to about 10,000 counters at the default cap.
const shardCount = 512

// An address says where a counter is kept.
type address struct {
	hash uint64
	// packed means that the counter fits a slot of the compact table: its IDs are
	// numbers, and its state has no log.
	packed  bool
	subject packedSubject
}

func (a address) shard() uint16 { return uint16(a.hash % shardCount) }

var subjectSeed = maphash.MakeSeed()

func addressOf(c *store.Counter) address {
	if subject, ok := pack(&c.Subject); ok && c.Rule.Algorithm != store.SlidingWindow {
		return subject.address(c.Rule)
	}
	return address{hash: c.Rule.Hash() ^ maphash.Comparable(subjectSeed, c.Subject)}
}

// A packedSubject is a [store.Subject] whose parts are all Discord IDs, and that
// lacks a user or an ID. Zero is an empty part.
type packedSubject struct {
	guild    uint64
	userOrID uint64 // the user or, with idFlag, the ID
}

const idFlag = 1 << 63

func pack(s *store.Subject) (packedSubject, bool) {
	guild, guildOK := parseID(s.Guild)
	if s.ID != "" {
		id, ok := parseID(s.ID)
		return packedSubject{guild, id | idFlag}, guildOK && ok && s.User == ""
	}
	user, ok := parseID(s.User)
	return packedSubject{guild, user}, guildOK && ok
}

func (n packedSubject) unpack() store.Subject {
	if n.userOrID&idFlag != 0 {
		return store.Subject{Guild: formatID(n.guild), ID: formatID(n.userOrID &^ idFlag)}
	}
	return store.Subject{Guild: formatID(n.guild), User: formatID(n.userOrID)}
}

// address mixes the subject into the rule's hash, which is seeded per process.
func (n packedSubject) address(rule *store.Rule) address {
	return address{hash: mixHash(mixHash(rule.Hash()^n.guild) ^ n.userOrID), packed: true, subject: n}
}

func mixHash(x uint64) uint64 {
	hi, lo := bits.Mul64(x, 0x9E3779B97F4A7C15)
	return hi ^ lo
}

// parseID accepts only text that [formatID] would give back unchanged.
func parseID(text string) (n uint64, ok bool) {
	if text == "" {
		return 0, true
	}
	if len(text) > 19 || text[0] == '0' {
		return 0, false
	}
	for ; len(text) >= 8; text = text[8:] {
		eight, ok := parseEightDigits(text)
		if !ok {
			return 0, false
		}
		n = n*1e8 + eight
	}
	for i := range len(text) {
		digit := text[i] - '0'
		if digit > 9 {
			return 0, false
		}
		n = n*10 + uint64(digit)
	}
	return n, n < idFlag
}

// parseEightDigits reads the start of a text as one word, and joins its digits in
// pairs, then fours, then all eight.
func parseEightDigits(text string) (n uint64, ok bool) {
	const eachByte = 0x0101010101010101
	n = binary.LittleEndian.Uint64([]byte(text[:8])) ^ '0'*eachByte
	ok = (n|(n+6*eachByte))&(0xF0*eachByte) == 0 // no byte is above 9
	n = (n*10 + n>>8) & 0x00FF00FF00FF00FF
	n = (n*100 + n>>16) & 0x0000FFFF0000FFFF
	return (n*10000 + n>>32) & 0xFFFFFFFF, ok
}

func formatID(n uint64) string {
	if n == 0 {
		return ""
	}
	return strconv.FormatUint(n, 10)
}

// A mapKey is the key of an entry that does not fit the compact table.
type mapKey struct {
	series   unique.Handle[store.Series]
	subject  store.Subject
	offender string
}

func mapKeyOf(c *store.Counter, offender string) mapKey {
	return mapKey{c.Rule.Handle(), c.Subject, offender}
}

// An entry is a counter or a history of violations, as sweeps and resets see it.
// An entry of the compact table has rule and subject instead of key, because a
// key is slow to build.
type entry struct {
	key     mapKey
	rule    *store.Rule
	subject packedSubject
	expires store.Millis
}

func (e *entry) address() address { return e.subject.address(e.rule) }

// matcher returns filter.Matches for entries. It rejects most packed entries by
// comparing numbers, without building their keys.
func matcher(filter store.Filter) func(*entry) bool {
	user, userPacks := parseID(filter.User)
	guild, guildPacks := parseID(filter.Guild)
	return func(e *entry) bool {
		if e.rule == nil {
			return filter.Matches(store.Key{Series: e.key.series.Value(), Subject: e.key.subject, Offender: e.key.offender})
		}
		if !userPacks || !guildPacks || user != 0 && user != e.subject.userOrID || guild != 0 && guild != e.subject.guild {
			return false
		}
		return filter.Matches(store.Key{Series: e.rule.Series, Subject: e.subject.unpack()})
	}
}
