package bottest_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/bottest"
)

func withContent(s *discordgo.Session) { s.Identify.Intents |= discordgo.IntentMessageContent }

func TestMessageLimits(t *testing.T) {
	s := bottest.New(t, world()).Session()
	type (
		send  = discordgo.MessageSend
		embed = discordgo.MessageEmbed
		field = discordgo.MessageEmbedField
	)
	text := func(n int) string { return strings.Repeat("é", n) }
	embeds := func(e ...*embed) *send { return &send{Embeds: e} }
	buttons := func(n int) (all []discordgo.MessageComponent) {
		for k := range n {
			all = append(all, discordgo.Button{Label: "b", CustomID: text(k + 1)})
		}
		return all
	}
	for name, c := range map[string]struct {
		most int
		make func(n int) *send
	}{
		"content":     {2000, func(n int) *send { return &send{Content: text(n)} }},
		"embeds":      {10, func(n int) *send { return embeds(slices.Repeat([]*embed{{Title: "t"}}, n)...) }},
		"title":       {256, func(n int) *send { return embeds(&embed{Title: text(n)}) }},
		"description": {4096, func(n int) *send { return embeds(&embed{Description: text(n)}) }},
		"footer":      {2048, func(n int) *send { return embeds(&embed{Footer: &discordgo.MessageEmbedFooter{Text: text(n)}}) }},
		"author":      {256, func(n int) *send { return embeds(&embed{Author: &discordgo.MessageEmbedAuthor{Name: text(n)}}) }},
		"fields":      {25, func(n int) *send { return embeds(&embed{Fields: slices.Repeat([]*field{{Name: "n", Value: "v"}}, n)}) }},
		"field name":  {256, func(n int) *send { return embeds(&embed{Fields: []*field{{Name: text(n), Value: "v"}}}) }},
		"field value": {1024, func(n int) *send { return embeds(&embed{Fields: []*field{{Name: "n", Value: text(n)}}}) }},
		"total":       {3000, func(n int) *send { return embeds(&embed{Description: text(3000)}, &embed{Description: text(n)}) }},
		"buttons":     {5, func(n int) *send { return &send{Components: row(buttons(n)...)} }},
		"custom ID":   {100, func(n int) *send { return &send{Components: row(discordgo.Button{Label: "b", CustomID: text(n)})} }},
		"same ID":     {1, func(n int) *send { return &send{Components: row(slices.Repeat(buttons(1), n)...)} }},
	} {
		t.Run(name, func(t *testing.T) {
			ok(t, second(s.ChannelMessageSendComplex(general, c.make(c.most))))
			refused(t, second(s.ChannelMessageSendComplex(general, c.make(c.most+1))), 400, 50035)
		})
	}
	refused(t, second(s.ChannelMessageSend(general, " \n")), 400, 50006)
	mentions(t, second(s.ChannelMessageSendEmbed(general, &embed{Title: text(300)})), `"errors":{"embeds":{"0":{"title":{"_errors"`)
	refused(t, second(s.ChannelMessageSend(noWrite, "x")), 403, 50013)
	refused(t, second(s.ChannelMessageSend(secret, "x")), 403, 50001)

	sent, err := s.ChannelFileSend(general, "log.txt", strings.NewReader("x"))
	ok(t, err)
	equal(t, sent.Attachments[0].Filename, "log.txt")
}

func TestWhoIsPinged(t *testing.T) {
	r := newRig(t, world())
	const content = "<@1> <@!2> <@&110> @here"
	last := func() bottest.Message {
		all := r.Messages(general)
		return all[len(all)-1]
	}
	send := func(allowed *discordgo.MessageAllowedMentions) error {
		return second(r.s.ChannelMessageSendComplex(general, &discordgo.MessageSend{Content: content, AllowedMentions: allowed, Flags: ephemeral}))
	}
	everyone := bottest.Pings{Users: []string{plain, mod}, Roles: []string{moderator}, Everyone: true}
	ok(t, send(nil))
	equal(t, last().Pings, everyone)
	equal(t, last().Ephemeral(), false)
	ok(t, send(&discordgo.MessageAllowedMentions{Users: []string{mod}}))
	equal(t, last().Pings, bottest.Pings{Users: []string{mod}})
	ok(t, send(&discordgo.MessageAllowedMentions{Parse: []discordgo.AllowedMentionType{}}))
	equal(t, last().Pings.None(), true)
	ok(t, second(r.s.ChannelMessageEdit(general, last().ID, content)))
	equal(t, last().Pings, everyone)
	refused(t, send(&discordgo.MessageAllowedMentions{Parse: []discordgo.AllowedMentionType{"users"}, Users: []string{mod}}), 400, 50035)

	_, got := r.ping()
	ok(t, r.respond(got, callbackMessage, &responseData{Content: content}))
	equal(t, last().Pings, bottest.Pings{Users: []string{plain, mod}})
}

