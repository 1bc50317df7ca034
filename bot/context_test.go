package bot_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
)

// A watchedTransport sees each request before the local Discord does.
type watchedTransport struct {
	http.RoundTripper
	see func(*http.Request)
}

func (w watchedTransport) RoundTrip(req *http.Request) (*http.Response, error) {
	w.see(req)
	return w.RoundTripper.RoundTrip(req)
}

func (r *rig) watchRequests(see func(*http.Request)) {
	r.session.Client.Transport = watchedTransport{r.session.Client.Transport, see}
}

type heldRequest struct{ held, release chan struct{} }

// holdRequest keeps the first matching request back until it is released. The path ends in *.
func holdRequest(r *rig, method, path string) heldRequest {
	h := heldRequest{make(chan struct{}), make(chan struct{})}
	var taken atomic.Bool
	r.watchRequests(func(req *http.Request) {
		if req.Method == method && strings.Contains(req.URL.Path, strings.TrimSuffix(path, "*")) && !taken.Swap(true) {
			close(h.held)
			select {
			case <-h.release:
			case <-r.ctx.Done():
			}
		}
	})
	return h
}

// A server that the bot has not joined.
const outside, outsideChannel, outsideThread = "400", "411", "412"

func withOutsideServer(o *bottest.Options) {
	o.Guilds = append(o.Guilds, bottest.Guild{ID: outside, BotAbsent: true, Channels: []bottest.Channel{
		{ID: outsideChannel, Name: "general"},
		{ID: outsideThread, Name: "thread", Type: discordgo.ChannelTypeGuildPublicThread, ParentID: outsideChannel},
	}})
}

func buttons(customID string) []discordgo.MessageComponent {
	return []discordgo.MessageComponent{discordgo.ActionsRow{Components: []discordgo.MessageComponent{
		discordgo.Button{Label: "Go", Style: discordgo.PrimaryButton, CustomID: customID},
	}}}
}

func TestAButtonCanDeferAndThenUpdateAnyMessage(t *testing.T) {
	r := newRig(t, setup{world: withOutsideServer})
	r.Slash("menu", "-", "", func(c *bot.Context) error {
		flags := discordgo.MessageFlags(c.Option("flags").Int())
		return c.Send(&discordgo.InteractionResponseData{Content: "menu", Components: buttons("go"), Flags: flags})
	}, option(discordgo.ApplicationCommandOptionInteger, "flags"))
	r.Add(bot.Command{Kind: bot.KindButton, Name: "go", Handler: func(c *bot.Context) error {
		return errors.Join(c.Defer(), c.Update(&discordgo.InteractionResponseData{Content: "updated"}))
	}}, bot.Command{Kind: bot.KindButton, Name: "tell", Handler: func(c *bot.Context) error {
		return errors.Join(c.DeferPrivate(), c.Reply("secret"))
	}})
	r.open()
	for _, channel := range []string{general, outsideChannel} {
		for _, line := range []string{"/menu", "/menu flags:64"} {
			a := r.unchecked(alice).In(channel)
			menu := a.Slash(line)
			click := a.Click(r.answer(menu), "go")
			r.settle()
			r.holds(*menu.State().Original, "updated")
			equal(t, "further messages", len(click.State().Followups), 0)
			equal(t, "what follows DeferPrivate is private", r.shows(a.Click(*menu.State().Original, "tell"), "secret").Ephemeral(), true)
		}
	}
	r.nothingRejected()
}

func TestUpdateSendsTheSameFieldsBeforeAndAfterADeferral(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	bodies := make(chan string, 2)
	r.watchRequests(func(req *http.Request) {
		if req.Body != nil {
			body, _ := io.ReadAll(req.Body)
			req.Body = io.NopCloser(bytes.NewReader(body))
			if bytes.Contains(body, []byte("updated")) {
				bodies <- string(body)
			}
		}
	})
	data := &discordgo.InteractionResponseData{Content: "updated", Flags: discordgo.MessageFlagsEphemeral}
	r.Add(bot.Command{Kind: bot.KindButton, Name: "b", Handler: func(c *bot.Context) error { return errors.Join(c.Update(data), c.Update(data)) }})
	r.open()
	r.unchecked(alice).Click(bottest.Message{}, "b")
	equal(t, "the first response", <-bodies, `{"type":7,"data":`+<-bodies+"}")
}

