package bot_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
)

const unchanged = "Nothing was changed"

// adminRig is a bot with a command of each sort that admins meet.
func adminRig(t *testing.T, s setup) *rig {
	t.Helper()
	s.bot.Admin, s.bot.Owners = true, []string{owner}
	r := newRig(t, s)
	r.Add(both("ping", "1/min"))
	r.Add(both("daily", "1/day"))
	r.Add(both("art", "5/min per member, 2/min per global"))
	r.Add(both("shop buy", "1/min per member escalate"))
	r.Add(both("shop sell", "1/min per guild"))
	r.Add(both("free", ""))
	r.open()
	return r
}

// manage runs /ratelimit as the home server's admin.
func (r *rig) manage(line string, texts ...string) bottest.Message {
	r.t.Helper()
	return r.private(r.as(admin).Slash("/ratelimit "+line), texts...)
}

// uses runs a command once for each letter of outcomes: y if it must run, n if it must be denied.
func (r *rig) uses(a bottest.Actor, line, outcomes string) {
	r.t.Helper()
	got := ""
	for range outcomes {
		got += map[bool]string{true: "y", false: "n"}[r.answer(a.Slash(line)).Content == "ran"]
	}
	equal(r.t, fmt.Sprint(line, " by ", a.UserID, " in ", a.ChannelID), got, outcomes)
}

func (r *rig) choices(a bottest.Actor, line string) string {
	r.t.Helper()
	state, err := a.Autocomplete(line).Wait(r.ctx, bottest.State.Acknowledged)
	r.must(err)
	var names []string
	for _, c := range state.Choices {
		names = append(names, c.Name)
	}
	return strings.Join(names, ",")
}

func TestOnlyAdminsAndOwnersMayManage(t *testing.T) {
	t.Parallel()
	r := adminRig(t, setup{})
	for _, line := range []string{"exempt user:1", "revoke user:1", "list", "reset user:1", "status", "set command:ping limit:off", "unset command:ping", "log"} {
		line = "/ratelimit " + line
		r.private(r.unchecked(alice).Slash(line), "Manage Server", unchanged)
		r.private(r.unchecked(awayAdmin).Slash(line), "Manage Server")
		r.private(r.unchecked(admin).InDM().Slash(line), "only in a server")
		r.private(r.unchecked(admin).InDM().Slash(line+" everywhere:true"), "Only the bot's owners")
		r.private(r.as(admin).Slash(line+" everywhere:true"), "Only the bot's owners")
		r.private(r.as(owner).InDM().Slash(line), "everywhere: True")
	}
	equal(t, "a member's choices", r.choices(r.unchecked(alice), "/ratelimit set command:"), "")
	equal(t, "an admin's choices", r.choices(r.as(admin), "/ratelimit set command:s"), "/shop,/shop buy,/shop sell")
	equal(t, "grants and overrides", len(r.Engine().Grants(home))+len(r.Engine().Grants(""))+len(r.Engine().Overrides(home)), 0)
}

func TestAnExemptionSaysWhatItReachesAndEnds(t *testing.T) {
	t.Parallel()
	r := adminRig(t, setup{policy: "ceiling: 50/min"})
	r.manage(`exempt user:1 duration:"2 hours" reason:streaming`, "<@1>", "all commands in this server", stamp(2*time.Hour), "streaming",
		"This does not lift /daily, because", "all servers share on /art", "overall limit")
	r.uses(r.as(alice), "/ping", "yyy")
	r.uses(r.as(alice), "/daily", "yn")
	r.uses(r.as(alice), "/art", "yyn")
	r.uses(r.as(alice), "/shop sell", "yy")
	r.uses(r.as(bob), "/shop sell", "yn") // her calls started no cooldown for others
	r.uses(r.as(alice).In(awayChannel), "/ping", "yn")
	r.manage("status user:1 command:ping", "can use", "By this server", "streaming")
	r.discord.Advance(2 * time.Hour)
	r.uses(r.as(alice), "/ping", "yn")

	r.manage("exempt role:151 command:shop", "<@&151>", "until it is revoked", "NOT /daily")
	r.uses(r.as(carol), "/shop buy", "yy")
	r.manage("revoke role:151", unchanged, "still have an exemption from /shop")
	r.manage("revoke role:151 command:/Shop", "Ended")
	r.uses(r.as(carol), "/shop buy", "yn")
	r.manage("exempt role:100 command:!ping", "this whole server")
	r.uses(r.as(bob), "/ping", "yy")
	log := r.manage("log", "<@10> exempted this whole server from /ping", "ended the exemption of <@&151>", "streaming").Text()
	equal(t, "newest first", strings.Index(log, "whole server") < strings.Index(log, "streaming"), true)
}

