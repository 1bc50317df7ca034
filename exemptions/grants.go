package exemptions

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/enum"
	"github.com/breather/breather/internal/shrinkmap"
)

// A Grant exempts one user, role, channel, category or server. Its Guild, Kind,
// ID and Command identify it.
type Grant struct {
	// Guild is the server that gave it, and the only one in which it holds. It is
	// empty for a bot-wide grant.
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

// live reads the clock only for a grant that expires.
func (g *Grant) live(now func() time.Time) bool { return g.Expires.IsZero() || now().Before(g.Expires) }

func (g *Grant) liveAt(now time.Time) bool { return g.live(func() time.Time { return now }) }

// Grants is an index of grants, in which a look-up takes the same time however
// many there are. The zero value is empty. It is safe for concurrent use.
type Grants struct {
	writing sync.Mutex
	servers sync.Map // server ID, or "" for bot-wide, to *serverGrants
	count   atomic.Int64
	// ids holds the ID of every grant, and of some that were removed.
	ids atomic.Pointer[idFilter]
}

// serverGrants holds one server's grants. Its slices are replaced, never changed.
type serverGrants struct {
	mu       sync.RWMutex
	byTarget shrinkmap.Map[target, []Grant]
}

// server returns nil for a server that has no grants.
func (g *Grants) server(guild string) *serverGrants {
	found, _ := g.servers.Load(guild)
	s, _ := found.(*serverGrants)
	return s
}

// all returns a copy of the grants, expired ones included.
func (s *serverGrants) all() []Grant {
	s.mu.RLock()
	defer s.mu.RUnlock()
	var list []Grant
	for _, grants := range s.byTarget.All {
		list = append(list, grants...)
	}
	return list
}

// Len is the number of grants, expired ones included until they are pruned.
func (g *Grants) Len() int { return int(g.count.Load()) }

// Put adds a grant, or replaces the one with the same identity.
func (g *Grants) Put(grant Grant) {
	g.writing.Lock()
	defer g.writing.Unlock()
	g.filterWithRoom().add(grant.ID)
	g.replace(grant, grant)
}

// filterWithRoom returns the filter. If it is full, it is first rebuilt from the present grants.
func (g *Grants) filterWithRoom() *idFilter {
	ids := g.ids.Load()
	if ids != nil && ids.room > 0 {
		return ids
	}
	ids = newIDFilter(2*g.Len() + 64)
	for _, found := range g.servers.Range {
		for t := range found.(*serverGrants).byTarget.All {
			ids.add(t.id)
		}
	}
	g.ids.Store(ids)
	return ids
}

// Remove removes the grant with the same identity, if there is one.
func (g *Grants) Remove(grant Grant) {
	g.writing.Lock()
	defer g.writing.Unlock()
	g.replace(grant)
}

// replace removes the grant with the identity of old, and adds the replacement if
// one is given. The caller holds g.writing.
func (g *Grants) replace(old Grant, replacement ...Grant) {
	s := g.server(old.Guild)
	if s == nil {
		s = &serverGrants{}
		g.servers.Store(old.Guild, s)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	t := target{old.Kind, old.ID}
	before, _ := s.byTarget.Get(t)
	after := slices.DeleteFunc(slices.Clone(before), func(other Grant) bool { return other.Command == old.Command })
	after = append(after, replacement...)
	g.count.Add(int64(len(after) - len(before)))
	if len(after) > 0 {
		s.byTarget.Set(t, after)
		return
	}
	s.byTarget.Delete(t)
	if s.byTarget.Len() == 0 {
		g.servers.Delete(old.Guild)
	}
}

// Prune frees the memory of grants that have expired.
func (g *Grants) Prune(now time.Time) {
	g.writing.Lock()
	defer g.writing.Unlock()
	for _, found := range g.servers.Range {
		for _, grant := range found.(*serverGrants).all() {
			if !grant.liveAt(now) {
				g.replace(grant)
			}
		}
	}
}

// List returns a server's live grants, or the bot-wide ones if guild is empty,
// ordered by kind, ID and command.
func (g *Grants) List(guild string, now time.Time) []Grant {
	s := g.server(guild)
	if s == nil {
		return nil
	}
	list := slices.DeleteFunc(s.all(), func(grant Grant) bool { return !grant.liveAt(now) })
	slices.SortFunc(list, func(a, b Grant) int {
		return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.ID, b.ID), cmp.Compare(a.Command, b.Command))
	})
	return list
}

// All yields the live grants of every server and the bot-wide ones, in no order.
func (g *Grants) All(now time.Time) iter.Seq[Grant] {
	return func(yield func(Grant) bool) {
		for _, found := range g.servers.Range {
			for _, grant := range found.(*serverGrants).all() {
				if grant.liveAt(now) && !yield(grant) {
					return
				}
			}
		}
	}
}

// Get returns the live grant with the same identity as like.
func (g *Grants) Get(like Grant, now time.Time) (Grant, bool) {
	s := g.server(like.Guild)
	if s == nil {
		return Grant{}, false
	}
	s.mu.RLock()
	defer s.mu.RUnlock()
	grants, _ := s.byTarget.Get(target{like.Kind, like.ID})
	for _, grant := range grants {
		if grant.Command == like.Command && grant.liveAt(now) {
			return grant, true
		}
	}
	return Grant{}, false
}

// match returns the first of a server's live grants that covers the caller, with its command's current name.
func (g *Grants) match(guild string, caller *Caller, now func() time.Time, currentName func(string) string) (Grant, bool) {
	s := g.server(guild)
	if s == nil {
		return Grant{}, false
	}
	s.mu.RLock()
	defer s.mu.RUnlock()
	for t := range caller.targets() {
		grants, _ := s.byTarget.Get(t)
		for _, grant := range grants {
			grant.Command = currentName(grant.Command)
			if cmdpath.Covers(grant.Command, caller.Command) && grant.live(now) {
				return grant, true
			}
		}
	}
	return Grant{}, false
}
