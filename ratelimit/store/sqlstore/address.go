package sqlstore

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/breather/breather/ratelimit/store"
)

// A kind says what an entry's data is.
type kind int64

const (
	counterKind kind = 0 // a counter, or a user's violations of it
	leaseKind   kind = 1
)

// An address says which row of the table entries holds a key.
type address struct {
	id   rowID
	kind kind
	key  store.Key
}

func counterAt(key store.Key) address {
	return address{id: idOf("counter", key.String()), kind: counterKind, key: key}
}

func leaseAt(key store.Key) address {
	return address{id: idOf("lease", key.String()), kind: leaseKind, key: key}
}

// user is the only user whose calls change the entry, or empty if it is shared.
func (a address) user() string { return cmp.Or(a.key.User, a.key.Offender) }

func (a address) ofUser() bool { return a.user() != "" }

// reach ranks an entry by how many calls are likely to share it.
func (a address) reach() int {
	switch {
	case a.ofUser():
		return 0
	case a.key.ID != "":
		return 1
	case a.key.Guild != "":
		return 2
	default:
		return 3
	}
}

// inLockOrder is the order in which every transaction locks, so that none deadlocks. The most
// shared entries come last, so that nobody holds them while waiting for one user's.
func inLockOrder(a, b address) int {
	return cmp.Or(cmp.Compare(a.reach(), b.reach()), bytes.Compare(a.id[:], b.id[:]))
}

func widest(addresses []address) address { return slices.MaxFunc(addresses, inLockOrder) }

func narrowest(addresses []address) address { return slices.MinFunc(addresses, inLockOrder) }
