package bot_test

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"
	"pgregory.net/rapid"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/internal/testing/seeded"
	"github.com/breather/breather/ratelimit"
)

const dependsOnInput = "depends on what is typed"

// A sampleCommand is one kind of command. label is its name in /cooldowns.
type sampleCommand struct {
	path  string
	label string
	// run uses the command with the number that the user types, and reports whether it ran.
	run func(a bottest.Actor, typed int) bool
}

// addSampleCommands gives the bot a command of every kind, and opens it.
func addSampleCommands(r *rig) []sampleCommand {
	options := []*discordgo.ApplicationCommandOption{option(discordgo.ApplicationCommandOptionInteger, "n")}
	silent := func(*bot.Context) error { return nil }
	r.Add(
		bot.Command{Name: "shop buy", Description: "buy", Options: options, Handler: say("ran")},
		bot.Command{Name: "imagine", Description: "imagine", Options: options, Handler: callsRender(r)},
		bot.Command{Name: "ban", Description: "ban", Options: options, Permissions: discordgo.PermissionManageServer, Handler: say("ran")},
		bot.Command{Name: "local", Description: "local", Options: options, GuildOnly: true, Handler: say("ran")},
		bot.Command{Kind: bot.KindText, Name: "tag", Options: options, Handler: silent},
		bot.Command{Kind: bot.KindText, Name: "tag add", Options: options, Handler: silent},
		bot.Command{Kind: bot.KindUserMenu, Name: "Hug", Handler: say("ran")},
		bot.Command{Kind: bot.KindButton, Name: "vote", Handler: say("ran")},
		bot.Command{Kind: bot.KindSelect, Name: "color", Handler: say("ran")},
		bot.Command{Kind: bot.KindModal, Name: "report", Handler: say("ran")},
	)
	r.session.AddHandler(r.Guard("roll", "", func(s *discordgo.Session, i *discordgo.InteractionCreate) {
		if i.Type == discordgo.InteractionApplicationCommand && i.ApplicationCommandData().Name == "roll" {
			// A reply that fails shows as a missing answer.
			_ = s.InteractionRespond(i.Interaction, &discordgo.InteractionResponse{
				Type: discordgo.InteractionResponseChannelMessageWithSource, Data: &discordgo.InteractionResponseData{Content: "ran"},
			})
		}
	}))
	r.session.AddHandler(r.GuardMessage("calc", "", func(*discordgo.Session, *discordgo.MessageCreate) {}))
	r.session.AddHandler(r.GuardMessage("calc more", "", func(*discordgo.Session, *discordgo.MessageCreate) {}))
	r.open()
	r.uses(r.as(bob), "/imagine", "y") // the bot learns from a call which functions it uses

	// A denied message may get no reply, so the engine says what became of it.
	decided := make(chan bool, 1)
	r.Engine().Subscribe(func(e ratelimit.Event) {
		final := e.Kind == ratelimit.EventAllowed || e.Kind == ratelimit.EventLimited || e.Kind == ratelimit.EventExempt
		if final && (strings.HasPrefix(e.Call.Command, "tag") || e.Call.Command == "calc") {
			decided <- e.Decision.Allowed()
		}
	})
	text := func(path string) sampleCommand {
		return sampleCommand{path, "!" + path, func(a bottest.Actor, typed int) bool {
			a.Say(fmt.Sprint("!", path, " ", typed))
			select {
			case allowed := <-decided:
				return allowed
			case <-r.ctx.Done():
				r.t.Fatalf("!%s was never decided", path)
				return false
			}
		}}
	}
	ran := func(i *bottest.Interaction) bool { return r.answer(i).Content == "ran" }
	slash := func(path string) sampleCommand {
		return sampleCommand{path, "/" + path, func(a bottest.Actor, typed int) bool { return ran(a.Slash(fmt.Sprint("/", path, " n:", typed))) }}
	}
	raw := func(path, label string, kind discordgo.InteractionType, data string) sampleCommand {
		return sampleCommand{path, label, func(a bottest.Actor, _ int) bool { return ran(a.Interact(kind, []byte(data))) }}
	}
	return []sampleCommand{
		raw("roll", "/roll", discordgo.InteractionApplicationCommand, `{"name":"roll","type":1}`),
		raw("select:color", "the color menu", discordgo.InteractionMessageComponent, `{"custom_id":"color","component_type":3,"values":["red"]}`),
		raw("modal:report", "the report form", discordgo.InteractionModalSubmit, `{"custom_id":"report","components":[]}`),
		slash("imagine"), slash("shop buy"), slash("ban"), slash("local"), text("tag"), text("tag add"), text("calc"),
		{"user:Hug", "Hug", func(a bottest.Actor, _ int) bool { return ran(a.UserCommand("Hug", a.UserID)) }},
		{"button:vote", "the vote button", func(a bottest.Actor, _ int) bool { return ran(a.Click(bottest.Message{}, "vote")) }},
	}
}

