package bot_test

import (
	"strings"
	"testing"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
)

func pressButton(user bottest.Actor, customID string) *bottest.Interaction {
	return user.Interact(discordgo.InteractionMessageComponent, []byte(`{"component_type":2,"custom_id":"`+customID+`"}`))
}

func TestACommandsComponentsShareItsPolicyAndCounters(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{policy: "commands: {roll: {max: 4}}"})
	r.Add(bot.Command{
		Name: "roll", Description: "Roll", Limit: "1/1h", Components: []string{"button:roll:", "button:again", "modal:roll"},
		Handler: func(c *bot.Context) error { return c.Reply("rolled " + c.Args) },
	})
	r.open()
	user := r.unchecked(alice)
	r.answer(user.Slash("/roll"), "rolled")
	r.answer(pressButton(user, "roll:20"), "rolled 20")
	r.answer(pressButton(user, "again"), "rolled")
	r.answer(user.Interact(discordgo.InteractionModalSubmit, []byte(`{"custom_id":"roll","components":[]}`)), "rolled")
	r.answer(pressButton(user, "roll:20"), cooldown)
	r.answer(user.Slash("/roll"), cooldown)
}

func TestAComponentIsRefusedWhereItsCommandIs(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.Add(
		bot.Command{Name: "setup", Description: "Set up", AdminsOnly: true, Components: []string{"button:setup"}, Handler: say("set up")},
		bot.Command{Name: "kick", Description: "Kick", Permissions: discordgo.PermissionKickMembers, Components: []string{"button:kick"}, Handler: say("kicked")},
	)
	r.open()
	r.answer(pressButton(r.unchecked(alice), "setup"), "do not have the permissions")
	r.answer(pressButton(r.unchecked(alice), "kick"), "do not have the permissions")
}

func TestMistakesInComponents(t *testing.T) {
	t.Parallel()
	for want, c := range map[string]bot.Command{
		`the component "again" must be`:   {Components: []string{"again"}, Handler: say("a")},
		`the component "button:" must be`: {Components: []string{"button:"}, Handler: say("a")},
		"button:vote: it is added twice":  {Components: []string{"button:vote"}, Handler: say("a")},
		"Components, but no handler":      {Components: []string{"button:a"}},
	} {
		r := newRig(t, setup{})
		c.Name = "roll"
		c.Description = "Roll"
		r.Add(c, bot.Command{Kind: bot.KindButton, Name: "vote", Handler: say("voted")})
		if err := r.Start(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
