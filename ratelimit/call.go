package ratelimit

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"strings"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit/store"
)

// A Call is one use of a command. IDs are Discord's, or any other text; those
// that do not apply are empty.
type Call struct {
	// Command is the full path, as in "shop buy". Letter case and spacing do not
	// matter, except in a path with a colon or a dot, which is one name as written.
	Command string
	// User is the caller. Calls without one all count together.
	User  string
	Guild string
	// Channel is, for a call in a thread, the thread's parent.
	Channel  string
	Thread   string
	Category string
	// Roles need not hold @everyone.
	Roles []string
	// Permissions are the caller's in the channel.
	Permissions exemptions.Permissions

	// Cost, if set, replaces the policy's.
	Cost float64
	// Key, if set, is the key of [ScopeCustom] in place of any function's.
	Key string
	// SkipCeiling is for work done on behalf of a command, which has counted
	// towards the ceiling already.
	SkipCeiling bool
}

// subject fills in an empty subject with whom a series counts for this call. It
// returns false if the series skips the call.
func (c *Call) subject(s *store.Subject, series *store.Series, key string, p *compiledPolicy) (counts bool) {
	switch Scope(series.Scope) {
	case ScopeUser:
		s.User = c.User
		return c.User != "" || !p.skipMissing && series.Origin != store.FromCeiling
	case ScopeGlobal:
		return true
	case ScopeCustom:
		if series.Origin == store.FromOverride {
			s.Guild = c.Guild
		}
		s.ID = key
		return key != ""
	case ScopeMember:
		if c.Guild != "" && c.User != "" {
			s.Guild, s.User = c.Guild, c.User
			return true
		}
	case ScopeGuild:
		if c.Guild != "" {
			s.Guild = c.Guild
			return true
		}
	case ScopeChannel:
		s.ID = cmp.Or(c.Channel, c.Thread)
	case ScopeThread:
		s.ID = cmp.Or(c.Thread, c.Channel)
	case ScopeCategory:
		s.ID = cmp.Or(c.Category, c.Channel, c.Thread)
	}
	if s.ID != "" || series.Origin == store.FromOverride {
		s.Guild = c.Guild
	}
	if s.ID != "" {
		return true
	}
	s.User = c.User
	return !p.skipMissing
}

// boundedKey shortens a long custom key to a digest. The result is itself too
// long to be left alone, so it cannot be any other key's.
func boundedKey(key string) string {
	const longest = 128
	if len(key) <= longest {
		return key
	}
	digest := sha256.Sum256([]byte(key))
	return key[:longest/2] + "~" + hex.EncodeToString(digest[:])
}

// A member is a caller as a role map sees them.
type member struct {
	guild string
	roles []string
	tiers []string
}

func (m *member) has(role string) bool {
	if tier, isTier := strings.CutPrefix(role, tierPrefix); isTier {
		return slices.Contains(m.tiers, tier)
	}
	return role == m.guild || slices.Contains(m.roles, role)
}
