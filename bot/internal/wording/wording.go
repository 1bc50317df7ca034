// Package wording holds the phrases that denials and the admin commands share.
package wording

import "github.com/breather/breather/ratelimit"

// Whose says whom a counter belongs to, as in "this server's". One that is the
// caller's alone is called own, such as "your".
func Whose(r ratelimit.Result, own string) string {
	if r.Personal {
		return own
	}
	switch r.Scope {
	case ratelimit.ScopeGuild:
		return "this server's"
	case ratelimit.ScopeChannel, ratelimit.ScopeThread:
		return "this channel's"
	case ratelimit.ScopeCategory:
		return "this category's"
	case ratelimit.ScopeGlobal:
		return "everyone's"
	case ratelimit.ScopeCustom:
		return "the shared"
	default:
		return own
	}
}
