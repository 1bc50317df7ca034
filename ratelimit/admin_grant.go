package ratelimit

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit/store"
)

// maxReason bounds the memory that each grant takes in every process.
const maxReason = 500

// Grant stores an exemption, replacing one with the same identity. It holds in
// this process on return, and in all others within a second. A reason is kept to
// its first 500 characters.
//
// A bot-wide grant lifts everything. A server's holds only for calls in that
// server, and lifts no global counter, no locked policy and not the ceiling.
//
// An error that is the admin's own mistake matches [ErrInvalid], and is written
// to be shown to them.
func (e *Engine) Grant(ctx context.Context, g exemptions.Grant) error {
	now := e.now()
	g.Reason = shorten(g.Reason, maxReason)
	if err := normalizeGrant(&g); err != nil {
		return invalid(fmt.Errorf("cannot grant: %w", err))
	}
	if !g.Expires.IsZero() && !g.Expires.After(now) {
		return invalid(fmt.Errorf("cannot grant: it would have expired already, at %v", g.Expires))
	}
	end, err := e.beginEdit(g.Guild)
	if err != nil {
		return err
	}
	defer end()
	renames := &e.config.Load().renames
	g.Command = renames.currentName(g.Command)
	exists := func(command string) bool { return e.hasGrant(grantOn(g, command)) }
	commands := renames.namesToWrite(g.Command, exists)
	if !exists(commands[0]) && g.Guild != "" && len(e.records.Load().grants.List(g.Guild, now)) >= grantKind.maxPerServer {
		return invalid(fmt.Errorf("a server can have at most %d exemptions: revoke some first", grantKind.maxPerServer))
	}
	for _, command := range commands {
		if err := e.putRecord(ctx, grantRecord(grantOn(g, command))); err != nil {
			return err
		}
	}
	e.logChange(ctx, g.Guild, LogEntry{By: g.By, Action: ActionGrant, Command: g.Command, Expires: g.Expires, Reason: g.Reason}.about(g.Kind, g.ID))
	return nil
}

// grantOn returns the grant as it is stored under one of its command's names.
func grantOn(g exemptions.Grant, command string) exemptions.Grant {
	g.Command = command
	return g
}

func (e *Engine) hasGrant(like exemptions.Grant) bool {
	_, found := e.records.Load().grants.Get(like, e.now())
	return found
}

func normalizeGrant(g *exemptions.Grant) (err error) {
	if g.Command, err = commandFilter(g.Command); err != nil {
		return err
	}
	return g.Check()
}

func shorten(text string, most int) string {
	if runes := []rune(text); len(runes) > most {
		return strings.TrimSpace(string(runes[:most-1])) + "…"
	}
	return text
}

// Revoke removes the grant with the same Guild, Kind, ID and Command, and reports
// whether there was one. By says who removes it.
func (e *Engine) Revoke(ctx context.Context, g exemptions.Grant) (bool, error) {
	if err := normalizeGrant(&g); err != nil {
		return false, invalid(fmt.Errorf("cannot revoke: %w", err))
	}
	end, err := e.beginEdit(g.Guild)
	if err != nil {
		return false, err
	}
	defer end()
	renames := &e.config.Load().renames
	g.Command = renames.currentName(g.Command)
	existed := false
	for _, command := range renames.allNames(g.Command) {
		// It is deleted even if unknown here: another process may have just given it.
		stored := grantOn(g, command)
		existed = existed || e.hasGrant(stored)
		if err := e.putRecord(ctx, deletion(grantRecord(stored))); err != nil {
			return false, err
		}
	}
	if existed {
		e.logChange(ctx, g.Guild, LogEntry{By: g.By, Action: ActionRevoke, Command: g.Command}.about(g.Kind, g.ID))
	}
	return existed, nil
}

// Grants lists a server's live grants, or the bot-wide ones if guild is empty,
// ordered by kind, ID and command.
func (e *Engine) Grants(guild string) []exemptions.Grant {
	e.loadServerIfPossible(context.Background(), guild)
	renames := &e.config.Load().renames
	list := e.records.Load().grants.List(guild, e.now())
	for i := range list {
		list[i].Command = renames.currentName(list[i].Command)
	}
	// Of a grant that is stored under two names, the one that lasts longer is listed.
	slices.SortStableFunc(list, func(a, b exemptions.Grant) int {
		return cmp.Or(compareGrants(a, b), cmp.Compare(endOfGrant(b), endOfGrant(a)))
	})
	return slices.CompactFunc(list, func(a, b exemptions.Grant) bool { return compareGrants(a, b) == 0 })
}

func compareGrants(a, b exemptions.Grant) int {
	return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.ID, b.ID), cmp.Compare(a.Command, b.Command))
}

func endOfGrant(g exemptions.Grant) store.Millis { return cmp.Or(millisOf(g.Expires), math.MaxInt64) }
