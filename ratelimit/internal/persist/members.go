package persist

import (
	"strings"

	"github.com/breather/breather/ratelimit/internal/keytext"
	"github.com/breather/breather/ratelimit/internal/memberindex"
)

// A MemberIndex finds the keys of a member's entries. It is not safe for concurrent
// use. The zero MemberIndex is empty.
type MemberIndex struct{ index memberindex.Index[string] }

// Set records whether the entry with this key exists.
func (m *MemberIndex) Set(key string, exists bool) {
	if exists {
		m.index.Add(ownersOf(key), key)
	} else {
		m.index.Remove(ownersOf(key), key)
	}
}

// Keys returns the keys of a user's counters and violations in a server.
func (m *MemberIndex) Keys(guild, user string) []string {
	return m.index.Keys(keytext.Escape(guild), keytext.Escape(user))
}

// ownersOf reads a key's text, which starts PREFIX:GUILD:USER:ID:OFFENDER. It leaves
// the parts escaped, so that a call allocates nothing for them.
func ownersOf(key string) memberindex.Owners {
	var parts [5]string
	for i := range parts {
		parts[i], key, _ = strings.Cut(key, ":")
	}
	return memberindex.Owners{Guild: parts[1], User: parts[2], Offender: parts[4]}
}
