package memstore

import (
	"strconv"

	"github.com/breather/breather/ratelimit/store"
)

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

func (n packedSubject) storeKey(rule *store.Rule) store.Key {
	return store.Key{Series: rule.Series, Subject: n.unpack()}
}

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
