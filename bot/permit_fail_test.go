package bot_test

import (
	"testing"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
)

func TestFailAnswersACallWithDeferUnlessTheCallerHas(t *testing.T) {
	t.Parallel()
	r := newRouter(t, setup{})
	r.Limit("job", "9/h refund")
	r.open()
	const apology = "Something went wrong"
	for _, c := range []struct {
		name   string
		before func(*discordgo.Interaction) error
		want   string
	}{
		{"no response", func(*discordgo.Interaction) error { return nil }, apology},
		{"a deferral through the bot", func(i *discordgo.Interaction) error { return r.InteractionRespond(i, deferral()) }, apology},
		{"a deferral through the session", func(i *discordgo.Interaction) error { return r.session.InteractionRespond(i, deferral()) }, apology},
		{"a reply through the bot", func(i *discordgo.Interaction) error { return r.InteractionRespond(i, response("mine")) }, "mine"},
		{"a reply through the session", func(i *discordgo.Interaction) error { return r.session.InteractionRespond(i, response("mine")) }, "mine"},
	} {
		sent, i := r.slash(alice, "/job")
		p := r.Admit(i, "job", bot.AdmitOptions{Defer: true})
		r.must(c.before(i))
		p.Fail()
		answers := visible(sent.State())
		if len(answers) != 1 {
			t.Errorf("after %s: got %d answers, want 1", c.name, len(answers))
			continue
		}
		r.holds(answers[0], c.want)
	}
	equal(t, "left", r.remaining(alice, "job"), 9)

	sent, i := r.slash(alice, "/job")
	r.Admit(i, "job").Fail()
	equal(t, "a call without Defer was answered", sent.State().Acknowledged(), false)
}
