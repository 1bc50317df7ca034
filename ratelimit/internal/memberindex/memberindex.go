// Package memberindex finds the keys of one user in one server, so that a store can
// reset a member without looking at the keys of others.
package memberindex

import (
	"github.com/breather/breather/internal/shrinkmap"
)

// Owners are the parts of a key by which a member's reset selects it.
type Owners struct{ Guild, User, Offender string }

type member struct{ guild, user string }

// members yields each member whose reset selects the key.
func (o Owners) members(yield func(member) bool) {
	if o.Guild == "" {
		return
	}
	if o.User != "" && !yield(member{o.Guild, o.User}) {
		return
	}
	if o.Offender != "" && o.Offender != o.User {
		yield(member{o.Guild, o.Offender})
	}
}

// An Index holds keys of type K, which are never zero. It is not safe for concurrent
// use. The zero Index is empty.
type Index[K comparable] struct {
	members shrinkmap.Map[member, keySet[K]]
}

// A keySet holds one key outside its map, because most members have only one.
type keySet[K comparable] struct {
	one  K
	more map[K]struct{}
}

// Add lists the key, unless it belongs to no member. Adding it twice is harmless.
func (x *Index[K]) Add(owners Owners, key K) {
	var none K
	for m := range owners.members {
		set, _ := x.members.Get(m)
		_, listed := set.more[key]
		switch {
		case listed || set.one == key:
			continue
		case set.one == none:
			set.one = key
		case set.more == nil:
			set.more = map[K]struct{}{key: {}}
		default:
			set.more[key] = struct{}{}
		}
		x.members.Set(m, set)
	}
}

// Remove forgets the key, if it is listed.
func (x *Index[K]) Remove(owners Owners, key K) {
	var none K
	for m := range owners.members {
		set, _ := x.members.Get(m)
		delete(set.more, key)
		if set.one == key {
			set.one = none
		}
		if set.one == none && len(set.more) == 0 {
			x.members.Delete(m)
		} else {
			x.members.Set(m, set)
		}
	}
}

// Keys returns the member's keys, in no set order.
func (x *Index[K]) Keys(guild, user string) []K {
	var none K
	var keys []K
	set, _ := x.members.Get(member{guild, user})
	if set.one != none {
		keys = append(keys, set.one)
	}
	for key := range set.more {
		keys = append(keys, key)
	}
	return keys
}
