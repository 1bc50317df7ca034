package bot_test

import (
	"log/slog"
	"strings"
	"testing"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
)

// registered waits until Discord has a global command whose JSON holds the text.
func (r *rig) registered(name, text string) {
	r.t.Helper()
	r.eventually(name+" is registered with "+text, func() bool {
		for _, c := range r.discord.Commands("") {
			if c.Name == name && strings.Contains(string(c.JSON), text) {
				return true
			}
		}
		return false
	})
}

func TestCommandsDeclareTheirContextsAndInstalls(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	// Discord has the command already, as an earlier version of the bot left it.
	_, err := r.session.ApplicationCommandCreate(bottest.BotID, "", &discordgo.ApplicationCommand{Name: "note", Description: "Note"})
	r.must(err)
	r.Add(
		bot.Command{Name: "note", Description: "Note", Text: true, Handler: say("noted"),
			Contexts: bot.InBotDMs | bot.InPrivateChannels, Installs: bot.ServerInstall | bot.UserInstall},
		bot.Command{Name: "shop", Contexts: bot.InServers, Installs: bot.ServerInstall},
		bot.Command{Name: "shop buy", Description: "Buy", Text: true, Handler: say("bought")},
	)
	r.open()
	r.registered("note", `"contexts":[1,2]`)
	r.registered("note", `"integration_types":[0,1]`)
	a := r.as(alice)
	ownInstall := a
	ownInstall.UserInstalled = true

	r.answer(ownInstall.InDM().Slash("/note"), "noted")
	r.answer(a.Slash("/shop buy"), "bought")
	for _, hidden := range []*bottest.Interaction{a.Slash("/note"), a.InDM().Slash("/shop buy"), ownInstall.Slash("/shop buy")} {
		if hidden.Err() == nil {
			t.Error("Discord offers a command where it should not")
		}
	}
	r.answer(a.InDM().Say("!note"), "noted")
	r.answer(a.Say("!note"), "cannot be used here")
	r.answer(a.InDM().Say("!shop buy"), "only in a server")

	r.Slash("later", "Later", "", say("later"))
	r.eventually("only the new command is written", func() bool { return strings.Contains(r.log.String(), "changed=1") })
	r.nothingRejected()
}

func TestAnAdminsOnlyCommandCannotBeReachedAroundItsSettings(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{world: func(o *bottest.Options) { o.Guilds[0].OwnerID = carol }})
	r.Add(bot.Command{Name: "setup", AdminsOnly: true}, bot.Command{Name: "setup run", Description: "Run", Text: true, Handler: say("set up")})
	r.open()
	r.registered("setup", `"default_member_permissions":"0"`)
	if r.as(alice).Slash("/setup run").Err() == nil {
		t.Error("a member is offered the command")
	}
	r.answer(r.as(carol).Slash("/setup run"), "set up")
	r.answer(r.as(carol).Say("!setup run"), "set up")

	opened := r.unchecked(alice) // as after an admin has opened the command to her
	r.answer(opened.Slash("/setup run"), "set up")
	r.answer(opened.Say("!setup run"), "do not have the permissions")
	r.answer(opened.InDM().Slash("/setup run"), "only in a server")
	opened.UserInstalled = true
	r.answer(opened.Slash("/setup run"), "do not have the permissions")
}

func TestAnImpossibleOfferIsAMistake(t *testing.T) {
	t.Parallel()
	german := map[discordgo.Locale]string{"de": "Groß"}
	for want, c := range map[string]bot.Command{
		"top-level group":               {Name: "shop buy", AdminsOnly: true},
		"only slash commands and menus": {Kind: bot.KindText, Name: "a", Names: german},
		"no description to translate":   {Kind: bot.KindUserMenu, Name: "a", Descriptions: german},
		"use en-GB or en-US":            {Name: "a", Names: map[discordgo.Locale]string{"en": "b"}},
		"unknown value":                 {Name: "a", Contexts: 8},
		"has DMs":                       {Name: "a", Contexts: bot.InBotDMs, GuildOnly: true},
		"needs UserInstall":             {Name: "a", Contexts: bot.InPrivateChannels, Installs: bot.ServerInstall},
		`the name "Groß"`:               {Name: "a", Names: german},
	} {
		r := newRig(t, setup{})
		c.Description = "A"
		c.Handler = say("a")
		r.Add(c)
		if err := r.Start(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func offeredCommands() []bot.Command {
	return []bot.Command{
		{Name: "note", Description: "Note", Handler: say("noted"),
			Contexts: bot.InBotDMs | bot.InPrivateChannels, Installs: bot.ServerInstall | bot.UserInstall},
		{Name: "ban", Description: "Ban", GuildOnly: true, Handler: say("banned")},
	}
}

func TestAStartWritesOnlyTheCommandsThatChanged(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.Add(offeredCommands()...)
	r.open()
	r.must(r.Close())
	before := r.discord.CommandWrites()

	session := r.discord.Session()
	restarted, err := bot.New(session, bot.Options{Now: r.discord.Now, Logger: slog.New(slog.DiscardHandler)})
	r.must(err)
	defer restarted.Close()
	restarted.Add(offeredCommands()...)
	restarted.Slash("last", "Written after the others were compared", "", say("last"))
	r.must(restarted.Start())
	r.must(session.Open())
	r.registered("last", "")
	equal(t, "writes", r.discord.CommandWrites()-before, 1)
}