func pick[T any](t *rapid.T, label string, values ...T) T {
	return rapid.SampledFrom(values).Draw(t, label)
}

// typedNumber is written as developers write it: it panics outside a call.
func typedNumber(ctx context.Context) float64 {
	c, _ := bot.FromContext(ctx)
	return float64(c.Option("n").Int())
}

func drawPolicy(t *rapid.T) ratelimit.Policy {
	scope := func() string {
		return pick(t, "scope", "user", "member", "guild", "channel", "thread", "category", "global", "custom", "user+guild")
	}
	limit := fmt.Sprint("2/1m per ", scope(), pick(t, "algorithm", "", " sliding", " token", " keep"))
	limit += pick(t, "split", "", "", " by channel", " by option:n")
	if pick(t, "two windows", false, true) {
		limit += ", 3/5m per " + scope()
	}
	p := ratelimit.MustParse(limit + pick(t, "clause", "", "", " escalate", " locked", " shadow"))
	p.MissingScope = pick(t, "missing scope", "", ratelimit.MissingSkips)
	p.KeyFunc = func(ctx context.Context, _ ratelimit.Call) string { return fmt.Sprint(typedNumber(ctx)) }
	p.Cost = pick(t, "cost", 1, 2, 0.75, 0)
	if p.Cost == 0 {
		p.CostFunc = func(ctx context.Context, _ ratelimit.Call) float64 { return typedNumber(ctx) / 2 }
	}
	if pick(t, "role", false, true) {
		p.Roles = []ratelimit.Role{{ID: vips, Policy: ratelimit.MustParse("3/30s")}}
	}
	return p
}

// A forecast is what an answer says of the next call.
type forecast struct {
	text    string
	allowed bool
	// certain is false if the answer says that it depends on what is typed.
	certain bool
	// readyAt is zero unless the answer promises a time.
	readyAt time.Time
}

var readyStamp = regexp.MustCompile(`(?:ready|use it again) <t:(\d+):R>`)

func newForecast(text string, blocked bool) forecast {
	depends := strings.Contains(text, dependsOnInput)
	f := forecast{text: text, allowed: !blocked, certain: blocked || !depends}
	if match := readyStamp.FindStringSubmatch(text); match != nil && !depends {
		seconds, _ := strconv.ParseInt(match[1], 10, 64)
		f.readyAt = time.Unix(seconds, 0)
	}
	return f
}

// forecastFromList reads a command's line. A command without one is not limited, or not for this user.
func forecastFromList(m bottest.Message, c sampleCommand, a bottest.Actor) forecast {
	for line := range strings.Lines(m.Embeds[0].Description) {
		if strings.Contains(line, ": "+c.label+": ") {
			return newForecast(line, strings.HasPrefix(line, ":hourglass"))
		}
	}
	refused := c.path == "ban" && a.UserID != admin || c.path == "local" && isDM(a)
	return forecast{text: m.Text(), allowed: !refused, certain: true}
}

func isDM(a bottest.Actor) bool { return a.ChannelID == a.InDM().ChannelID }

func drawForecasts(t *rapid.T, r *rig, c sampleCommand, a bottest.Actor) []forecast {
	if isDM(a) || a.ChannelID == awayChannel || pick(t, "asks", "member", "admin") == "member" {
		return []forecast{forecastFromList(r.answer(a.Slash("/cooldowns")), c, a)}
	}
	status := "/ratelimit status user:" + a.UserID
	manager := r.as(admin).In(a.ChannelID)
	headline := r.answer(manager.Slash(fmt.Sprintf("%s command:%q", status, c.path))).Embeds[0].Description
	return []forecast{
		newForecast(headline, strings.Contains(headline, "is blocked")),
		forecastFromList(r.answer(manager.Slash(status)), c, a),
	}
}