func TestContentNeedsTheIntent(t *testing.T) {
	blind := newRig(t, world())
	sighted := join(t, blind.Discord, withContent)
	user := blind.As(mod)
	ok(t, user.Say("!ping").Err())
	equal(t, blind.message().Content, "")
	m := sighted.message()
	equal(t, []any{m.Content, m.GuildID, m.Member.Roles, m.Member.User == nil}, []any{"!ping", home, []string{moderator}, true})

	user.In(secret).Say("the bot cannot see this channel")
	user.Say("<@" + bottest.BotID + "> hi")
	user.InDM().Say("direct")
	ok(t, second(blind.s.ChannelMessageSend(general, "own")))
	for _, want := range []string{"<@" + bottest.BotID + "> hi", "direct", "own"} {
		equal(t, blind.message().Content, want)
	}

	user.Webhook = true
	ok(t, user.Say("hook").Redeliver())
	m = blind.message()
	equal(t, []any{m.WebhookID, m.Author.Bot, m.Member == nil}, []any{mod, true, true})
	equal(t, blind.message().ID, m.ID)
}

func TestPostFindsItsOwnReply(t *testing.T) {
	r := newRig(t, world())
	first, other := r.As(plain).Say("one"), r.As(mod).Say("two")
	one, two := r.message(), r.message()
	ok(t, second(r.s.ChannelMessageSendReply(general, "to two", two.Reference())))
	ok(t, second(r.s.ChannelMessageSendReply(general, "to one", one.Reference())))
	for want, said := range map[string]*bottest.Post{"to one": first, "to two": other} {
		reply, err := said.Reply(r.ctx)
		ok(t, err)
		equal(t, reply.Content, want)
	}
	refused(t, second(r.s.ChannelMessageEdit(general, one.ID, "mine now")), 403, 50005)
	refused(t, r.s.ChannelMessageDelete(general, one.ID), 403, 50013)
	ok(t, r.s.MessageReactionAdd(general, one.ID, "⏳"))
	equal(t, r.Messages(general)[0].Reactions, []string{"⏳"})

	one.ID = "5"
	refused(t, second(r.s.ChannelMessageSendReply(general, "x", one.Reference())), 400, 50035)
	ok(t, second(r.s.ChannelMessageSendReply(general, "x", one.SoftReference())))
}

func TestFeedDrainsInOrder(t *testing.T) {
	r := newRig(t, world())
	feed := r.Watch()
	_, got := r.ping()
	ok(t, r.respond(got, callbackDefer, &responseData{Flags: ephemeral}))
	ok(t, r.followUp(got, "done", 0))
	ok(t, r.s.InteractionResponseDelete(got))
	ok(t, second(r.s.ApplicationCommandCreate(bottest.BotID, "", &command{Name: "new", Description: "d"})))

	ended, cancel := context.WithCancel(r.ctx)
	cancel()
	var seen []string
	for {
		change, err := feed.Next(ended)
		if err != nil {
			equal(t, err, context.Canceled)
			break
		}
		seen = append(seen, strings.Join([]string{string(change.Kind), change.Message.VisibleTo, change.Message.Text()}, "|"))
	}
	equal(t, seen, []string{"created|1|", "edited|1|done", "deleted|1|done", "commands||"})
	feed.Close()
	equal(t, second(feed.Next(r.ctx)), bottest.ErrClosed)
}

func TestRequestLimits(t *testing.T) {
	opts := world()
	opts.SendLimit, opts.GlobalLimit = bottest.Rate{Count: 1, Per: time.Hour}, bottest.Rate{Count: 3, Per: time.Hour}
	r := newRig(t, opts)
	// A new session knows of no exhausted bucket, so it asks in place of waiting.
	send := func(channel string) error {
		return second(r.Session().ChannelMessageSend(channel, "x", discordgo.WithRetryOnRatelimit(false)))
	}
	limited := func(err error) bool {
		limit, found := errors.AsType[*discordgo.RateLimitError](err)
		return found && limit.RetryAfter > 50*time.Minute && limit.RetryAfter <= time.Hour
	}
	ok(t, second(r.s.ChannelMessageSend(general, "x")))
	bucket := r.s.Ratelimiter.GetBucket(discordgo.EndpointChannelMessages(general))
	equal(t, r.s.Ratelimiter.GetWaitTime(bucket, 1) > 50*time.Minute, true)
	equal(t, limited(send(general)), true)
	ok(t, send(thread))
	equal(t, limited(send(oldThread)), true)

	_, got := r.ping()
	ok(t, r.respond(got, callbackMessage, &responseData{Content: "exempt from both"}))
	r.Advance(time.Hour)
	ok(t, send(general))
}

func TestFaults(t *testing.T) {
	d := bottest.New(t, world())
	s := d.Session()
	d.Inject(bottest.Fault{Path: "/channels/*", Times: 2, Status: 429, RetryAfter: time.Millisecond})
	ok(t, second(s.ChannelMessageSend(general, "retried")))
	equal(t, []int{len(d.Rejections()), len(d.Messages(general))}, []int{2, 1})

	remove := d.Inject(bottest.Fault{Method: "POST", Path: "/channels/" + general + "/messages", Status: 403, Code: 50013, Delay: 20 * time.Millisecond})
	start := time.Now()
	refused(t, second(s.ChannelMessageSend(general, "x")), 403, 50013)
	equal(t, time.Since(start) >= 20*time.Millisecond, true)
	ok(t, second(s.ChannelMessageSend(thread, "x")))
	remove()
	ok(t, second(s.ChannelMessageSend(general, "x")))
}