func TestAnEditReplacesTheFiles(t *testing.T) {
	r := newRig(t, setup{})
	draw := func(change func(*bot.Context, *discordgo.InteractionResponseData) error) bot.Handler {
		return func(c *bot.Context) (err error) {
			for n := range 12 {
				picture := &discordgo.File{Name: fmt.Sprint(n, ".png"), Reader: strings.NewReader("png")}
				err = errors.Join(err, change(c, &discordgo.InteractionResponseData{Content: "step", Files: []*discordgo.File{picture}}))
			}
			return err
		}
	}
	r.Add(bot.Command{Name: "draw", Description: "-", Text: true, Handler: draw((*bot.Context).Edit)},
		bot.Command{Kind: bot.KindButton, Name: "draw", Handler: draw((*bot.Context).Update)})
	r.open()
	slash := r.as(alice).Slash("/draw")
	click := r.unchecked(alice).Click(bottest.Message{}, "draw")
	r.as(alice).In(lounge).Say("!draw")
	r.settle()
	equal(t, "files", fmt.Sprint(slash.State().Original.Files, click.State().Original.Files, r.said(lounge)[0].Files), "[11.png] [11.png] [11.png]")
	r.nothingRejected()
}

const labelledModal = `{"custom_id":"f","resolved":{"users":{"2":{"id":"2","username":"bob"}}},"components":[
	{"type":18,"component":{"type":4,"custom_id":"note","value":"hi"}},
	{"type":18,"component":{"type":3,"custom_id":"colours","values":["red","deep, blue"]}},
	{"type":18,"component":{"type":5,"custom_id":"friend","values":["2"]}},
	{"type":18,"component":{"type":21,"custom_id":"size","value":"big"}},
	{"type":18,"component":{"type":21,"custom_id":"shape","value":null}},
	{"type":18,"component":{"type":23,"custom_id":"agree","value":true}}]}`

func TestALabelledModalGivesAllItsValues(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.Add(bot.Command{Kind: bot.KindModal, Name: "f", Handler: func(c *bot.Context) error {
		return c.Reply(fmt.Sprintf("%s|%s|%q|%s|%q|%v|%v", c.Option("note"), c.Option("colours"), c.Option("colours").Values(),
			c.Option("friend").User().Username, c.Option("size").Values(), c.Option("shape").Given(), c.Option("agree").Bool()))
	}})
	r.open()
	got := r.answer(r.as(alice).Interact(discordgo.InteractionModalSubmit, []byte(labelledModal))).Content
	equal(t, "values", got, `hi|red,deep, blue|["red" "deep, blue"]|bob|["big"]|false|true`)
}

func TestTheBotsOwnRoleStartsACommand(t *testing.T) {
	const own, another = "160", "161"
	for _, missing := range []string{"nothing", "the server", "the bot's member"} {
		t.Run("the state lacks "+missing, func(t *testing.T) {
			r := newRig(t, setup{world: func(o *bottest.Options) {
				g := &o.Guilds[0]
				g.Roles = append(g.Roles, bottest.Role{ID: own, Name: "Breather", BotID: bottest.BotID}, bottest.Role{ID: another, Name: "robo", BotID: robo})
				g.Members = append(g.Members, bottest.Member{UserID: bottest.BotID, Roles: []string{vips}})
			}})
			r.session.StateEnabled = missing != "the server"
			r.Add(both("ping", "1/min"))
			r.open()
			if missing == "the bot's member" {
				r.must(r.session.State.MemberRemove(&discordgo.Member{GuildID: home, User: &discordgo.User{ID: bottest.BotID}}))
			}
			r.as(alice).Say("<@&" + another + "> ping")
			r.as(alice).Say("<@&" + vips + "> ping")
			r.settle()
			equal(t, "answers to other roles", len(r.said(general)), 0)
			r.as(alice).Say("<@&" + own + "> ping")
			r.settle()
			if answers := len(r.said(general)); answers != 1 {
				t.Fatalf("%d answers to its own role", answers)
			}
			r.answer(r.as(alice).Say("<@&"+own+"> ping"), cooldown)
		})
	}
}

func TestCommandsByMentionNeedNoMessageContent(t *testing.T) {
	r := newRig(t, setup{
		bot:   bot.Options{MentionOnly: true},
		world: func(o *bottest.Options) { o.DisallowedIntents = discordgo.IntentMessageContent },
	})
	r.session.Identify.Intents = 0
	r.Add(both("ping", "1/min"))
	ctx, stop := context.WithCancel(r.ctx)
	ended := make(chan error)
	go func() { ended <- r.Run(ctx) }()
	r.must(r.discord.WaitReady(r.ctx, "ping"))
	dm := r.as(alice).InDM()
	dm.Say("!ping")
	const mention = "<@" + bottest.BotID + "> ping"
	r.answer(r.as(bob).Say(mention), "ran")
	r.answer(r.as(bob).Say(mention), cooldown, "NOT !ping")
	stop()
	r.must(<-ended)
	equal(t, "answers to a prefix", len(r.said(dm.ChannelID)), 0)

	_, err := bot.New(r.session, bot.Options{MentionOnly: true, Prefix: "?"})
	errorHas(t, err, "leave out Prefix")
}
