package memstore

import (
	"hash/maphash"
	"math/bits"

	"github.com/breather/breather/ratelimit/store"
)

// shardCount keeps the work under one lock to about 10,000 counters at the default cap.
const shardCount = 512

// A shardIndex names a shard. All of a user's own counters and violations are in one
// shard, so that a call usually takes one lock and the reset of a user looks at one shard.
type shardIndex uint16

var textSeed = maphash.MakeSeed()

func shardOfUser(user string) shardIndex { return shardIndex(hashUser(user) % shardCount) }

func hashUser(user string) uint64 {
	if id, isID := parseID(user); isID {
		return mixHash(id)
	}
	return hashText(user)
}

// A subjectAddress is the part of an address that does not depend on the rule.
type subjectAddress struct {
	hash  uint64
	shard shardIndex
	// isPacked means that the subject has only Discord IDs, and packed holds them.
	isPacked bool
	packed   packedSubject
}

// locate sets the address to that of the subject.
func (at *subjectAddress) locate(subject *store.Subject) {
	at.packed, at.isPacked = pack(subject)
	var userHash uint64
	if at.isPacked {
		userHash = mixHash(at.packed.userOrID) // hashUser, without parsing again
		at.hash = at.packed.ownHash()
	} else {
		userHash = hashUser(subject.User)
		at.hash = mixHash(mixHash(hashText(subject.Guild))^hashText(subject.ID)) ^ userHash
	}
	at.shard = shardIndex(userHash % shardCount)
	if subject.User == "" {
		at.shard = shardIndex(at.hash % shardCount)
	}
}

// isCompact reports whether the subject's counter under the rule fits a [compactSlot].
func (at *subjectAddress) isCompact(rule *store.Rule) bool {
	return at.isPacked && rule.Algorithm != store.SlidingWindow
}

// counterHash mixes a subject's hash into the rule's, which is seeded for each process.
func counterHash(rule *store.Rule, subjectHash uint64) uint64 {
	return mixHash(rule.Hash() ^ subjectHash)
}

func mixHash(x uint64) uint64 {
	hi, lo := bits.Mul64(x, 0x9E3779B97F4A7C15)
	return hi ^ lo
}

func hashText(text string) uint64 {
	if text == "" {
		return 0
	}
	return maphash.String(textSeed, text)
}

// A fullSubject is the key of a counter that does not fit a [compactSlot].
type fullSubject struct {
	// counterHash comes first, so that a comparison rarely reads the text of another subject.
	counterHash uint64
	store.Subject
}

func (k fullSubject) hash(*store.Rule) uint64 { return k.counterHash }

// A violationsKey is the key of one user's violations of a counter.
type violationsKey struct {
	fullSubject
	offender string
}

func violationsKeyOf(at *subjectAddress, c *store.Counter, offender string) violationsKey {
	hash := counterHash(c.Rule, mixHash(at.hash)^hashText(offender))
	return violationsKey{fullSubject{hash, c.Subject}, offender}
}