func TestCooldownsAndStatusAgreeWithTheNextCall(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	r := newRig(t, setup{bot: bot.Options{Admin: true}})
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute) // all the runs share one bot
	defer cancel()
	r.ctx = ctx
	commands := addSampleCommands(r)
	seeded.Check(t, func(t *rapid.T) {
		c := pick(t, "command", commands...)
		if pick(t, "calls a function", false, false, false, true) {
			c = commands[slices.IndexFunc(commands, func(c sampleCommand) bool { return c.path == "imagine" })]
		}
		config := ratelimit.Config{Commands: map[string]ratelimit.Policy{c.path: drawPolicy(t)}}
		if c.path == "imagine" {
			config.Commands[render] = drawPolicy(t)
			if pick(t, "only the function is limited", false, true) {
				delete(config.Commands, c.path)
			}
		}
		config.Ceiling = pick(t, "ceiling", nil, new(ratelimit.MustParse("3/10m")))
		for _, o := range r.Engine().Overrides(home) {
			_, err := r.Engine().UnsetOverride(ctx, o)
			r.must(err)
		}
		_, err := r.Engine().Reload(ctx, ratelimit.Update{Config: &config})
		r.must(err)
		r.discord.Advance(3 * time.Hour) // all that the last run left has expired

		for range 8 {
			a := pick(t, "caller", r.unchecked(alice), r.unchecked(alice), r.unchecked(alice).In(thread), r.unchecked(alice).In(awayChannel),
				r.unchecked(alice).InDM(), r.unchecked(carol).In(lounge), r.unchecked(admin))
			change := pick(t, "change", "", "", "", "", "reset user:1", "set limit:2/2m", "exempt user:1 duration:1m")
			drawChannelLimit(t, r, c)
			if strings.HasPrefix(change, "exempt") {
				checkExemption(t, r, c, change)
			} else if change != "" {
				r.manage(fmt.Sprintf("%s command:%q", change, c.path), "NOT "+unchanged)
			}
			r.discord.Advance(pick(t, "pause", 0, 0, 20*time.Second))
			forecasts := drawForecasts(t, r, c, a)
			typed := pick(t, "typed", 1, 2, 5)
			ran := c.run(a, typed)
			for _, f := range forecasts {
				if f.certain && f.allowed != ran {
					t.Fatalf("%s ran: %t, after the answer:\n%s", c.label, ran, f.text)
				}
			}
			if ran && pick(t, "cooldown", false, false, true) {
				call := ratelimit.Call{Command: c.path, User: a.UserID, Guild: home, Channel: general, Key: "1", Cost: 1}
				r.must(r.Engine().SetCooldown(ctx, call, pick(t, "wait", 0, 5*time.Second, time.Hour)))
			}
			if !ran && pick(t, "waits", false, true) {
				checkReadyTime(t, r, c, a, typed)
			}
		}
	})
}

// checkExemption exempts alice. If the answer says that this has no effect, the list must say
// so too, and her calls must meet the same counters as without it. If not, someone's must not.
func checkExemption(t *rapid.T, r *rig, c sampleCommand, line string) {
	counters := func() (keys []string) {
		for _, place := range [][3]string{{"", general, category}, {thread, general, category}, {"", lounge, ""}, {"", "another", category}, {"", "another", ""}} {
			for _, roles := range [][]string{nil, {vips}} {
				d, err := r.Engine().Peek(r.ctx, ratelimit.Call{
					Command: c.path, User: alice, Guild: home, Thread: place[0], Channel: place[1], Category: place[2], Roles: roles, Key: "1", Cost: 1,
				})
				r.must(err)
				for _, result := range d.Results() {
					if !d.Shadow {
						keys = append(keys, result.Key)
					}
				}
			}
		}
		return keys
	}
	r.manage("revoke user:1 all:true")
	before := counters()
	answer := r.manage(fmt.Sprintf("%s command:%q", line, c.path), "NOT "+unchanged).Text()
	saysNone := strings.Contains(answer, noEffect)
	if liftsNone := slices.Equal(before, counters()); saysNone != liftsNone {
		t.Fatalf("the exemption lifts nothing: %t, after the answer:\n%s", liftsNone, answer)
	}
	// The exemption comes after the limits, so it may be on a later page.
	if list := r.manage("list").Text(); strings.Contains(list, "<@1> from") && strings.Contains(list, "Exemption with no effect") != saysNone {
		t.Fatalf("the list:\n%s\ndisagrees with the answer:\n%s", list, answer)
	}
}

// drawChannelLimit sometimes sets a limit for a channel, or on all commands together.
func drawChannelLimit(t *rapid.T, r *rig, c sampleCommand) {
	if !pick(t, "sets a channel limit", false, false, true) {
		return
	}
	line := "set" + pick(t, "on", "", fmt.Sprintf(" command:%q", c.path))
	limits := []string{"1/1m", "1/1m", "2/3m per guild", "off"}
	if strings.Contains(line, "command") {
		limits = []string{"2/1m", "2/3m per guild", "off"} // a use may cost 2
	}
	if channel := pick(t, "in", "", general, thread, category, lounge); channel != "" {
		line += " channel:" + channel
		limits = append(limits, "default")
	}
	r.manage(fmt.Sprintf("%s limit:%q", line, pick(t, "limit", limits...)), "NOT "+unchanged)
}

// checkReadyTime waits until the time that an answer gives, if it gives one.
func checkReadyTime(t *rapid.T, r *rig, c sampleCommand, a bottest.Actor, typed int) {
	f := drawForecasts(t, r, c, a)[0]
	// An exemption may end during the wait, and bring back other limits.
	if f.readyAt.IsZero() || len(r.Engine().Grants(home)) > 0 {
		return
	}
	r.discord.Advance(f.readyAt.Sub(r.discord.Now()))
	if !c.run(a, typed) {
		t.Fatalf("%s is still denied at the time that the answer gave:\n%s", c.label, f.text)
	}
}
