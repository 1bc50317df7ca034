package split

import "github.com/breather/breather/ratelimit/store"

// A Breadth ranks keys by how many callers share them.
type Breadth int

// The breadths, from the least shared.
const (
	OneUser Breadth = iota
	OneID
	OneGuild
	Everyone
)

// BreadthOf returns the breadth of a subject's keys.
func BreadthOf(subject store.Subject) Breadth {
	switch {
	case subject.User != "":
		return OneUser
	case subject.Guild != "":
		return OneGuild
	case subject.ID != "":
		return OneID
	default:
		return Everyone
	}
}
