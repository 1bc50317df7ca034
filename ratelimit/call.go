package ratelimit

import (
	"context"
	"slices"
	"strings"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/rolekey"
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
	// SKUs are the IDs of what the caller, or their server, has paid for. A role map
	// lists one as "sku:ID". Package bot fills them in from Discord's entitlements.
	SKUs []string
	// Permissions are the caller's in the channel.
	Permissions exemptions.Permissions

	// Limit, if set, is this call's limit in the one-line form, for a program that keeps each
	// server's setting itself. It is a layer over the code and the file, and under roles and
	// overrides. Each line is compiled once, and kept while it is in use.
	//
	// It is trusted as the code is: "off" lifts the limit, and several rates replace all the
	// command's windows. One rate goes to the first window, which must not be a global one before
	// the caller's own. It cannot have use, bucket, formerly, locked or shadow, and a command
	// that is locked without it stays so. A server's reset knows only that lock, and not one
	// that the line's own quota brings. A wrong line is an error that matches [ErrInvalid].
	//
	// The line is no part of a counter's key, so declare a server's setting "per member", or a
	// user's calls in all servers count together. Another max keeps the running counts. Another
	// interval starts new counters, unless the window has [Policy.KeepCount], as "cooldown 1h" has.
	Limit string
	// Cost, if set, replaces the policy's.
	Cost float64
	// Key, if set, is the key of [ScopeCustom] in place of any function's.
	Key string
	// Options are the command's options by name, for a policy with [ByOption]. A value
	// counts as exact text, so give a user, role or channel as its ID.
	Options map[string]string
	// SkipCeiling is for work done on behalf of a command, which has counted
	// towards the ceiling already. It includes SkipAllCommands.
	SkipCeiling bool
	// SkipAllCommands leaves out only a server's limit on all commands together; see [Override].
	SkipAllCommands bool
}

type callerKey struct{}

// WithCaller returns a context that names who is calling, and from where, so that
// a limited function further down counts against them. The call's Command, Limit, Cost,
// Key and Options are dropped: they belong to one command, not to whatever it goes on to use.
func WithCaller(ctx context.Context, caller Call) context.Context {
	caller.Command = ""
	caller.Limit = ""
	caller.Cost = 0
	caller.Key = ""
	caller.Options = nil
	return context.WithValue(ctx, callerKey{}, caller)
}

// CallerFrom returns the caller that [WithCaller] named, or false if there is none.
func CallerFrom(ctx context.Context) (Call, bool) {
	caller, ok := ctx.Value(callerKey{}).(Call)
	return caller, ok
}

// A member is what a role map needs to know of a caller.
type member struct {
	guild string
	roles []string
	tiers []string
	skus  []string
}

func (m *member) has(role string) bool {
	if tier, isTier := strings.CutPrefix(role, rolekey.Tier); isTier {
		return slices.Contains(m.tiers, tier)
	}
	if sku, isSKU := strings.CutPrefix(role, rolekey.SKU); isSKU {
		return slices.Contains(m.skus, sku)
	}
	return role == m.guild || slices.Contains(m.roles, role)
}
