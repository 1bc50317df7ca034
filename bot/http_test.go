package bot_test

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
)

// serveHTTP gives the bot an endpoint in place of a gateway connection, and waits until it is
// registered. Each reply reaches Discord only after hold returns, as behind a slow proxy.
func (r *rig) serveHTTP(hold func(*httptest.ResponseRecorder)) {
	r.t.Helper()
	handler, err := r.HTTPHandler(r.discord.PublicKey())
	r.must(err)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if hold == nil {
			handler.ServeHTTP(w, request)
			return
		}
		reply := httptest.NewRecorder()
		handler.ServeHTTP(reply, request)
		hold(reply)
		maps.Copy(w.Header(), reply.Header())
		w.WriteHeader(reply.Code)
		_, _ = reply.Body.WriteTo(w)
	}))
	r.t.Cleanup(server.Close)
	r.must(r.discord.SetEndpoint(server.URL))
	var names []string
	for _, c := range r.ApplicationCommands() {
		names = append(names, c.Name)
	}
	r.must(r.discord.WaitReady(r.ctx, names...))
}

// closeCallbackRoute leaves the HTTP reply as the only way for a first response.
func (r *rig) closeCallbackRoute() {
	r.discord.Inject(bottest.Fault{Path: "/interactions/*", Status: http.StatusForbidden})
}

func TestHTTPServesEveryKindOfInteraction(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{bot: bot.Options{Admin: true}})
	item := option(discordgo.ApplicationCommandOptionString, "item")
	item.Autocomplete = true
	row := func(c discordgo.MessageComponent) []discordgo.MessageComponent {
		return []discordgo.MessageComponent{discordgo.ActionsRow{Components: []discordgo.MessageComponent{c}}}
	}
	r.Add(bot.Command{
		Name: "buy", Description: "-", Limit: "1/10s", Options: []*discordgo.ApplicationCommandOption{item},
		Autocomplete: func(*bot.Context, string) ([]*discordgo.ApplicationCommandOptionChoice, error) {
			return []*discordgo.ApplicationCommandOptionChoice{{Name: "sword", Value: "sword"}}, nil
		},
		Handler: func(c *bot.Context) error {
			return c.Send(&discordgo.InteractionResponseData{Content: "bought", Components: row(discordgo.Button{Label: "Rate", CustomID: "rate"})})
		},
	}, bot.Command{Kind: bot.KindButton, Name: "rate", Limit: "1/10s", Handler: func(c *bot.Context) error {
		input := discordgo.TextInput{CustomID: "note", Label: "Note", Style: discordgo.TextInputShort}
		return c.ShowModal(&discordgo.InteractionResponseData{CustomID: "rating", Title: "Rate", Components: row(input)})
	}}, bot.Command{Kind: bot.KindModal, Name: "rating", Handler: func(c *bot.Context) error {
		return c.Update(&discordgo.InteractionResponseData{Content: "rated " + c.Option("note").String()})
	}})
	r.closeCallbackRoute()
	r.serveHTTP(nil)

	state, err := r.as(alice).Autocomplete("/buy item:sw").Wait(r.ctx, bottest.State.Acknowledged)
	r.must(err)
	equal(t, "choices", len(state.Choices), 1)
	receipt := r.answer(r.as(alice).Slash("/buy"), "bought")
	r.private(r.as(alice).Slash("/buy"), cooldown, stamp(10*time.Second))
	state, err = r.as(alice).Click(receipt, "rate").Wait(r.ctx, bottest.State.Acknowledged)
	r.must(err)
	r.private(r.as(alice).Click(receipt, "rate"), cooldown)
	r.answer(r.as(alice).Submit(*state.Modal, map[string]string{"note": "good"}), "rated good")

	r.private(r.as(alice).Slash("/cooldowns"), "/buy")
	r.private(r.unchecked(alice).Slash("/ratelimit reset user:1"), "Manage Server")
	r.private(r.as(admin).Slash("/ratelimit exempt role:"+vips), "<@&"+vips+">")
	for range 2 {
		r.answer(r.as(carol).Slash("/buy"), "bought")
	}
	equal(t, "logins", len(r.discord.Identifies()), 0)
	r.nothingRejected()
}