func TestACategorysGrantCoversItsThreads(t *testing.T) {
	t.Parallel()
	r := adminRig(t, setup{})
	r.manage("exempt channel:110", "the category <#110>")
	for _, channel := range []string{thread, archived} {
		r.uses(r.as(alice).In(channel), "/ping", "yy")
		r.answer(r.as(alice).In(channel).Say("!ping"), "ran")
		r.answer(r.as(alice).In(channel).Say("!ping"), "ran")
	}
	r.uses(r.as(alice).In(lounge), "/ping", "yn")
}

func TestPermissionBypassWorksForMessages(t *testing.T) {
	t.Parallel()
	r := adminRig(t, setup{policy: "bypass: {permissions: [manage_messages]}", world: func(o *bottest.Options) {
		o.Guilds[0].Channels[0].Overwrites = []discordgo.PermissionOverwrite{
			{ID: home, Allow: discordgo.PermissionManageMessages},
			{ID: vips, Deny: discordgo.PermissionManageMessages},
		}
	}})
	twice := func(a bottest.Actor, line, second string) {
		t.Helper()
		r.answer(a.Say(line), "ran")
		r.answer(a.Say(line), second)
	}
	twice(r.as(alice).In(archived), "!ping", "ran")
	twice(r.as(alice).In(thread), "!daily", cooldown)
	twice(r.as(alice).In(lounge), "!ping", cooldown)
	twice(r.as(carol), "!ping", cooldown)
	twice(r.as(bottest.OwnerID).In(lounge), "!ping", "ran")
	r.manage("status user:1 command:ping", "By their permissions")
}

func TestAdminsMayUseEverydayWords(t *testing.T) {
	t.Parallel()
	r := adminRig(t, setup{})
	r.manage(`set command:ping limit:"Twice an hour."`, "**twice an hour for each member**")
	r.uses(r.as(alice), "/ping", "yyn")
	r.manage("exempt user:1 duration:Forever", "until it is revoked")
	r.uses(r.as(alice), "/ping", "yy")
	r.manage(`exempt user:1 duration:"1 hour and 30 minutes"`, stamp(90*time.Minute))
}

func TestATypoGetsAHintAndChangesNothing(t *testing.T) {
	t.Parallel()
	r := adminRig(t, setup{})
	for line, hint := range map[string]string{
		"exempt user:1 duration:30":                  "`30m`",
		"exempt user:1 duration:0":                   "`forever`",
		"exempt user:1 duration:1h30":                `"1h30m"`,
		"exempt user:1 duration:1.000m":              "can mean 1 or 1000",
		"set command:ping limit:1.000/day":           "can mean 1 or 1000",
		"exempt user:1 command:pnig":                 "Did you mean /ping?",
		`exempt user:1 command:" / "`:                "no command",
		"exempt user:1 role:151":                     "exactly one",
		"exempt":                                     "exactly one",
		`set command:ping limit:"3/10s slidding"`:    `did you mean "sliding"`,
		`set command:ping limit:"3/10s per global"`:  "inside the server",
		`set command:ping limit:"3/10s bucket x"`:    "Only the bot's owner",
		`set command:ping limit:"@everyone **<@1>*"`: "`3/10s`",
		`set command:"ratelimit set" limit:1/day`:    "never limited",
		"unset command:ping":                         "No limit has been set",
		"reset":                                      "Give a `user`",
		"reset user:20":                              "not a member",
		"status user:20":                             "not a member",
	} {
		r.manage(line, hint, unchanged, "NOT @everyone")
	}
	r.manage("log", "Nothing has been changed")
	r.manage("list", "0 limits and 0 exemptions")
}

