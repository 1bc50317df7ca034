package ratelimit

import (
	"github.com/breather/breather/internal/enum"
	"github.com/breather/breather/ratelimit/store"
)

// Algorithm is the way in which a window counts.
type Algorithm string

const (
	// FixedWindow opens at the first allowed call and ends one interval later.
	FixedWindow = Algorithm(store.FixedWindow)
	// SlidingWindow counts each charge for exactly one interval.
	SlidingWindow = Algorithm(store.SlidingWindow)
	// TokenBucket starts full and refills continuously.
	TokenBucket = Algorithm(store.TokenBucket)
	// LeakyBucket is the token bucket seen as a level that drains. With a burst
	// of 1 and a queue, it spaces calls evenly.
	LeakyBucket = Algorithm(store.LeakyBucket)
)

var algorithms = enum.Set[Algorithm]{
	Name:    "algorithm",
	Values:  []Algorithm{FixedWindow, SlidingWindow, TokenBucket, LeakyBucket},
	Aliases: map[string]Algorithm{"fixed": FixedWindow, "sliding": SlidingWindow, "token": TokenBucket, "leaky": LeakyBucket},
}

// UnmarshalText reads an algorithm's name, or its first word, in any letter case.
func (a *Algorithm) UnmarshalText(text []byte) error { return algorithms.Unmarshal(a, text) }

func (a Algorithm) isBucket() bool { return a == TokenBucket || a == LeakyBucket }

// Scope says who shares a counter.
type Scope string

const (
	// ScopeUser counts each user, across all servers.
	ScopeUser Scope = "user"
	// ScopeMember counts each user in each server.
	ScopeMember Scope = "member"
	// ScopeGuild counts each server.
	ScopeGuild Scope = "guild"
	// ScopeChannel counts each channel, together with its threads.
	ScopeChannel Scope = "channel"
	// ScopeThread counts each thread and each channel alone.
	ScopeThread Scope = "thread"
	// ScopeCategory counts each category. A channel outside any is its own.
	ScopeCategory Scope = "category"
	// ScopeGlobal counts everyone together.
	ScopeGlobal Scope = "global"
	// ScopeCustom counts each key that the call or a key function gives. An empty
	// key skips the scope.
	ScopeCustom Scope = "custom"
)

var scopes = enum.Set[Scope]{
	Name:    "scope",
	Values:  []Scope{ScopeUser, ScopeMember, ScopeGuild, ScopeChannel, ScopeThread, ScopeCategory, ScopeGlobal, ScopeCustom},
	Aliases: map[string]Scope{"userguild": ScopeMember, "server": ScopeGuild},
}

// serverScopes are those that an error may suggest to a server's admins.
var serverScopes = enum.Set[Scope]{
	Name:    scopes.Name,
	Values:  []Scope{ScopeUser, ScopeMember, ScopeGuild, ScopeChannel, ScopeThread, ScopeCategory},
	Aliases: scopes.Aliases,
}

// UnmarshalText reads a scope's name in any letter case, and also "user-guild"
// for [ScopeMember] and "server" for [ScopeGuild].
func (s *Scope) UnmarshalText(text []byte) error { return scopes.Unmarshal(s, text) }

// MissingScope says what happens when a call lacks a scope's ID, as a direct
// message lacks a server's.
type MissingScope string

const (
	// MissingCountsUser counts the call on a counter private to the user.
	MissingCountsUser MissingScope = "user"
	// MissingSkips leaves the scope out.
	MissingSkips MissingScope = "skip"
)

var missingScopes = enum.Set[MissingScope]{Name: "missing_scope", Values: []MissingScope{MissingCountsUser, MissingSkips}}

// UnmarshalText reads "user" or "skip" in any letter case.
func (m *MissingScope) UnmarshalText(text []byte) error { return missingScopes.Unmarshal(m, text) }

// OnStoreError says what becomes of a call when its store fails. A store that is only
// busy has not failed: such a call is always denied as [ReasonUnavailable].
type OnStoreError string

const (
	// AllowOnError lets a fallback store decide or, without one, lets the call run.
	AllowOnError OnStoreError = "allow"
	// DenyOnError denies the call as [ReasonUnavailable], and uses no fallback.
	DenyOnError OnStoreError = "deny"
)

var onStoreErrors = enum.Set[OnStoreError]{Name: "on_store_error", Values: []OnStoreError{AllowOnError, DenyOnError}}

// UnmarshalText reads "allow" or "deny" in any letter case.
func (o *OnStoreError) UnmarshalText(text []byte) error { return onStoreErrors.Unmarshal(o, text) }
