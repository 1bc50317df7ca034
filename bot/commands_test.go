package bot_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/ratelimit"
)

func TestTheFourthPingGetsTheCooldownEmbed(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.Slash("ping", "Ping", "3/10s", say("Pong"))
	r.open()
	r.discord.Advance(200 * time.Millisecond)
	for range 3 {
		equal(t, "private", r.answer(r.as(alice).Slash("/ping"), "Pong").Ephemeral(), false)
	}
	m := r.private(r.as(alice).Slash("/ping"))
	equal(t, "title", m.Embeds[0].Title, ":hourglass_flowing_sand: You are on cooldown")
	equal(t, "text", m.Embeds[0].Description, "You have reached your limit for /ping. Try again "+stamp(11*time.Second)+".")
	r.answer(r.as(bob).Slash("/ping"), "Pong")
	r.discord.Advance(10 * time.Second)
	r.answer(r.as(alice).Slash("/ping"), "Pong")
	r.nothingRejected()
}

func TestFiftyCallsAtOnceRunOneHandlerAndAreAllAnswered(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	var runs atomic.Int32
	r.Slash("once", "Once", "1/h", func(c *bot.Context) error {
		runs.Add(1)
		return c.Reply("ran")
	})
	r.open()
	var calls []*bottest.Interaction
	for range 50 {
		calls = append(calls, r.as(alice).Slash("/once"))
	}
	denied := 0
	for _, call := range calls {
		denied += strings.Count(r.answer(call).Text(), cooldown)
	}
	equal(t, "runs", runs.Load(), 1)
	equal(t, "denied", denied, 49)
	r.nothingRejected()
}

func TestEachKindIsLimitedUnderItsPath(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	echo := func(c *bot.Context) error {
		return c.Reply(fmt.Sprintf("%s|%s|%s|%v|%s", c.Call.Command, c.Args, c.Target(), c.Selected(), c.Option("note")))
	}
	r.Slash("shop", "The shop", "1/min", nil)
	r.Slash("shop buy", "Buy", "", echo)
	r.Slash("shop hats sell", "Sell", "", echo)
	for _, c := range []bot.Command{
		{Kind: bot.KindUserMenu, Name: "Look Up"}, {Kind: bot.KindMessageMenu, Name: "Look Up"},
		{Kind: bot.KindButton, Name: "vote"}, {Kind: bot.KindButton, Name: "vote:up:"},
		{Kind: bot.KindSelect, Name: "vote"}, {Kind: bot.KindModal, Name: "vote"},
	} {
		c.Limit, c.Handler = "1/min", echo
		r.Add(c)
	}
	r.open()
	r.eventually("both menus are registered", func() bool { return len(r.discord.Commands("")) == 3 })
	a, message := r.unchecked(alice), r.as(bob).Say("hello").Message()
	form := bottest.Modal{CustomID: "vote:7", Inputs: []discordgo.TextInput{{CustomID: "note"}}}
	for want, use := range map[string]func() *bottest.Interaction{
		"shop buy|||[]|":                          func() *bottest.Interaction { return r.as(alice).Slash("/shop buy") },
		"shop hats sell|||[]|":                    func() *bottest.Interaction { return r.as(alice).Slash("/shop hats sell") },
		"user:Look Up||2|[]|":                     func() *bottest.Interaction { return r.as(alice).UserCommand("Look Up", bob) },
		"message:Look Up||" + message.ID + "|[]|": func() *bottest.Interaction { return r.as(alice).MessageCommand("Look Up", message) },
		"button:vote|:down||[]|":                  func() *bottest.Interaction { return a.Click(bottest.Message{}, "vote:down") },
		"button:vote:up:|7||[]|":                  func() *bottest.Interaction { return a.Click(bottest.Message{}, "vote:up:7") },
		"select:vote|||[x y]|":                    func() *bottest.Interaction { return a.Click(bottest.Message{}, "vote", "x", "y") },
		"modal:vote|:7||[]|hi":                    func() *bottest.Interaction { return a.Submit(form, map[string]string{"note": "hi"}) },
	} {
		equal(t, "reply", r.answer(use()).Content, want)
		r.private(use(), cooldown)
	}
}

