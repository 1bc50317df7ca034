package bottest_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/bottest"
)

// outline writes options as name/type=value, nested in brackets.
func outline(options []*discordgo.ApplicationCommandInteractionDataOption) string {
	var parts []string
	for _, o := range options {
		if o.Value == nil {
			parts = append(parts, fmt.Sprintf("%s/%d[%s]", o.Name, o.Type, outline(o.Options)))
		} else {
			parts = append(parts, fmt.Sprintf("%s/%d=%#v", o.Name, o.Type, o.Value))
		}
	}
	return strings.Join(parts, " ")
}

func TestSlashLines(t *testing.T) {
	r := newRig(t, world())
	for line, want := range map[string]string{
		`/shop buy item:sword count:2 wrap:true`:    `buy/1[item/3="sword" count/4=2 wrap/5=true]`,
		`shop  buy item:"a \"b\" c:d" size:Large`:   `buy/1[item/3="a \"b\" c:d" size/4=3]`,
		`/shop buy item: two words size:3`:          `buy/1[item/3="two words" size/4=3]`,
		`/shop buy item:a:b <t:1:R>`:                `buy/1[item/3="a:b <t:1:R>"]`,
		`/shop buy item:7 for:<@3> role:@Mods`:      `buy/1[item/3="7" for/6="3" role/8="110"]`,
		`/shop buy item:x for:mod in:#general`:      `buy/1[item/3="x" for/6="2" in/7="121"]`,
		`/shop buy item:x role:@everyone in:<#124>`: `buy/1[item/3="x" role/8="100" in/7="124"]`,
	} {
		equal(t, outline(r.receive(r.As(plain).Slash(line)).ApplicationCommandData().Options), want)
	}
	for line, want := range map[string]string{
		``:                           "starts with its name",
		`/nothing`:                   `no command "nothing"`,
		`/admin`:                     "lacks the permissions",
		`/ping now`:                  `unexpected "now"`,
		`/shop`:                      "pick a subcommand: buy",
		`/shop sell`:                 `no subcommand "sell"`,
		`/shop buy`:                  `"item" is required`,
		`/shop buy item:"open`:       "never closed",
		`/shop buy item:"a" b`:       "follows a quoted value",
		`/shop buy item:a item:b`:    "given twice",
		`/shop buy item:a colour:b`:  `no option "colour"`,
		`/shop buy item:a count:1.5`: "not a whole number",
		`/shop buy item:a count:NaN`: "not a number",
		`/shop buy item:a count:10`:  "above the maximum",
		`/shop buy item:a wrap:eh`:   "neither true nor false",
		`/shop buy item:a size:1`:    "not one of: Large",
		`/shop buy item:a for:who`:   `no user "who"`,
		`/shop buy item:a role:200`:  "no role",
		`/shop buy item:a in:220`:    "no channel",
	} {
		mentions(t, second(r.As(plain).Slash(line).Reply(r.ctx)), want)
	}
	mentions(t, r.As(mod).InDM().Slash("/admin").Err(), "not offered in DMs")
	mentions(t, r.As(plain).In(secret).Slash("/ping").Err(), "cannot see")
	mentions(t, r.As(plain).In(category).Slash("/ping").Err(), "only holds")
	mentions(t, r.As("someone").Slash("/ping").Err(), "decimal number")
}

func TestUncheckedActor(t *testing.T) {
	r := newRig(t, world())
	forger := r.As(plain)
	forger.Unchecked = true
	for line, want := range map[string]string{
		`/admin`:                              ``,
		`/old a b n:1 f:1.5 s:"1" u:<@2> t:x`: `a/2[b/1[n/4=1 f/10=1.5 s/3="1" u/6="2" t/3="x"]]`,
		`/shop buy count:many size:8 in:220`:  `buy/1[count/4="many" size/4=8 in/7="220"]`,
	} {
		equal(t, outline(r.receive(forger.Slash(line)).ApplicationCommandData().Options), want)
	}
	i := forger.Interact(discordgo.InteractionApplicationCommand, []byte(`{"name":"raw","type":1}`))
	got := r.receive(i)
	equal(t, got.ApplicationCommandData().Name, "raw")
	ok(t, r.respond(got, callbackMessage, &responseData{Content: "fine"}))
	mentions(t, forger.Interact(discordgo.InteractionApplicationCommand, []byte(`[]`)).Err(), "JSON object")
}

