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
	// packed means that the subject is numbers and the state has no log, so that
	// both fit a slot of the table.
	packed  bool
	subject numbers
}

func (a address) shard() uint16 { return uint16(a.hash % shardCount) }

var subjectSeed = maphash.MakeSeed()

func addressOf(c *store.Counter) address {
	if subject, ok := pack(&c.Subject); ok && c.Rule.Algorithm != store.SlidingWindow {
		return subject.address(c.Rule)
	}
	return address{hash: c.Rule.Hash() ^ maphash.Comparable(subjectSeed, c.Subject)}
}

// numbers is a subject whose parts are all snowflakes. Zero is an empty part.
type numbers struct {
	guild uint64
	who   uint64 // the user or, with idFlag, the ID
}

const idFlag = 1 << 63

func pack(s *store.Subject) (numbers, bool) {
	guild, guildOK := snowflake(s.Guild)
	if s.ID != "" {
		id, ok := snowflake(s.ID)
		return numbers{guild, id | idFlag}, guildOK && ok
	}
	user, ok := snowflake(s.User)
	return numbers{guild, user}, guildOK && ok
}

func (n numbers) unpack() store.Subject {
	if n.who&idFlag != 0 {
		return store.Subject{Guild: digits(n.guild), ID: digits(n.who &^ idFlag)}
	}
	return store.Subject{Guild: digits(n.guild), User: digits(n.who)}
}

// address folds the subject into the rule's hash, which is seeded per process.
func (n numbers) address(rule *store.Rule) address {
	return address{hash: fold(fold(rule.Hash()^n.guild) ^ n.who), packed: true, subject: n}
}

func fold(x uint64) uint64 {
	hi, lo := bits.Mul64(x, 0x9E3779B97F4A7C15)
	return hi ^ lo
}

// snowflake reads text that [digits] would give back unchanged.
func snowflake(text string) (n uint64, ok bool) {
	if text == "" {
		return 0, true
	}
	if len(text) > 19 || text[0] == '0' {
		return 0, false
	}
	for ; len(text) >= 8; text = text[8:] {
		eight, ok := eightDigits(text)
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

// eightDigits reads the start of a text as one word, and joins its digits in
// pairs, then fours, then all eight.
func eightDigits(text string) (n uint64, ok bool) {
	const eachByte = 0x0101010101010101
	n = binary.LittleEndian.Uint64([]byte(text[:8])) ^ '0'*eachByte
	ok = (n|(n+6*eachByte))&(0xF0*eachByte) == 0 // no byte is above 9
	n = (n*10 + n>>8) & 0x00FF00FF00FF00FF
	n = (n*100 + n>>16) & 0x0000FFFF0000FFFF
	return (n*10000 + n>>32) & 0xFFFFFFFF, ok
}

func digits(n uint64) string {
	if n == 0 {
		return ""
	}
	return strconv.FormatUint(n, 10)
}

// A looseKey is the key of whatever does not fit the table.
type looseKey struct {
	series   unique.Handle[store.Series]
	subject  store.Subject
	offender string
}

func looseKeyOf(c *store.Counter, offender string) looseKey {
	return looseKey{c.Rule.Handle(), c.Subject, offender}
}

// An entry is a counter or a history of violations, as sweeps and resets see it.
// One in a table has a rule and numbers in place of a key, which is costly to spell out.
type entry struct {
	key     looseKey
	rule    *store.Rule
	numbers numbers
	expires store.Millis
}

func (e *entry) address() address { return e.numbers.address(e.rule) }

// selector returns filter.Matches for entries. It rules out most packed ones
// by their numbers alone.
func selector(filter store.Filter) func(*entry) bool {
	user, userPacks := snowflake(filter.User)
	guild, guildPacks := snowflake(filter.Guild)
	return func(e *entry) bool {
		if e.rule == nil {
			return filter.Matches(store.Key{Series: e.key.series.Value(), Subject: e.key.subject, Offender: e.key.offender})
		}
		if !userPacks || !guildPacks || user != 0 && user != e.numbers.who || guild != 0 && guild != e.numbers.guild {
			return false
		}
		return filter.Matches(store.Key{Series: e.rule.Series, Subject: e.numbers.unpack()})
	}
}
