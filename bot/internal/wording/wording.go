// Package wording holds the phrases that denials and the admin commands share.
package wording

import (
	"github.com/breather/breather/internal/texts"
	"github.com/breather/breather/ratelimit"
)

// WhoseKey returns the text that says whom a counter belongs to, as in "this server's".
func WhoseKey(r ratelimit.Result) texts.Key {
	if r.Personal {
		return texts.WhoseOwn
	}
	switch r.Scope {
	case ratelimit.ScopeGuild:
		return texts.WhoseServer
	case ratelimit.ScopeChannel, ratelimit.ScopeThread:
		return texts.WhoseChannel
	case ratelimit.ScopeCategory:
		return texts.WhoseCategory
	case ratelimit.ScopeGlobal:
		return texts.WhoseGlobal
	case ratelimit.ScopeCustom:
		return texts.WhoseCustom
	default:
		return texts.WhoseOwn
	}
}

// Whose is that text in English. A counter that is the caller's alone is called own, such as "their".
func Whose(r ratelimit.Result, own string) string {
	if key := WhoseKey(r); key != texts.WhoseOwn {
		return texts.Write(nil, key, nil)
	}
	return own
}
