package bot_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
)

func TestAdmitTakesTheCallsLimit(t *testing.T) {
	t.Parallel()
	r := newRouter(t, setup{})
	r.Limit("work", "9/h per member")
	r.open()
	setting := bot.AdmitOptions{Limit: "1/h"}
	_, i := r.slash(alice, "/work")
	r.allows("the first call", r.Admit(i, "work", setting, bot.AdmitOptions{Defer: true}), true)
	post, m := r.message(r.as(alice), "!work")
	r.allows("the second call", r.AdmitMessage(m, "work", setting), false)
	r.answer(post, cooldown)

	sent, i := r.slash(bob, "/work")
	r.allows("a call with a wrong limit", r.Admit(i, "work", bot.AdmitOptions{Limit: "1/fortnite"}), false)
	r.private(sent, "Something went wrong")
	r.logs("1/fortnite")
	equal(t, "left", r.remaining(bob, "work"), 9)
	r.nothingRejected()
}

func TestAPermitAndAContextCanNameACooldownsWindow(t *testing.T) {
	t.Parallel()
	const windows = "{windows: [{max: 99, interval: 1m, scope: global}, {id: rest, max: 1, interval: 1m}]}"
	r := newRouter(t, setup{policy: "commands: {hunt: " + windows + ", fish: " + windows + "}"})
	r.Limit("hunt", "")
	r.Slash("fish", "-", "", func(c *bot.Context) error { return c.WindowCooldown("rest", 2*time.Hour) })
	r.open()
	_, i := r.slash(alice, "/hunt")
	p := r.Admit(i, "hunt")
	r.must(p.WindowCooldown("rest", time.Hour))
	p.Done()
	sent, i := r.slash(alice, "/hunt")
	r.allows("the next call", r.Admit(i, "hunt"), false)
	r.private(sent, stamp(time.Hour))
	_, i = r.slash(bob, "/hunt")
	r.allows("another user's call", r.Admit(i, "hunt"), true)

	r.answer(r.as(alice).Slash("/fish"), "Done.")
	r.private(r.as(alice).Slash("/fish"), stamp(2*time.Hour))
}

func TestAdmitJSONTakesAMessageWithoutAGateway(t *testing.T) {
	t.Parallel()
	r := newRouter(t, setup{policy: fmt.Sprintf(`commands: {work: {limit: 1/h, roles: {"%s": 2/h}}}`, vips)})
	r.Limit("work", "")
	r.Add(bot.Command{Kind: bot.KindText, Name: "ping", Handler: say("pong")})
	r.must(r.Start())
	otherLibrary := r.discord.Session()
	r.must(otherLibrary.Open())
	t.Cleanup(func() { _ = otherLibrary.Close() })
	// message has a component that is newer than discordgo.
	message := func(author, text, roles string) (*bottest.Post, []byte) {
		post := r.as(alice).Say(text)
		r.must(post.Err())
		return post, fmt.Appendf(nil, `{"id": %q, "type": 0, "guild_id": %q, "channel_id": %q, "content": %q, "author": %s,
			"member": {"roles": [%s]}, "components": [{"type": 99}]}`, post.Message().ID, home, general, text, author, roles)
	}
	const person = `{"id": "` + alice + `"}`

	_, first := message(person, "!work", "")
	r.allows("the first message", r.AdmitJSON(first, "work"), true)
	r.allows("its repeat", r.AdmitJSON(first, "work"), false)
	post, second := message(person, "!work", "")
	r.allows("the second message", r.AdmitJSON(second, "work"), false)
	r.answer(post, cooldown)
	_, withRole := message(person, "!work", `"`+vips+`"`)
	r.allows("a message with a role", r.AdmitJSON(withRole, "work"), true)

	_, own := message(`{"id": "`+bottest.BotID+`", "bot": true}`, "!work", "")
	r.allows("the bot's own message", r.AdmitJSON(own, "work", bot.AdmitOptions{CountBots: true}), false)
	_, other := message(`{"id": "`+robo+`", "bot": true}`, "!work", "")
	r.allows("another bot's message", r.AdmitJSON(other, "work"), false)
	r.allows("that message with CountBots", r.AdmitJSON(other, "work", bot.AdmitOptions{CountBots: true}), true)

	post, added := message(person, "!ping", "")
	r.allows("an added command", r.AdmitJSON(added, "ping"), false)
	r.answer(post, "pong")
	r.allows("neither kind of event", r.AdmitJSON([]byte(`{"id": "5"}`), "work"), false)
	r.nothingRejected()
}
