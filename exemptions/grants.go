package exemptions

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/enum"
)

// A Grant exempts one user, role, channel, category or server. Its Guild, Kind,
// ID and Command identify it.
type Grant struct {
	// Guild is the server that gave it and in which alone it holds, or empty for
	// a bot-wide grant.
	Guild string
	Kind  Kind
	ID    string
	// Command limits it to one command and its subcommands.
	Command string
	// Expires is when it ends, or zero for never.
	Expires time.Time
	Reason  string
	// By is the ID of the user who gave it.
	By string
}

var kinds = enum.Set[Kind]{Name: "kind", Values: []Kind{User, Role, Channel, Category, Guild}, Aliases: map[string]Kind{"server": Guild}}

// UnmarshalText reads a kind in any letter case, and "server" as [Guild].
func (k *Kind) UnmarshalText(text []byte) error { return kinds.Unmarshal(k, text) }

// Check says what is wrong with the grant, if anything.
func (g Grant) Check() error {
	switch {
	case g.Kind == "":
		return errors.New("it needs a kind")
	case g.ID == "":
		return errors.New("it needs an ID")
	case g.Kind == Guild && g.Guild != "" && g.ID != g.Guild:
		return fmt.Errorf("server %s cannot exempt server %s", g.Guild, g.ID)
	default:
		return kinds.Check(g.Kind)
	}
}

func (g *Grant) live(now func() time.Time) bool { return g.Expires.IsZero() || now().Before(g.Expires) }

// Grants is an index of grants, in which a look-up takes the same time however
// many there are. The zero value is empty. It is safe for concurrent use.
type Grants struct {
	writing sync.Mutex
	shelves sync.Map // server ID, or "" for bot-wide, to *shelf
	count   atomic.Int64
	// ids has those of all servers' grants, and of some that are gone.
	ids atomic.Pointer[sieve]
}

// A shelf holds one server's grants. Its slices are replaced, never changed.
type shelf struct {
	mu     sync.RWMutex
	grants map[target][]Grant
}

func (g *Grants) shelf(guild string) *shelf {
	found, _ := g.shelves.Load(guild)
	s, _ := found.(*shelf)
	return s
}

// Len is the number of grants, expired ones included until they are pruned.
func (g *Grants) Len() int { return int(g.count.Load()) }

// Put adds a grant, or replaces the one with the same identity.
func (g *Grants) Put(grant Grant) {
	g.edit(grant, func(others []Grant) []Grant {
		g.sieveWithRoom().add(grant.ID)
		return append(others, grant)
	})
}

// sieveWithRoom replaces a sieve that is full by one of the IDs that still matter.
func (g *Grants) sieveWithRoom() *sieve {
	ids := g.ids.Load()
	if ids != nil && ids.room > 0 {
		return ids
	}
	ids = newSieve(2*g.Len() + 64)
	for _, found := range g.shelves.Range {
		for t := range found.(*shelf).grants {
			ids.add(t.id)
		}
	}
	g.ids.Store(ids)
	return ids
}

// Remove removes the grant with the same identity, if there is one.
func (g *Grants) Remove(grant Grant) {
	g.edit(grant, func(others []Grant) []Grant { return others })
}

// edit replaces the grants for the same target, given all of them but this one.
func (g *Grants) edit(grant Grant, replace func(others []Grant) []Grant) {
	g.writing.Lock()
	defer g.writing.Unlock()
	s, t := g.shelf(grant.Guild), target{grant.Kind, grant.ID}
	if s == nil {
		s = &shelf{grants: map[target][]Grant{}}
		g.shelves.Store(grant.Guild, s)
	}
	others := slices.DeleteFunc(slices.Clone(s.grants[t]), func(o Grant) bool { return o.Command == grant.Command })
	g.replace(grant.Guild, s, t, replace(others))
}

func (g *Grants) replace(guild string, s *shelf, t target, grants []Grant) {
	s.mu.Lock()
	defer s.mu.Unlock()
	g.count.Add(int64(len(grants) - len(s.grants[t])))
	if s.grants[t] = grants; len(grants) == 0 {
		delete(s.grants, t)
	}
	if len(s.grants) == 0 {
		g.shelves.Delete(guild)
	}
}

// Prune frees the memory of grants that have expired.
func (g *Grants) Prune(now time.Time) {
	expired := func(grant Grant) bool { return !grant.live(func() time.Time { return now }) }
	g.writing.Lock()
	defer g.writing.Unlock()
	for guild, found := range g.shelves.Range {
		s := found.(*shelf)
		for t, grants := range s.grants {
			if slices.ContainsFunc(grants, expired) {
				g.replace(guild.(string), s, t, slices.DeleteFunc(slices.Clone(grants), expired))
			}
		}
	}
}

// List returns a server's live grants, or the bot-wide ones if guild is empty,
// ordered by kind, ID and command.
func (g *Grants) List(guild string, now time.Time) []Grant {
	s := g.shelf(guild)
	if s == nil {
		return nil
	}
	var list []Grant
	s.mu.RLock()
	for _, grants := range s.grants {
		list = append(list, grants...)
	}
	s.mu.RUnlock()
	list = slices.DeleteFunc(list, func(grant Grant) bool { return !grant.live(func() time.Time { return now }) })
	slices.SortFunc(list, func(a, b Grant) int {
		return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.ID, b.ID), cmp.Compare(a.Command, b.Command))
	})
	return list
}

// Get returns the live grant with the same identity as like.
func (g *Grants) Get(like Grant, now time.Time) (Grant, bool) {
	if s := g.shelf(like.Guild); s != nil {
		s.mu.RLock()
		defer s.mu.RUnlock()
		for _, grant := range s.grants[target{like.Kind, like.ID}] {
			if grant.Command == like.Command && grant.live(func() time.Time { return now }) {
				return grant, true
			}
		}
	}
	return Grant{}, false
}

func (g *Grants) match(guild string, caller *Caller, now func() time.Time) *Grant {
	s := g.shelf(guild)
	if s == nil {
		return nil
	}
	s.mu.RLock()
	defer s.mu.RUnlock()
	for t := range caller.targets() {
		grants := s.grants[t]
		for i := range grants {
			if cmdpath.Covers(grants[i].Command, caller.Command) && grants[i].live(now) {
				return &grants[i]
			}
		}
	}
	return nil
}