func TestAServersLimitStaysInThatServer(t *testing.T) {
	t.Parallel()
	r := adminRig(t, setup{})
	r.manage("set command:ping limit:3/min", "/ping in this server to **3 times a minute for each member**")
	r.manage("set command:ping limit:off role:151", "for <@&151>")
	r.manage("set command:daily limit:9/min", "locked by default", "still holds as well: once a day for each person")
	r.manage("set command:free limit:1/min")
	r.uses(r.as(alice), "/ping", "yyyn")
	r.uses(r.as(carol), "/ping", "yyyyy")
	r.uses(r.as(alice), "/daily", "yn")
	r.uses(r.as(alice), "/free", "yn")
	r.uses(r.as(alice).In(awayChannel), "/ping", "yn")
	r.uses(r.as(alice).In(awayChannel), "/free", "yy")
	r.manage("status user:1 command:ping", "is blocked", stamp(time.Minute), "Per minute: 0 of 3 left",
		"Set in this server: 3 times a minute for each member", "This server: how often")
	r.manage("set command:shop limit:queue", "each subcommand", "the usual rate; a use that comes too soon waits its turn")
	r.manage("list", "5 limits", "/ping for <@&151>: no limit, by <@10>")
	r.manage("unset command:ping role:100", "back to the bot's own limit: once a minute for each person", "still set on /ping for <@&151>")
	r.uses(r.as(bob), "/ping", "yn")
}

func TestAResetClearsOnlyWhatIsTheServers(t *testing.T) {
	t.Parallel()
	r := adminRig(t, setup{})
	here, there := r.as(alice), r.as(alice).In(awayChannel)
	for _, line := range []string{"/ping", "/daily", "/shop buy", "/shop sell"} {
		r.uses(here, line, "yn")
	}
	r.uses(there, "/shop buy", "yn")
	r.manage("status user:1 command:\"shop buy\"", "they kept trying past their personal limit", "tries over the limit: 1", "The bot's code")
	r.discord.Advance(10 * time.Second)
	r.manage("reset user:1", "Cleared 1 cooldown and 1 penalty record",
		"/ping counts in other servers too", "fresh count here until", stamp(time.Minute),
		"/daily is still held by a limit that only the bot's owner can unlock", "/shop sell is still held by this server's limit")
	r.uses(here, "/ping", "yn")
	r.uses(here, "/shop buy", "y")
	r.uses(here, "/daily", "n")
	r.uses(there, "/ping", "n")
	r.uses(there, "/shop buy", "n")
	r.manage(`reset command:"shop sell"`, "Cleared 1 cooldown for everyone")
	r.uses(here, "/shop sell", "y")
	r.discord.Advance(50 * time.Second)
	r.uses(here, "/ping", "yn")
}

func TestOwnersActEverywhereAndAdminsSeeNoneOfIt(t *testing.T) {
	t.Parallel()
	r := adminRig(t, setup{})
	r.uses(r.as(bob), "/daily", "yn")
	r.own("reset user:2", "Cleared 1 cooldown", "everywhere")
	r.uses(r.as(bob), "/daily", "yn")
	r.own("set command:ping limit:2/min", "everywhere")
	r.uses(r.as(bob).In(awayChannel), "/ping", "yyn")
	r.own("exempt user:1 reason:secret", "NOT does not lift")
	r.uses(r.as(alice), "/daily", "yyy")
	r.own("status user:1 command:daily", "Bot-wide", "secret")
	r.own("list", "1 limit and 1 exemption everywhere")
	for _, line := range []string{"status user:1", "status user:1 command:daily"} {
		r.manage(line, "By the bot's owner", "NOT secret", "NOT <@30>")
	}
	r.manage("list", "0 limits and 0 exemptions")
	r.manage("log", "Nothing has been changed")
	r.manage("revoke user:1", unchanged)
	r.manage("unset command:ping", unchanged)
	r.uses(r.as(alice), "/daily", "y")
}

