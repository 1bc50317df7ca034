package ratelimit_test

import (
	"errors"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/testing/seeded"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store"
)

func oneOf[T any](t *rapid.T, label string, values ...T) T {
	return rapid.SampledFrom(values).Draw(t, label)
}

// Every budget lasts longer than a run, so calls can simply be counted against it.
var budgets = Config{
	Ceiling: new(line("12/1d")),
	Bypass:  exemptions.Bypass{Permissions: manageMessages},
	Commands: policies{
		"daily":     line("2/1d escalate"),
		"draw":      line("3/1d sliding bucket art"),
		"paint":     withRoles("3/1d sliding, 9/1s per member bucket art", gold, "3/1d per user sliding cost 1"),
		"ask":       line("9/1s, 5/1d per global"),
		"shop":      line("1/10m per user+guild escalate"),
		"shop rare": line("2/1d per member locked"),
		"roll":      line("1/10m bucket dice escalate"),
		"flip":      line("1/10m per member+channel bucket dice"),
		"render":    line("1/1d per member, 2/1d per guild, 9/1d per global"),
		"chat":      withRoles("1/1m", gold, "2/1d"),
		"claim":     line("1/1d per member locked bucket prize"),
		"redeem":    line("1/1d per member bucket prize"),
	},
}

var trustCommands = []string{
	"daily", "draw", "paint", "ask", "shop", "shop buy", "shop rare", "roll", "flip",
	"render", "chat", "claim", "redeem", "redeem code",
}

// budgetsOf names the budgets that a call draws on, and their sizes.
func budgetsOf(call Call) map[string]int {
	drawn := map[string]int{"ceiling of " + call.User: 12}
	switch call.Command {
	case "daily":
		drawn["daily of "+call.User] = 2
	case "draw", "paint":
		drawn["art of "+call.User] = 3
	case "ask":
		drawn["ask"] = 5
	case "shop rare":
		drawn["rare of "+call.User+" in "+call.Guild] = 2
	case "render":
		drawn["render in "+call.Guild] = 2
		drawn["render of "+call.User+" in "+call.Guild] = 1
	case "chat":
		if slices.Contains(call.Roles, gold) {
			drawn["chat of "+call.User] = 2
		}
	case "claim", "redeem", "redeem code":
		drawn["prize of "+call.User+" in "+call.Guild] = 1
	}
	return drawn
}

// actAsAdmin does one of the things that home's admins can.
func actAsAdmin(t *rapid.T, r *rig) {
	command := oneOf(t, "command", append([]string{"", "art", "dice", "prize"}, trustCommands...)...)
	grant := Grant{Guild: home, Command: command, Kind: oneOf(t, "kind", exemptions.User, exemptions.Role, exemptions.Channel, exemptions.Guild)}
	grant.ID = oneOf(t, "id", ann, gold, home, away, "700", "701")
	override := Override{Guild: home, Command: command, Role: oneOf(t, "role", "", "", gold, home, away)}
	override.Channel = oneOf(t, "channel", "", "", "700", "701", "710", "720")
	if oneOf(t, "on all commands", false, false, true) {
		override.Command = ""
	}
	var err error
	switch oneOf(t, "action", "grant", "revoke", "set", "set", "unset", "reset", "fresh count") {
	case "grant":
		err = r.Grant(r.ctx, grant)
	case "revoke":
		_, err = r.Revoke(r.ctx, grant)
	case "set":
		override.Limit = oneOf(t, "limit", "off", "default", "1000/1s", "1000/1d", "1000/1d sliding", "1/7d per user escalate", "1/10m per guild escalate",
			"9/1s, 1000/1d", "token", "escalate", "1000/1d per global", "1000/1d bucket art", "cost 0.001", "shadow")
		err = r.SetOverride(r.ctx, override)
	case "unset":
		_, err = r.UnsetOverride(r.ctx, override)
	case "reset":
		_, err = r.Reset(r.ctx, Selector{Guild: home, SpareLocked: true, User: oneOf(t, "user", "", ann), Command: command})
	case "fresh count":
		_, err = r.GiveFreshCount(r.ctx, by(ann, of(command)))
	}
	if err != nil && !errors.Is(err, ratelimit.ErrInvalid) {
		t.Fatal(err)
	}
}

// outside is all that calls from outside home would be told.
func outside(r *rig) (view []ratelimit.Result) {
	for _, command := range trustCommands {
		for _, call := range []Call{by(ann, elsewhere, having(gold)), by(ann, inDM)} {
			call.Command = command
			view = append(view, r.peek(call).Results()...)
		}
	}
	return view
}

func TestServersAdminsCannotReachTheOwnersBudget(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		now := store.Millis(1767225600000)
		r := newRig(t, Options{Config: budgets, Now: func() time.Time { return now.Time() }})
		defer r.Close()
		spent := map[string]int{}
		for range 40 {
			now += store.Millis(oneOf(t, "pause", 0, 1000, 600_000))
			if oneOf(t, "an admin acts", false, true) {
				before := outside(r)
				actAsAdmin(t, r)
				if !slices.Equal(outside(r), before) {
					t.Fatalf("an admin changed what counts outside their server:\n%+v\n%+v", before, outside(r))
				}
			}
			call := by(oneOf(t, "user", ann, ann, bob), of(oneOf(t, "called", trustCommands...)))
			oneOf(t, "how", func(*Call) {}, having(gold), moderating, inThread, elsewhere)(&call)
			before := r.peek(by(call.User, of(call.Command), elsewhere)).Results()
			d, err := r.Take(r.ctx, call)
			r.must(err)
			if call.Guild == home {
				checkPenaltiesAreEarned(t, before, r.peek(by(call.User, of(call.Command), elsewhere)).Results())
			}
			if !d.Allowed() {
				continue
			}
			for name, size := range budgetsOf(call) {
				spent[name]++
				if spent[name] > size {
					t.Fatalf("%s is %d, and %d calls got past it", name, size, spent[name])
				}
			}
		}
	})
}

// A call at home may earn a violation that counts elsewhere only from a counter
// that was itself used up.
func checkPenaltiesAreEarned(t *rapid.T, before, after []ratelimit.Result) {
	for i, was := range before {
		if after[i].Violations > was.Violations && was.Remaining >= 1 {
			t.Fatalf("%s had room, and yet earned a violation", was.Key)
		}
	}
}
