package ratelimit

import (
	"time"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit/store"
)

// grantKind is named grant:KIND:ID:COMMAND.
var grantKind = recordKind{
	name:         "grant",
	version:      1,
	maxPerServer: 1000,
	apply:        applyGrant,
	prune:        pruneGrants,
	commands:     commandsOfGrants,
	concerns:     waitersOfGrant,
}

type grantValue struct {
	Version int          `json:"v"`
	By      string       `json:"by,omitempty"`
	Expires store.Millis `json:"expires,omitempty"`
	Reason  string       `json:"reason,omitempty"`
}

func grantRecord(g exemptions.Grant) store.Record {
	return store.Record{
		Group:   g.Guild,
		Name:    joinName(grantKind.name, string(g.Kind), g.ID, g.Command),
		Value:   encodeValue(grantValue{Version: grantKind.version, By: g.By, Expires: millisOf(g.Expires), Reason: g.Reason}),
		Expires: millisOf(g.Expires),
	}
}

func applyGrant(c *recordCache, r storedRecord) error {
	if len(r.name) != 4 {
		return errUnknownRecord
	}
	value, err := decodeValue[grantValue](r.value)
	if err != nil {
		return err
	}
	grant := exemptions.Grant{
		Guild: r.guild, Kind: exemptions.Kind(r.name[1]), ID: r.name[2], Command: r.name[3],
		Expires: timeOf(value.Expires), Reason: value.Reason, By: value.By,
	}
	if r.deleted() {
		c.grants.Remove(grant)
	} else {
		c.grants.Put(grant)
	}
	return nil
}

func pruneGrants(c *recordCache, now time.Time) int {
	c.grants.Prune(now)
	return c.grants.Len()
}

func commandsOfGrants(c *recordCache, now time.Time) (named []string) {
	for grant := range c.grants.All(now) {
		named = append(named, grant.Command)
	}
	return named
}

func waitersOfGrant(name []string) wakeScope {
	if len(name) == 4 && name[1] == string(exemptions.User) {
		return wakeScope{user: name[2]}
	}
	return wakeScope{}
}