func TestAnotherServerIsOutOfSightAndReach(t *testing.T) {
	t.Parallel()
	r := adminRig(t, setup{})
	r.must(r.Engine().Grant(r.ctx, exemptions.Grant{Guild: away, Kind: exemptions.User, ID: alice, Command: "secret", Reason: "secret", By: awayAdmin}))
	r.private(r.as(awayAdmin).In(awayChannel).Slash("/ratelimit exempt user:1 reason:secret"))
	for _, line := range []string{"list", "log", "status user:1", "status user:1 command:ping", "revoke user:1", "reset user:1"} {
		r.manage(line, "NOT secret", "NOT <@20>")
	}
	equal(t, "choices at home", r.choices(r.as(admin), "/ratelimit revoke command:sec"), "")
	equal(t, "choices away", r.choices(r.as(awayAdmin).In(awayChannel), "/ratelimit revoke command:sec"), "/secret")
	for _, button := range []string{"list:200:0", "log:200:-7", "list:everywhere:0", "log:everywhere:0", ""} {
		r.answer(r.unchecked(admin).Click(bottest.Message{}, "breather:page:"+button), "NOT secret")
	}
	for option, id := range map[string]string{`"name":"channel","type":7`: awayChannel, `"name":"role","type":8`: away} {
		data := fmt.Sprintf(`{"name":"ratelimit","type":1,"options":[{"name":"exempt","type":1,"options":[{%s,"value":%q}]}]}`, option, id)
		r.private(r.as(admin).Interact(discordgo.InteractionApplicationCommand, []byte(data)), "not in this server")
	}
	equal(t, "grants away", len(r.Engine().Grants(away)), 2)
}

func TestAThousandHostileGrantsList(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	r := adminRig(t, setup{})
	hostile := "@everyone <@&150> ```[x](http://a) \u202e" + strings.Repeat("😀*", 2980)
	r.manage(`exempt user:1 reason:"`+hostile+`"`, "Exempted", "NOT @everyone", "NOT ```", "NOT [x]", "NOT \u202e")
	for n := range 999 {
		r.must(r.Engine().Grant(r.ctx, exemptions.Grant{
			Guild: home, Kind: exemptions.Category, ID: fmt.Sprint(int64(1e18) + int64(n)), Command: "shop sell", Reason: hostile[:400], By: bottest.OwnerID, Expires: epoch.Add(time.Hour),
		}))
	}
	r.manage("exempt user:2", "at most 1000", unchanged)
	r.manage("status user:1", "NOT @everyone")
	r.manage("log", "Page 1 of 10")
	page, lines := r.manage("list", "1000 exemptions"), 0
	first := page
	for n := 1; ; n++ {
		r.holds(page, fmt.Sprintf("Page %d of 100", n), "NOT @everyone")
		lines += strings.Count(page.Text(), "Exempt:")
		next := page.Components[0].(*discordgo.ActionsRow).Components[1].(*discordgo.Button)
		if next.Disabled {
			break
		}
		page = r.private(r.as(admin).Click(page, next.CustomID))
	}
	equal(t, "grants listed", lines, 1000)
	r.must(r.discord.SetMember(home, bottest.Member{UserID: admin}))
	r.private(r.unchecked(admin).Click(first, "breather:page:list:here:1"), "Manage Server", "NOT Exempt:")
	r.nothingRejected()
}

func TestCooldownsSpendNothingAndNoLimitLocksAdminsOut(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{bot: bot.Options{Admin: true, AdminName: "limits", CooldownsName: "waits"}, policy: "limit_all: true\ndefault: 2/min\nceiling: 3/h\ncommands: {limits: 1/day}"})
	r.Add(both("ping", "1/min per guild"))
	r.Add(bot.Command{Kind: bot.KindText, Name: "hi", Handler: say("ran")})
	r.open()
	r.uses(r.as(admin), "/ping", "y")
	for range 4 {
		r.private(r.as(admin).Slash("/waits"), "/ping: 0 of 1 left, shared by this server, ready "+stamp(time.Minute), "!hi: 2 of 2 left")
		r.private(r.as(admin).Slash("/limits list"), "0 limits")
	}
	r.private(r.as(alice).InDM().Slash("/waits"), "/ping: 1 of 1 left")
}

func TestASlowOrFailedStoreIsReportedTruthfully(t *testing.T) {
	t.Parallel()
	s := newFlakyStore(t)
	r := adminRig(t, setup{engine: &ratelimit.Options{Store: s}})
	stall := make(chan struct{})
	s.stall.Store(&stall)
	a := r.as(admin)
	a.Age = 2 * time.Second
	slow := a.Slash("/ratelimit exempt user:1")
	_, err := slow.Wait(r.ctx, bottest.State.Deferred)
	close(stall)
	r.must(err)
	r.private(slow, "Exempted")

	s.down.Store(true)
	for _, line := range []string{"exempt user:2", "revoke user:1", "set command:ping limit:off", "status user:2"} {
		r.manage(line, "That failed", "NOT 6379")
	}
	r.logs("6379")
}
