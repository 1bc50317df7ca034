package bottest_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/bottest"
)

func TestRegistration(t *testing.T) {
	const app = bottest.BotID
	for _, scope := range []string{"", bottest.GuildID} {
		d := bottest.New(t, bottest.Options{})
		s := d.Session()
		created, err := s.ApplicationCommandCreate(app, scope, &command{Name: "ping", Description: "one"})
		ok(t, err)
		replaced, err := s.ApplicationCommandCreate(app, scope, &command{Name: "ping", Description: "two"})
		ok(t, err)
		equal(t, []string{replaced.ID, replaced.Description, replaced.GuildID}, []string{created.ID, "two", scope})

		all, err := s.ApplicationCommandBulkOverwrite(app, scope, []*command{
			{Name: "ping", Description: "three"}, {Name: "ping", Type: discordgo.UserApplicationCommand},
		})
		ok(t, err)
		equal(t, []bool{all[0].ID == created.ID, all[1].ID == created.ID}, []bool{true, false})
		ok(t, s.ApplicationCommandDelete(app, scope, created.ID))
		refused(t, second(s.ApplicationCommand(app, scope, created.ID)), 404, 10063)
		all, err = s.ApplicationCommands(app, scope)
		ok(t, err)
		equal(t, len(all), 1)

		ok(t, second(s.ApplicationCommandBulkOverwrite(app, scope, nil)))
		equal(t, []int{len(d.Commands(scope)), d.CommandWrites()}, []int{0, 5})
		refused(t, second(s.ApplicationCommands(app, "7")), 403, 50001)
	}
}

func TestFieldsUnknownToDiscordgoAreKept(t *testing.T) {
	d := bottest.New(t, bottest.Options{})
	s := d.Session()
	endpoint := discordgo.EndpointApplicationGlobalCommands(bottest.BotID)
	ok(t, second(s.Request("POST", endpoint, map[string]any{"name": "launch", "description": "d", "type": 4, "handler": 2})))
	ok(t, second(s.ApplicationCommandEdit(bottest.BotID, "", d.Commands("")[0].ID, &command{Name: "play"})))
	got := d.Commands("")[0]
	equal(t, []any{got.Name, got.Description, strings.Contains(string(got.JSON), `"handler":2`)}, []any{"play", "d", true})
	refused(t, second(s.ApplicationCommandBulkOverwrite(bottest.BotID, "", nil)), 400, 50240)
}

func TestCommandValidation(t *testing.T) {
	d := bottest.New(t, world())
	s := d.Session()
	const text, sub, group = discordgo.ApplicationCommandOptionString, discordgo.ApplicationCommandOptionSubCommand, discordgo.ApplicationCommandOptionSubCommandGroup
	opt := func(name string, kind discordgo.ApplicationCommandOptionType, inner ...*option) *option {
		return &option{Name: name, Description: "d", Type: kind, Options: inner}
	}
	with := func(options ...*option) *command { return &command{Name: "c", Description: "d", Options: options} }
	many := func(n int, choices []*discordgo.ApplicationCommandOptionChoice) (all []*option) {
		for k := range n {
			all = append(all, &option{Name: fmt.Sprint("o", k), Description: "d", Type: text, Choices: choices})
		}
		return all
	}
	choices := slices.Repeat([]*discordgo.ApplicationCommandOptionChoice{{Name: "n", Value: strings.Repeat("v", 100)}}, 26)
	for field, c := range map[string]*command{
		`name: Name "two words"`:     {Name: "two words", Description: "d"},
		`name: Name "É"`:             {Name: "É", Description: "d"},
		"description: Must":          {Name: "c"},
		"description: Context":       {Name: "Menu", Description: "d", Type: discordgo.UserApplicationCommand},
		"options: Must be 25":        with(many(26, nil)...),
		"options: Command exceeds":   with(many(4, choices[:25])...),
		"options.0.choices: Must":    with(many(1, choices)...),
		"options.1.name":             with(opt("a", text), opt("a", text)),
		"options.1.type":             with(opt("a", sub), opt("b", text)),
		"options.0.options.0.type":   with(opt("a", group, opt("b", group))),
		"options.1.required":         with(opt("a", text), &option{Name: "b", Description: "d", Type: text, Required: true}),
		"options.0.autocomplete":     with(&option{Name: "a", Description: "d", Type: text, Autocomplete: true, Choices: choices[:1]}),
		"options: Cannot hold null.": with(nil),
	} {
		refused(t, second(s.ApplicationCommandCreate(bottest.BotID, home, c)), 400, 50035)
		if all := d.Rejections(); !strings.Contains(all[len(all)-1].Message, ": "+field) {
			t.Errorf("got %v, want it to name %s", all[len(all)-1], field)
		}
	}
	equal(t, d.CommandWrites(), 0)
	ok(t, second(s.ApplicationCommandCreate(bottest.BotID, home, with(opt("नमस्ते", group, opt("b", sub, many(25, nil)...))))))
}

func TestLimitsOnAScope(t *testing.T) {
	s := bottest.New(t, world()).Session()
	overwrite := func(prefix string, n int) error {
		all := make([]*command, n)
		for k := range all {
			all[k] = &command{Name: fmt.Sprint(prefix, k), Description: "d"}
		}
		return second(s.ApplicationCommandBulkOverwrite(bottest.BotID, home, all))
	}
	refused(t, overwrite("a", 101), 400, 30032)
	ok(t, overwrite("a", 100))
	ok(t, overwrite("b", 100))
	ok(t, overwrite("b", 100))
	refused(t, overwrite("c", 1), 400, 30034)
}
