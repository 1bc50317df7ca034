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
	// isShort means that it is not packed, and short holds it.
	isShort bool
	packed  packedSubject
	short   shortSubject
}

// locate sets the zero address to that of the subject.
func (at *subjectAddress) locate(subject *store.Subject) {
	at.packed, at.isPacked = pack(subject)
	at.isShort = !at.isPacked && at.short.set(subject)
	var userHash uint64
	switch {
	case at.isPacked:
		userHash = mixHash(at.packed.userOrID) // hashUser, without parsing again
		at.hash = at.packed.ownHash()
	case at.isShort:
		userHash = hashUser(subject.User)
		at.hash = at.short.ownHash()
	default:
		userHash = hashUser(subject.User)
		at.hash = mixHash(mixHash(hashText(subject.Guild))^hashText(subject.ID)) ^ userHash
	}
	at.shard = shardIndex(userHash % shardCount)
	if subject.User == "" {
		at.shard = shardIndex(at.hash % shardCount)
	}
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
