package bot_test

import (
	"context"
	"encoding/json"
	"strings"
	"testing"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
)

func TestStartFindsWhatDiscordWouldRefuse(t *testing.T) {
	t.Parallel()
	type choices = []*discordgo.ApplicationCommandOptionChoice
	const text = discordgo.ApplicationCommandOptionString
	long := strings.Repeat("x", 101)
	for want, o := range map[string]discordgo.ApplicationCommandOption{
		"a choice's name":         {Type: text, Choices: choices{{Name: long, Value: "v"}}},
		"a choice's value has":    {Type: text, Choices: choices{{Name: "n", Value: long}}},
		"the option's type":       {Type: discordgo.ApplicationCommandOptionInteger, Choices: choices{{Name: "n", Value: 1.5}}},
		`the name "Groß"`:         {Type: text, NameLocalizations: map[discordgo.Locale]string{"de": "Groß"}},
		"MaxLength":               {Type: text, MaxLength: 6001},
		"choices or autocomplete": {Type: discordgo.ApplicationCommandOptionUser, Choices: choices{{Name: "n", Value: "1"}}},
	} {
		r := newRig(t, setup{})
		o.Name = "size"
		o.Description = "-"
		r.Slash("shop buy", "-", "", say("ran"), &o)
		errorHas(t, r.Start(), "shop buy: option size: ", want)
	}
}

func TestARefusedCommandIsLoggedAndTheOthersAreServed(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	refuseOne := bottest.Fault{Method: "POST", Path: "/applications/*", Times: 1, Status: 400, Code: 30034}
	r.discord.Inject(refuseOne)
	r.Add(both("first", ""), both("ping", ""))
	ctx, stop := context.WithCancel(r.ctx)
	ended := make(chan error, 1)
	go func() { ended <- r.Run(ctx) }()
	r.logs("command=first")
	r.logs("200 new commands a day")
	r.must(r.discord.WaitReady(r.ctx, "ping"))
	r.answer(r.as(alice).Slash("/ping"), "ran")

	r.discord.Inject(refuseOne)
	r.Add(both("late", ""))
	r.must(r.discord.WaitReady(r.ctx, "late"))
	r.answer(r.as(alice).Slash("/late"), "ran")
	stop()
	r.must(<-ended)
}

func TestUndeclaredFieldsStayAsDiscordHasThem(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	kept := []string{
		`"default_member_permissions":"0"`, `"dm_permission":false`, `"nsfw":true`, `"contexts":[0,2]`, `"integration_types":[0,1]`,
		`"name_localizations":{"de":"leeren"}`, `"description_localizations":{"de":"Leert"}`,
	}
	const options = `"options":[{"type":4,"name":"count","description":"old",
		"name_localizations":{"de":"anzahl"},"description_localizations":{"de":"Wie viele"},
		"choices":[{"name":"ten","value":10,"name_localizations":{"de":"zehn"}}]}]`
	for _, body := range []string{
		`{"name":"purge","description":"old",` + strings.Join(kept, ",") + "," + options + "}",
		`{"name":"ban","description":"-","contexts":[0,1]}`,
	} {
		_, err := r.session.Request("POST", discordgo.EndpointApplicationGlobalCommands(bottest.BotID), json.RawMessage(body))
		r.must(err)
	}
	count := option(discordgo.ApplicationCommandOptionInteger, "count")
	count.Choices = []*discordgo.ApplicationCommandOptionChoice{{Name: "ten", Value: 10}}
	r.Slash("purge", "new", "", say("ran"), count)
	r.Add(bot.Command{Name: "ban", Description: "-", GuildOnly: true, Handler: say("ran")}, both("last", ""))
	r.open()

	purge := string(r.discord.Commands("")[0].JSON)
	for _, want := range append(kept, `"description":"new"`, "anzahl", "Wie viele", "zehn") {
		if !strings.Contains(purge, want) {
			t.Errorf("want %s in %s", want, purge)
		}
	}
	errorHas(t, r.as(alice).Slash("/purge").Err(), "lacks the permissions")
	errorHas(t, r.as(alice).InDM().Slash("/ban").Err(), "not offered in DMs")
	equal(t, "translations added to the caller's option", len(count.NameLocalizations)+len(count.Choices[0].NameLocalizations), 0)
}