func TestOptionsReadTheSameInBothForms(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	item, amount := option(discordgo.ApplicationCommandOptionString, "item"), option(discordgo.ApplicationCommandOptionInteger, "amount")
	item.Required, amount.MaxValue = true, 10
	r.Add(bot.Command{
		Name: "shop buy", Description: "Buy", Limit: "4/min", Text: true, Aliases: []string{"Get"},
		Options: []*discordgo.ApplicationCommandOption{item, amount, option(discordgo.ApplicationCommandOptionUser, "for"), option(discordgo.ApplicationCommandOptionBoolean, "wrap")},
		Handler: func(c *bot.Context) error {
			return c.Reply(fmt.Sprint(c.Option("item"), "|", c.Option("amount").Int(), c.Option("for").User().ID, c.Option("wrap").Bool(),
				c.Option("item").Int(), c.Option("none").Given(), c.Option("none").User() == nil, c.Option("item").Attachment() == nil))
		},
	})
	r.open()
	const want = "red hat|32true 0 false true true"
	r.answer(r.as(alice).Slash(`/shop buy item:"red hat" amount:3 for:2 wrap:true`), want)
	r.answer(r.as(alice).Say(`!SHOP  buy "red hat" 3 <@2> yes`), want)
	r.answer(r.as(alice).Say(`!shop buy`), "item is missing", "`!shop buy <item> [amount] [for] [wrap]`")
	r.answer(r.as(alice).Say(`!shop buy hat 11`), "amount must be at most 10")
	r.answer(r.as(alice).Say(`!get wrap:on for:2 “red hat” 3`), want)
	r.answer(r.as(alice).Say(`<@`+bottest.BotID+`> get "red hat" 3 2 true`), want)
	r.answer(r.as(alice).Say(`!get hat`), cooldown, "!shop buy")
}

func TestWhatMustCostNothingCostsNothing(t *testing.T) {
	r := newRig(t, setup{})
	var runs atomic.Int32
	query := option(discordgo.ApplicationCommandOptionString, "q")
	query.Autocomplete = true
	r.Add(bot.Command{
		Name: "find", Description: "-", Limit: "100/min per global", Text: true, Options: []*discordgo.ApplicationCommandOption{query},
		Precondition: func(c *bot.Context) error {
			return map[string]error{"shown": bot.Errorf("Join a team first."), "hidden": errors.New("secret")}[c.Option("q").String()]
		},
		Autocomplete: func(c *bot.Context, name string) (choices []*discordgo.ApplicationCommandOptionChoice, err error) {
			for i := range 30 {
				choices = append(choices, &discordgo.ApplicationCommandOptionChoice{Name: c.Option(name).String(), Value: fmt.Sprint(i)})
			}
			return choices, nil
		},
		Handler: func(c *bot.Context) error {
			runs.Add(1)
			return c.Reply("found")
		},
	})
	r.Add(bot.Command{Name: "ban", Description: "-", Limit: "5/min", Text: true, Permissions: discordgo.PermissionManageServer, Handler: say("banned")})
	r.open()

	slash, message := r.as(alice).Slash("/find"), r.as(alice).Say("!find")
	r.must(errors.Join(slash.Redeliver(), message.Redeliver()))
	state, err := r.as(alice).Autocomplete("/find q:ab").Wait(r.ctx, bottest.State.Acknowledged)
	r.must(err)
	equal(t, "choices", fmt.Sprint(len(state.Choices), state.Choices[0].Name), "25ab")
	late, webhook := r.as(alice), r.as("77")
	late.Age = 4 * time.Second
	webhook.Webhook = true
	r.must(errors.Join(late.Slash("/find").Err(), webhook.Say("!find").Err(), r.as(robo).Say("!find").Err()))
	foreign := []*bottest.Interaction{r.unchecked(alice).Slash("/other"), r.unchecked(alice).Click(bottest.Message{}, "other")}
	r.as(alice).Say("!finder")
	r.private(r.as(alice).Slash("/find q:shown"), "Join a team first.")
	r.private(r.as(alice).Slash("/find q:hidden"), "cannot use", "NOT secret")
	r.private(r.unchecked(alice).Slash("/ban"), "permissions")
	r.answer(r.as(alice).Say("!ban"), "permissions")
	r.answer(r.as(admin).InDM().Say("!ban"), "only in a server")
	r.answer(r.as(admin).Say("!ban"), "banned")
	r.settle()

	equal(t, "runs", runs.Load(), 2)
	equal(t, "remaining", r.remaining(alice, "find"), 98)
	equal(t, "remaining bans", r.remaining(alice, "ban"), 5)
	for _, i := range foreign {
		equal(t, "a foreign interaction is acknowledged", i.State().Acknowledged(), false)
	}
	r.nothingRejected()
}

func TestCostFunctionsReachTheEventAndMayPanic(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.Add(bot.Command{
		Name: "draw", Description: "-", Limit: "10/min", Handler: say("drawn"),
		Options: []*discordgo.ApplicationCommandOption{option(discordgo.ApplicationCommandOptionInteger, "n")},
		Policy: &ratelimit.Policy{CostFunc: func(ctx context.Context, _ ratelimit.Call) float64 {
			c, _ := bot.FromContext(ctx)
			return float64(12 / c.Option("n").Int())
		}},
	})
	r.open()
	r.answer(r.as(alice).Slash("/draw n:3"), "drawn")
	r.private(r.as(alice).Slash("/draw n:0"), "Something went wrong")
	r.private(r.as(alice).Slash("/draw n:1"), "too much at once", "which is 10")
	r.answer(r.as(alice).Slash("/draw n:2"), "drawn")
	r.private(r.as(alice).Slash("/draw n:12"), cooldown)
}

