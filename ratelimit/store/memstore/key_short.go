package memstore

import (
	"encoding/binary"
	"hash/maphash"

	"github.com/breather/breather/ratelimit/store"
)

// A shortSubject is a [store.Subject] with so little text that a slot can hold it. A search
// then waits for memory once, and not again for the text.
//
// Each part is either its length and its text, or idMark and a Discord ID as a number.
// A member and an option's user fit, and so does a UUID.
type shortSubject [40]byte

const (
	idMark  = 0xFF
	idBytes = 8
)

// set fills the zero value, and reports whether the subject fits.
func (k *shortSubject) set(subject *store.Subject) bool {
	free := putPart(k[:], subject.Guild)
	free = putPart(free, subject.User)
	return putPart(free, subject.ID) != nil
}

// putPart returns the space that is still free, or nil if the part does not fit.
func putPart(free []byte, part string) []byte {
	if len(part) > idBytes && len(free) > idBytes {
		if id, isID := parseID(part); isID {
			free[0] = idMark
			binary.LittleEndian.PutUint64(free[1:], id)
			return free[1+idBytes:]
		}
	}
	if len(part) >= len(free) {
		return nil
	}
	free[0] = byte(len(part))
	copy(free[1:], part)
	return free[1+len(part):]
}

func cutPart(parts []byte) (part string, rest []byte) {
	head, rest := parts[0], parts[1:]
	if head == idMark {
		return formatID(binary.LittleEndian.Uint64(rest)), rest[idBytes:]
	}
	return string(rest[:head]), rest[head:]
}

func (k shortSubject) unpack() store.Subject {
	guild, rest := cutPart(k[:])
	user, rest := cutPart(rest)
	id, _ := cutPart(rest)
	return store.Subject{Guild: guild, User: user, ID: id}
}

func (k shortSubject) ownHash() uint64 { return maphash.Bytes(textSeed, k[:]) }

func (k shortSubject) hash(rule *store.Rule) uint64 { return counterHash(rule, k.ownHash()) }

func (k shortSubject) storeKey(rule *store.Rule) store.Key {
	return store.Key{Series: rule.Series, Subject: k.unpack()}
}