func TestHTTPQueuesCancelsAndShutsDown(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{policy: `commands: {job: {queue: {timeout: 60s}}}`})
	r.Slash("job", "-", "1/10s", r.timed)
	r.closeCallbackRoute()
	r.serveHTTP(nil)
	r.answer(r.as(alice).Slash("/job"), "ran at 0s")
	var calls []*bottest.Interaction
	for place := 1; place <= 3; place++ {
		calls = append(calls, r.as(alice).Slash("/job"))
		r.shows(calls[place-1], fmt.Sprint("number ", place))
	}
	notice := r.answer(calls[0])
	r.as(alice).Click(notice, cancelButton(notice))
	r.shows(calls[0], "Cancelled")
	r.advance(10 * time.Second)
	r.shows(calls[1], "ran at 10s")

	r.must(r.Close())
	r.holds(*calls[2].State().Original, "restarting")
	r.private(r.as(bob).Slash("/job"), "restarting")
}

func TestHTTPEditsOutlastASlowReply(t *testing.T) {
	t.Parallel()
	for name, handler := range map[string]bot.Handler{
		"an edit":     func(c *bot.Context) error { return errors.Join(c.Defer(), c.Reply("result")) },
		"a follow-up": func(c *bot.Context) error { return errors.Join(c.Reply("first"), c.Reply("result")) },
		"an edit through the session": func(c *bot.Context) error {
			deferErr := c.Defer()
			_, err := c.Session.InteractionResponseEdit(c.Interaction, &discordgo.WebhookEdit{Content: new("result")})
			return errors.Join(deferErr, err)
		},
		"a deferral through the session": func(c *bot.Context) error {
			deferral := &discordgo.InteractionResponse{Type: discordgo.InteractionResponseDeferredChannelMessageWithSource}
			return errors.Join(c.Session.InteractionRespond(c.Interaction, deferral), c.Reply("result"))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, setup{})
			r.Slash("job", "-", "", handler)
			r.serveHTTP(func(reply *httptest.ResponseRecorder) {
				if strings.Contains(reply.Body.String(), `"type":4`) || strings.Contains(reply.Body.String(), `"type":5`) {
					_ = r.discord.Wait(r.ctx, func() bool { return len(r.discord.Rejections()) >= 2 })
				}
			})
			call := r.as(alice).Slash("/job")
			r.shows(call, "result")
			r.must(r.Close())
			messages := visible(call.State())
			equal(t, "the last message", messages[len(messages)-1].Content, "result")
			equal(t, "results", strings.Count(fmt.Sprint(textsOf(messages)), "result"), 1)
			equal(t, "the first refusal", r.discord.Rejections()[0].Code, discordgo.ErrCodeUnknownWebhook)
		})
	}
}

func textsOf(messages []bottest.Message) (texts []string) {
	for _, m := range messages {
		texts = append(texts, m.Text())
	}
	return texts
}

func TestHTTPDefersForASlowHandler(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	release := make(chan struct{})
	r.Slash("slow", "-", "", func(c *bot.Context) error {
		<-release
		return errors.Join(c.Err(), c.Reply("result"))
	})
	r.closeCallbackRoute()
	r.serveHTTP(nil)
	late := r.as(alice)
	late.Age = 2300 * time.Millisecond
	call := late.Slash("/slow")
	_, err := call.Wait(r.ctx, bottest.State.Deferred)
	close(release)
	r.must(err)
	r.shows(call, "result")
	r.must(r.Close())
	equal(t, "failed", strings.Contains(r.log.String(), "failed"), false)
}

