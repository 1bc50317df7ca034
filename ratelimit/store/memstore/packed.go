package memstore

import (
	"strconv"

	"github.com/breather/breather/ratelimit/store"
)

// A compactSlot holds a fixed window or a bucket of Discord IDs in 40 bytes. Its
// rule is that of the last charge, and so holds a bucket's rate.
type compactSlot = slot[packedSubject, packedState]

// A packedState is a [store.State] that has no log.
type packedState struct {
	used           store.Amount
	expiryAndEpoch uint64 // the expiry is in the high bits
}

// epochBits leaves 44 bits for the expiry, which lasts until the year 2527.
const (
	epochBits = 20
	epochMask = 1<<epochBits - 1
)

func packState(state *store.State) packedState {
	return packedState{used: state.Used, expiryAndEpoch: uint64(state.Expires)<<epochBits | uint64(state.Epoch)}
}

func (p packedState) expires() store.Millis { return store.Millis(p.expiryAndEpoch >> epochBits) }

func unpackState(s *compactSlot, state *store.State) {
	state.Expires = s.value.expires()
	state.Used = s.value.used
	state.Rate = s.rule.Rate
	state.Epoch = uint32(s.value.expiryAndEpoch & epochMask)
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

func (n packedSubject) ownHash() uint64 { return mixHash(mixHash(n.guild) ^ n.userOrID) }

func (n packedSubject) hash(rule *store.Rule) uint64 { return counterHash(rule, n.ownHash()) }

// parseID accepts only text that [formatID] would give back unchanged.
func parseID(text string) (n uint64, ok bool) {
	if text == "" {
		return 0, true
	}
	if len(text) > 19 || text[0] == '0' {
		return 0, false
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

func formatID(n uint64) string {
	if n == 0 {
		return ""
	}
	return strconv.FormatUint(n, 10)
}
