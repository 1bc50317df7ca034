package exemptions

import (
	"iter"
	"time"
)

// A Kind says what an ID stands for.
type Kind string

// The kinds. A channel covers its threads, and a category all that is in it.
const (
	User     Kind = "user"
	Role     Kind = "role"
	Channel  Kind = "channel"
	Category Kind = "category"
	Guild    Kind = "guild"
)

// Reach says how much an exemption lifts.
type Reach uint8

// The reaches, from least to most.
const (
	// None is no exemption.
	None Reach = iota
	// InServer lifts what a server's admins are trusted with.
	InServer
	// Everywhere lifts every limit.
	Everywhere
)

// A Source says where an exemption comes from.
type Source string

// The sources.
const (
	FromBypass     Source = "bypass"
	FromPermission Source = "permission"
	FromGrant      Source = "grant"
	FromSchedule   Source = "schedule"
	FromCheck      Source = "check"
)

// An Exemption says why a caller is exempt. The zero value is no exemption.
type Exemption struct {
	Reach  Reach
	Source Source
	// Grant is the grant. For a bypass list it holds the kind and ID that
	// matched, and for a schedule also when this occurrence ends.
	Grant Grant
}

// A Caller is who calls what, and where. What does not apply is empty.
type Caller struct {
	// Command is the full path, as in "shop buy".
	Command string
	User    string
	Guild   string
	// Channel is, for a call in a thread, the thread's parent.
	Channel  string
	Thread   string
	Category string
	// Roles need not hold @everyone.
	Roles       []string
	Permissions Permissions
}

type target struct {
	kind Kind
	id   string
}

// targets lists all that a grant or list could name to cover the caller.
func (c *Caller) targets() iter.Seq[target] {
	return func(yield func(target) bool) {
		for _, t := range [...]target{
			{User, c.User}, {Guild, c.Guild}, {Role, c.Guild},
			{Channel, c.Thread}, {Channel, c.Channel}, {Category, c.Category},
		} {
			if t.id != "" && !yield(t) {
				return
			}
		}
		for _, role := range c.Roles {
			if !yield(target{Role, role}) {
				return
			}
		}
	}
}

// Sources are the places to look for an exemption. Any may be nil.
type Sources struct {
	Rules  *Rules
	Grants *Grants
	// Now replaces the system clock. It is read only if the time matters.
	Now func() time.Time
	// CurrentName gives today's name for the command of a grant or a schedule, which may have been renamed.
	CurrentName func(command string) string
}

func unchanged(command string) string { return command }

// Find returns the first exemption with the greatest [Reach]. check is the
// developer's own test of the caller, or nil.
func (s Sources) Find(caller *Caller, check func() bool) Exemption {
	var ruleIDs, grantIDs *idFilter
	if s.Rules != nil {
		ruleIDs = s.Rules.ids
	}
	if s.Grants != nil {
		grantIDs = s.Grants.ids.Load()
	}
	mayBeNamed := caller.mayBeIn(ruleIDs, grantIDs)
	if s.Now == nil {
		s.Now = time.Now
	}
	if s.CurrentName == nil {
		s.CurrentName = unchanged
	}
	mayBeInRules := mayBeNamed && s.Rules != nil
	mayBeGranted := mayBeNamed && s.Grants != nil
	if mayBeInRules {
		if t, ok := s.Rules.listed(caller); ok {
			return Exemption{Everywhere, FromBypass, Grant{Kind: t.kind, ID: t.id}}
		}
	}
	if mayBeGranted {
		if grant, ok := s.Grants.match("", caller, s.Now, s.CurrentName); ok {
			return Exemption{Everywhere, FromGrant, grant}
		}
	}
	if mayBeInRules {
		if grant, ok := s.Rules.scheduled(caller, s.Now, s.CurrentName); ok {
			return Exemption{Everywhere, FromSchedule, grant}
		}
	}
	if check != nil && check() {
		return Exemption{Reach: Everywhere, Source: FromCheck}
	}
	if caller.Guild == "" {
		return Exemption{}
	}
	if s.Rules != nil && caller.Permissions.hasAny(s.Rules.permissions) {
		return Exemption{Reach: InServer, Source: FromPermission}
	}
	if mayBeGranted {
		if grant, ok := s.Grants.match(caller.Guild, caller, s.Now, s.CurrentName); ok {
			return Exemption{InServer, FromGrant, grant}
		}
	}
	return Exemption{}
}