func TestADenialFurtherDownIsAnsweredWithTheEmbed(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.must(r.Engine().Declare("art.Render", ratelimit.MustParse("1/min per guild")))
	r.Slash("art", "-", "", func(c *bot.Context) error {
		call, _ := ratelimit.CallerFrom(c)
		call.Command = "art.Render"
		if d, err := r.Engine().Take(c, call); err != nil || !d.Allowed() {
			return fmt.Errorf("rendering: %w", &ratelimit.DeniedError{Decision: d})
		}
		return c.Reply("art")
	})
	r.open()
	r.answer(r.as(alice).Slash("/art"), "art")
	r.private(r.as(bob).Slash("/art"), cooldown, "this server's limit", stamp(time.Minute))
	r.answer(r.as(alice).In(awayChannel).Slash("/art"), "NOT "+cooldown)
}

func TestMalformedEventsHarmNothingAndNewComponentsStillWork(t *testing.T) {
	r := newRig(t, setup{})
	r.Add(bot.Command{Name: "ping", Description: "-", Text: true, Handler: say("Pong")})
	r.Add(bot.Command{Kind: bot.KindModal, Name: "f", Handler: func(c *bot.Context) error { return c.Reply("got " + c.Option("note").String()) }})
	r.session.AddHandler(r.Guard("roll", "1/min", func(_ *discordgo.Session, i *discordgo.InteractionCreate) { _ = i.ApplicationCommandData() }))
	r.session.AddHandler(r.GuardMessage("roll", "", func(_ *discordgo.Session, m *discordgo.MessageCreate) { _ = m.Author.ID }))
	r.open()
	for _, data := range []string{
		`{}`, `[]`, `7`, `{"type":1,"id":"5","token":"t"}`, `{"type":2,"id":"5","token":"t","data":null,"member":{}}`,
		`{"type":2,"id":"x y","token":"%\n","user":{"id":"1"},"data":{"name":"ping","options":[null,{"type":1}]}}`,
		`{"type":2,"id":"6","token":"%\n","user":{"id":"1"},"data":{"name":"ping","options":[null]}}`,
		`{"type":3,"id":"7","token":"t","user":{"id":"1"},"data":{"custom_id":7}}`,
		`{"id":"8","content":"!ping","author":null}`, `{"id":"9","content":"!ping","author":{"id":"1"},"guild_id":"3","attachments":[null]}`,
	} {
		r.must(errors.Join(r.discord.Dispatch("INTERACTION_CREATE", []byte(data)), r.discord.Dispatch("MESSAGE_CREATE", []byte(data))))
	}
	r.settle()
	r.answer(r.as(alice).Interact(discordgo.InteractionModalSubmit,
		[]byte(`{"custom_id":"f","components":[{"type":18,"component":{"type":4,"custom_id":"note","value":"it"}}]}`)), "got it")
	r.must(r.discord.Dispatch("MESSAGE_CREATE", []byte(`{"id":"10","type":19,"content":"!ping","author":{"id":"1"},"guild_id":"100","channel_id":"114",
		"referenced_message":{"id":"2","components":[{"type":17,"components":[{"type":10,"content":"new"}]}]}}`)))
	r.eventually("a reply to a new kind of message is served", func() bool { return len(r.said(lounge)) == 1 })
}

func TestMenusAndUploadsResolve(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.Add(bot.Command{Kind: bot.KindMessageMenu, Name: "Quote", Handler: func(c *bot.Context) error { return c.Reply(c.Target().Message().Content) }},
		bot.Command{
			Name: "scan", Description: "-", Text: true, Options: []*discordgo.ApplicationCommandOption{option(discordgo.ApplicationCommandOptionAttachment, "file")},
			Handler: func(c *bot.Context) error { return c.Reply(c.Option("file").Attachment().Filename) },
		})
	r.open()
	r.answer(r.as(alice).MessageCommand("Quote", r.as(bob).Say("hello").Message()), "hello")
	r.answer(r.as(alice).Interact(discordgo.InteractionApplicationCommand, []byte(
		`{"name":"scan","options":[{"name":"file","type":11,"value":"5"}],"resolved":{"attachments":{"5":{"id":"5","filename":"a.png"}}}}`)), "a.png")
	r.must(r.discord.Dispatch("MESSAGE_CREATE", []byte(
		`{"id":"10","content":"!scan","author":{"id":"1"},"guild_id":"100","channel_id":"114","attachments":[{"id":"5","filename":"b.png"}]}`)))
	r.eventually("the upload is named", func() bool {
		said := r.said(lounge)
		return len(said) == 1 && said[0].Content == "b.png"
	})
}