func TestResolvedHasMembersOnlyForMembers(t *testing.T) {
	r := newRig(t, world())
	resolved := r.receive(r.As(plain).Slash("/shop buy item:x for:2 role:110 in:124")).ApplicationCommandData().Resolved
	equal(t, resolved.Members[mod].Roles, []string{moderator})
	equal(t, resolved.Members[mod].User, nil)
	equal(t, resolved.Roles[moderator].Name, "Mods")
	equal(t, resolved.Channels[oldThread].ParentID, general)

	data := r.receive(r.As(plain).UserCommand("High Five", stranger)).ApplicationCommandData()
	equal(t, []string{data.TargetID, data.Resolved.Users[stranger].ID}, []string{stranger, stranger})
	equal(t, len(data.Resolved.Members), 0)

	target := r.As(mod).Say("quote me").Message()
	data = r.receive(r.As(plain).MessageCommand("Quote", target)).ApplicationCommandData()
	equal(t, data.Resolved.Messages[data.TargetID].Content, "quote me")
}

func TestWhereAnInteractionComesFrom(t *testing.T) {
	r := newRig(t, world())
	actor := r.As(mod).In(secret)
	actor.Locale = discordgo.German
	got := r.receive(actor.Slash("/admin"))
	equal(t, got.Member.Roles, []string{moderator})
	equal(t, got.Member.Permissions&(discordgo.PermissionManageServer|discordgo.PermissionAdministrator), discordgo.PermissionManageServer)
	equal(t, got.AppPermissions&discordgo.PermissionViewChannel, 0)
	equal(t, []discordgo.Locale{got.Locale, *got.GuildLocale}, []discordgo.Locale{discordgo.German, discordgo.French})
	equal(t, got.User, nil)

	got = r.receive(r.As(bottest.OwnerID).Slash("/admin"))
	equal(t, got.Member.Permissions&discordgo.PermissionAdministrator, discordgo.PermissionAdministrator)

	got = r.receive(r.As(plain).InDM().Slash("/ping"))
	equal(t, []any{got.User.ID, got.GuildID, got.Member == nil}, []any{plain, "", true})

	ok(t, r.As(plain).In(oldThread).Slash("/ping").Err())
	var raw struct{ Channel discordgo.Channel }
	ok(t, json.Unmarshal(r.next("INTERACTION_CREATE").RawData, &raw))
	equal(t, raw.Channel.ParentID, general)
}

func TestStateAndLookups(t *testing.T) {
	r := newRig(t, world())
	r.next("GUILD_CREATE")
	ok(t, second(r.s.State.Channel(thread)))
	equal(t, second(r.s.State.Channel(oldThread)), discordgo.ErrStateNotFound)
	equal(t, second(r.s.State.Guild(away)), discordgo.ErrStateNotFound)
	equal(t, second(r.s.State.Member(home, mod)), discordgo.ErrStateNotFound)
	fetched, err := r.s.Channel(oldThread)
	ok(t, err)
	equal(t, []any{fetched.ParentID, fetched.ThreadMetadata.Archived}, []any{general, true})

	refused(t, second(r.s.GuildMember(home, stranger)), 404, 10007)
	ok(t, r.As(stranger).Say("hello").Err())
	ok(t, second(r.s.GuildMember(home, stranger)))
	ok(t, r.SetMember(home, bottest.Member{UserID: stranger, Roles: []string{moderator, home}}))
	member, err := r.s.GuildMember(home, stranger)
	ok(t, err)
	equal(t, member.Roles, []string{moderator})

	me, err := r.s.User("@me")
	ok(t, err)
	app, err := r.s.Application("@me")
	ok(t, err)
	equal(t, []any{me.ID, me.Bot, app.ID, app.Owner.ID}, []any{bottest.BotID, true, r.s.State.Application.ID, bottest.OwnerID})

	ok(t, r.SetGuild(bottest.Guild{ID: home, Channels: []bottest.Channel{{ID: "126"}}}))
	r.next("GUILD_CREATE")
	ok(t, second(r.s.State.Channel("126")))
	refused(t, second(r.s.Channel(general)), 404, 10003)
}

func TestBadOptions(t *testing.T) {
	guild := func(channels ...bottest.Channel) bottest.Options {
		return bottest.Options{Guilds: []bottest.Guild{{ID: home, Channels: channels}}}
	}
	for want, opts := range map[string]bottest.Options{
		`guild ID "main"`:    {Guilds: []bottest.Guild{{ID: "main"}}},
		`has role "9"`:       {Guilds: []bottest.Guild{{ID: home, Members: []bottest.Member{{UserID: plain, Roles: []string{"9"}}}}}},
		"used twice":         guild(bottest.Channel{ID: "5"}, bottest.Channel{ID: "5"}),
		"as its ParentID":    guild(bottest.Channel{ID: "5", Type: discordgo.ChannelTypeGuildPublicThread}),
		"guild's categories": guild(bottest.Channel{ID: "5", ParentID: "5"}),
		"admits nothing":     {SendLimit: bottest.Rate{Count: 1}},
		`0.name: Name "Up"`:  {Commands: []*command{{Name: "Up", Description: "d"}}},
	} {
		mentions(t, second(bottest.Start(opts)), want)
	}
}
