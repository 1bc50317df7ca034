package bot_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/internal/testing/seeded"
	"github.com/breather/breather/ratelimit"
)

// Whatever the home server's admin does, the owner's budgets hold, and what
// counts only in another server is untouched. The clock stands still in each run.
func TestNoAdminGetsPastTheOwnersLimits(t *testing.T) {
	t.Parallel()
	const ceiling = 9
	r := newRig(t, setup{bot: bot.Options{Admin: true}, policy: fmt.Sprintf(`
ceiling: %d/h
commands:
  reward daily: 2/day bucket reward escalate
  reward spin: 2/day bucket reward escalate
  art draw: 2/min per member, 3/min per global bucket art
  art zoom: 2/min per member, 3/min per global bucket art
  chat: 2/min per member escalate
  ping: 1/min
`, ceiling)})
	commands := []string{"reward daily", "reward spin", "art draw", "art zoom", "chat", "ping"}
	for _, name := range commands {
		r.Add(both(name, ""))
	}
	r.open()
	users, paths := []string{alice, bob}, append([]string{"reward", "art"}, commands...)
	// elsewhere describes all that alice has used or earned in the other server.
	elsewhere := func() (state string) {
		for _, command := range commands {
			d, err := r.Engine().Peek(t.Context(), ratelimit.Call{Command: command, User: alice, Guild: away, Channel: awayChannel})
			r.must(err)
			state += fmt.Sprintln(command, d.Results())
		}
		return state
	}

	seeded.Check(t, func(p *rapid.T) {
		r.ctx = t.Context()
		r.wipe()
		pick := func(from ...string) string { return rapid.SampledFrom(from).Draw(p, "choice") }
		ran := map[string]int{}
		for range rapid.IntRange(10, 25).Draw(p, "steps") {
			if rapid.Bool().Draw(p, "a user calls") {
				user, channel, command := pick(users...), pick(general, general, thread, awayChannel), pick(commands...)
				if r.answer(r.as(user).In(channel).Slash("/"+command)).Content == "ran" {
					root, _, _ := strings.Cut(command, " ")
					for _, key := range []string{user, root, root + user, root + user + channel} {
						ran[key]++
					}
				}
				continue
			}
			command := ` command:"` + pick(paths...) + `"`
			target, role := pick(" user:1", " user:2", " role:100", " channel:110"), pick("", " role:100")
			limited := pick(command, command, "") + role + pick("", " channel:110", " channel:111", " channel:112")
			before := elsewhere()
			r.manage(pick(
				"exempt"+target, "exempt"+target+command, "revoke"+target, "reset user:1", "reset user:"+pick(users...)+command, "reset"+command,
				"unset"+limited, "set"+limited+` limit:"`+pick("off", "default", "1000/s", "1/7d escalate", "9/min per channel token", "1/min per guild, 5/h")+`"`,
			))
			if after := elsewhere(); after != before {
				p.Fatalf("the other server had\n%sand now has\n%s", before, after)
			}
		}
		for _, user := range users {
			if ran[user] > ceiling || ran["reward"+user] > 2 || ran["art"] > 3 || ran["chat"+user+awayChannel] > 2 || ran["ping"+user+awayChannel] > 1 {
				p.Fatalf("too many calls ran: %v", ran)
			}
		}
	})
}

// wipe undoes all that has happened in the home server, and lets every window pass.
func (r *rig) wipe() {
	engine := r.Engine()
	for _, g := range engine.Grants(home) {
		_, err := engine.Revoke(r.ctx, g)
		r.must(err)
	}
	for _, o := range engine.Overrides(home) {
		_, err := engine.UnsetOverride(r.ctx, o)
		r.must(err)
	}
	r.discord.Forget()
	r.discord.Advance(8 * 24 * time.Hour)
}