func TestHTTPUsesTheCallbackRouteForFilesAndBadReplies(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	long := strings.Repeat("é", 2001)
	bad := map[string]*discordgo.InteractionResponseData{
		"empty":  {},
		"text":   {Content: long},
		"field":  {Embeds: []*discordgo.MessageEmbed{{Fields: []*discordgo.MessageEmbedField{{Name: "a", Value: long}}}}},
		"embeds": {Embeds: []*discordgo.MessageEmbed{{Description: long}, {Description: long}, {Description: long}}},
		"button": {Content: "a", Components: []discordgo.MessageComponent{discordgo.ActionsRow{
			Components: []discordgo.MessageComponent{discordgo.Button{Label: "a", CustomID: long}},
		}}},
	}
	for name, data := range bad {
		r.Slash(name, "-", "", func(c *bot.Context) error { return c.Send(data) })
	}
	r.Slash("file", "-", "", func(c *bot.Context) error {
		return c.Send(&discordgo.InteractionResponseData{Files: []*discordgo.File{{Name: "a.txt", Reader: strings.NewReader("a")}}})
	})
	statuses := make(chan int, 16)
	r.serveHTTP(func(reply *httptest.ResponseRecorder) { statuses <- reply.Code })
	<-statuses // the ping
	<-statuses // the wrong signature

	equal(t, "files", fmt.Sprint(r.answer(r.as(alice).Slash("/file")).Files), "[a.txt]")
	equal(t, "status", <-statuses, http.StatusAccepted)
	r.nothingRejected()
	for name := range bad {
		r.private(r.as(alice).Slash("/"+name), "Something went wrong")
	}
}

func TestHTTPAnswersWhatHasNoHandler(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.serveHTTP(nil)
	r.private(r.unchecked(alice).Slash("/other"), "does not know this command")
	r.private(r.unchecked(alice).Click(bottest.Message{}, "other"), "does not know this command")
	state, err := r.unchecked(alice).Autocomplete("/other item:a").Wait(r.ctx, bottest.State.Acknowledged)
	r.must(err)
	equal(t, "callback", state.Callback, discordgo.InteractionApplicationCommandAutocompleteResult)
	r.logs("an HTTP interaction has no handler")
	r.nothingRejected()
}

func TestHTTPFindsThreadsAndCategories(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.Slash("where", "-", "", func(c *bot.Context) error {
		return c.Reply(fmt.Sprint([]string{c.Call.Category, c.Call.Channel, c.Call.Thread}))
	})
	r.serveHTTP(nil)
	guest := r.as(alice).In(thread)
	guest.UserInstalled = true
	equal(t, "a user's own install", r.answer(guest.Slash("/where")).Content, fmt.Sprint([]string{"", general, thread}))
	for channel, want := range map[string][]string{
		general: {category, general, ""}, thread: {category, general, thread}, archived: {category, general, archived}, lounge: {"", lounge, ""},
	} {
		equal(t, "place", r.answer(r.as(alice).In(channel).Slash("/where")).Content, fmt.Sprint(want))
	}
	r.nothingRejected()
}

func TestHTTPRegistersAfterAFailureAndLater(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.discord.Inject(bottest.Fault{Path: "/applications/@me", Status: http.StatusNotFound, Times: 1})
	r.Slash("ping", "-", "", say("pong"))
	r.serveHTTP(nil)
	r.logs("could not register the commands; trying again")
	r.Slash("later", "-", "", say("later"))
	r.must(r.discord.WaitReady(r.ctx, "later"))
	r.answer(r.as(alice).Slash("/later"), "later")
}

func TestHTTPWorksBesideTheGateway(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.Add(bot.Command{Name: "ping", Description: "-", Limit: "2/10s", Text: true, Handler: say("pong")})
	r.closeCallbackRoute()
	handler, err := r.HTTPHandler(r.discord.PublicKey())
	r.must(err)
	stopped := make(chan error, 1)
	go func() { stopped <- r.Run(r.ctx) }()
	server := httptest.NewServer(handler)
	defer server.Close()
	r.must(r.discord.SetEndpoint(server.URL))
	r.must(r.discord.WaitReady(r.ctx, "ping"))
	r.eventually("the gateway is connected", func() bool {
		_, err := r.session.State.Channel(awayChannel)
		return err == nil
	})
	r.answer(r.as(alice).Say("!ping"), "pong")
	r.answer(r.as(alice).Slash("/ping"), "pong")
	r.private(r.as(alice).Slash("/ping"), cooldown)
	r.must(r.Close())
	r.must(<-stopped)
}
