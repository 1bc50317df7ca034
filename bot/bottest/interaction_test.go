package bottest_test

import (
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"
	"weak"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/bottest"
)

var form = &responseData{CustomID: "form", Title: "Form", Components: row(
	rawComponent(`{"type":4,"custom_id":"name","label":"Name","style":1,"max_length":5}`), // required by default
)}

func TestOneCallbackWithinThreeSeconds(t *testing.T) {
	r := newRig(t, world())
	i, got := r.ping()
	r.Advance(3 * time.Second)
	refused(t, r.followUp(got, "early", 0), 404, 10015)
	refused(t, r.respond(got, callbackMessage, &responseData{}), 400, 50006)
	ok(t, r.respond(got, callbackMessage, &responseData{Content: "Pong"}))
	refused(t, r.respond(got, callbackMessage, &responseData{Content: "again"}), 400, 40060)
	equal(t, i.State().Latency, 3*time.Second)
	equal(t, i.State().Original.Content, "Pong")

	var codes []int
	for _, rejection := range r.Rejections() {
		codes = append(codes, rejection.Code)
	}
	equal(t, codes, []int{10015, 50006, 40060})

	late, got := r.ping()
	r.Advance(3*time.Second + time.Millisecond)
	refused(t, r.respond(got, callbackDefer, nil), 404, 10062)
	_, err := late.Reply(r.ctx)
	equal(t, errors.Is(err, bottest.ErrExpired), true)
	mentions(t, err, "10062")
}

func TestOldInteractionCarriesItsAge(t *testing.T) {
	r := newRig(t, world())
	actor := r.As(plain)
	actor.Age = 4 * time.Second
	got := r.receive(actor.Slash("/ping"))
	created, err := discordgo.SnowflakeTimestamp(got.ID)
	ok(t, err)
	equal(t, r.Now().Sub(created).Truncate(time.Second), 4*time.Second)
	refused(t, r.respond(got, callbackDefer, nil), 404, 10062)
}

func TestTokenLastsFifteenMinutes(t *testing.T) {
	r := newRig(t, world())
	i, got := r.ping()
	ok(t, r.respond(got, callbackDefer, nil))
	ended := make(chan error)
	go func() { ended <- second(i.Wait(r.ctx, func(s bottest.State) bool { return len(s.Followups) > 0 })) }()
	r.Advance(15 * time.Minute)
	ok(t, r.followUp(got, "in time", 0))
	r.Advance(time.Millisecond)
	refused(t, r.followUp(got, "late", 0), 401, 50027)
	equal(t, errors.Is(<-ended, bottest.ErrExpired), true)
}

func TestVisibilityIsFixedAtTheDefer(t *testing.T) {
	r := newRig(t, world())
	for _, flags := range []discordgo.MessageFlags{0, ephemeral} {
		i, got := r.ping()
		refused(t, r.respond(got, callbackDefer, &responseData{Flags: discordgo.MessageFlagsSuppressEmbeds}), 400, 50035)
		ok(t, r.respond(got, callbackDefer, &responseData{Flags: flags}))
		s := i.State()
		equal(t, []bool{s.Acknowledged(), s.Deferred(), s.Answered(), s.Original.Loading}, []bool{true, true, false, true})

		ok(t, r.followUp(got, "first", flags^ephemeral))
		ok(t, r.followUp(got, "second", flags^ephemeral))
		ok(t, second(r.s.InteractionResponseEdit(got, &discordgo.WebhookEdit{Content: new("edited")})))
		s, err := i.Wait(r.ctx, bottest.State.Answered)
		ok(t, err)
		equal(t, s.Original.Ephemeral(), flags == ephemeral)
		equal(t, []string{s.History[0].Content, s.History[1].Content, s.History[2].Content}, []string{"", "first", "edited"})
		equal(t, len(s.Followups), 1)
		equal(t, s.Followups[0].Ephemeral(), flags != ephemeral)
	}
}

func TestDeletedSpinnerGivesWayToAFollowup(t *testing.T) {
	r := newRig(t, world())
	i, got := r.ping()
	ok(t, r.respond(got, callbackDefer, nil))
	ok(t, r.s.InteractionResponseDelete(got))
	equal(t, i.State().Answered(), false)
	refused(t, second(r.s.InteractionResponse(got)), 404, 10008)
	ok(t, r.followUp(got, "private", ephemeral))
	reply, err := i.Reply(r.ctx)
	ok(t, err)
	equal(t, reply.VisibleTo, plain)
	refused(t, second(r.s.ChannelMessage(general, reply.ID)), 404, 10008)
	ok(t, second(r.s.FollowupMessageEdit(got, reply.ID, &discordgo.WebhookEdit{Content: new("changed")})))
	equal(t, i.State().Followups[0].Content, "changed")
	ok(t, r.s.FollowupMessageDelete(got, reply.ID))
	equal(t, len(r.Messages(general)), 0)
}

func TestCallbackMatrix(t *testing.T) {
	r := newRig(t, world())
	forger := r.As(plain)
	forger.Unchecked = true
	click := func() *bottest.Interaction { return forger.Click(bottest.Message{}, "go") }
	submitAfter := func(opener *bottest.Interaction) *bottest.Interaction {
		ok(t, r.respond(r.receive(opener), discordgo.InteractionResponseModal, form))
		return forger.Submit(*opener.State().Modal, nil)
	}
	for name, c := range map[string]struct {
		send    func() *bottest.Interaction
		allowed []discordgo.InteractionResponseType
	}{
		"command":            {func() *bottest.Interaction { return forger.Slash("/ping") }, []discordgo.InteractionResponseType{4, 5, 9}},
		"component":          {click, []discordgo.InteractionResponseType{4, 5, 6, 7, 9}},
		"autocomplete":       {func() *bottest.Interaction { return forger.Autocomplete("/shop buy item:") }, []discordgo.InteractionResponseType{8}},
		"modal of a command": {func() *bottest.Interaction { return submitAfter(forger.Slash("/ping")) }, []discordgo.InteractionResponseType{4, 5}},
		"modal of a button":  {func() *bottest.Interaction { return submitAfter(click()) }, []discordgo.InteractionResponseType{4, 5, 6, 7}},
	} {
		for kind := range discordgo.InteractionResponseType(11) {
			data := &responseData{Content: "x"}
			if kind == discordgo.InteractionResponseModal {
				data = form
			}
			err := r.respond(r.receive(c.send()), kind, data)
			if (err == nil) != slices.Contains(c.allowed, kind) {
				t.Errorf("%s, callback %d: %v", name, kind, err)
			}
		}
	}
}

func TestComponents(t *testing.T) {
	r := newRig(t, world())
	i, got := r.ping()
	ok(t, r.respond(got, callbackMessage, &responseData{Content: "page 1", Flags: ephemeral, Components: slices.Concat(
		row(discordgo.Button{Label: "Next", CustomID: "next"}, discordgo.Button{Label: "Back", CustomID: "back", Disabled: true}),
		row(discordgo.SelectMenu{CustomID: "pick", Options: []discordgo.SelectMenuOption{{Label: "A", Value: "a"}}}),
		row(discordgo.SelectMenu{CustomID: "who", MenuType: discordgo.UserSelectMenu}),
	)}))
	page, user := *i.State().Original, r.As(plain)
	mentions(t, r.As(mod).Click(page, "next").Err(), "sees no message")
	mentions(t, user.Click(page, "back").Err(), "disabled")
	mentions(t, user.Click(page, "made-up").Err(), "no component")
	mentions(t, user.Click(page, "pick", "b").Err(), "does not offer")
	mentions(t, user.Click(page, "pick").Err(), "takes 1 to 1 values")
	equal(t, r.receive(user.Click(page, "pick", "a")).MessageComponentData().Values, []string{"a"})
	equal(t, r.receive(user.Click(page, "who", "mod")).MessageComponentData().Resolved.Users[mod].Username, "mod")

	click := user.Click(page, "next")
	got = r.receive(click)
	equal(t, got.Message.Interaction.User.ID, plain)
	equal(t, len(got.Message.Components), 3)
	ok(t, r.respond(got, callbackUpdate, &responseData{Content: "page 2"}))
	reply, err := click.Reply(r.ctx)
	ok(t, err)
	equal(t, []string{reply.ID, reply.Content, i.State().Original.Content}, []string{page.ID, "page 2", "page 2"})

	click = user.Click(page, "next")
	got = r.receive(click)
	ok(t, r.respond(got, discordgo.InteractionResponseDeferredMessageUpdate, nil))
	ok(t, r.followUp(got, "aside", 0))
	reply, err = click.Reply(r.ctx)
	ok(t, err)
	equal(t, []string{reply.Content, i.State().Original.Content}, []string{"aside", "page 2"})
}

func TestModalAndChoices(t *testing.T) {
	r := newRig(t, world())
	i, got := r.ping()
	refused(t, r.respond(got, discordgo.InteractionResponseModal, &responseData{CustomID: "form", Title: "Empty"}), 400, 50035)
	ok(t, r.respond(got, discordgo.InteractionResponseModal, form))
	mentions(t, second(i.Reply(r.ctx)), "has no message")
	modal, user := *i.State().Modal, r.As(plain)
	mentions(t, user.Submit(modal, nil).Err(), "1 to 5 characters")
	mentions(t, user.Submit(modal, map[string]string{"age": "1"}).Err(), "no input")
	mentions(t, r.As(mod).Submit(modal, nil).Err(), "not shown")
	data := r.receive(user.Submit(modal, map[string]string{"name": "abc"})).ModalSubmitData()
	equal(t, data.Components[0].(*discordgo.ActionsRow).Components[0].(*discordgo.TextInput).Value, "abc")

	i = user.Autocomplete("/shop buy count:")
	got = r.receive(i)
	typed := got.ApplicationCommandData().Options[0].Options[0]
	equal(t, []any{typed.Focused, typed.Value}, []any{true, ""})
	suggest := func(n int, value any) error {
		choices := slices.Repeat([]*discordgo.ApplicationCommandOptionChoice{{Name: "one", Value: value}}, n)
		return r.respond(got, discordgo.InteractionApplicationCommandAutocompleteResult, &responseData{Choices: choices})
	}
	refused(t, suggest(26, 1), 400, 50035)
	refused(t, suggest(1, "text"), 400, 50035)
	ok(t, suggest(25, 1))
	equal(t, len(i.State().Choices), 25)
}

func TestGuildWithoutTheBot(t *testing.T) {
	r := newRig(t, world())
	i := r.As(plain).In(elsewhere).Slash("/ping")
	ok(t, i.Err())
	event := r.next("INTERACTION_CREATE")
	equal(t, strings.Contains(string(event.RawData), `"authorizing_integration_owners":{"1":"1"}`), true)
	got := event.Struct.(*discordgo.InteractionCreate).Interaction
	refused(t, second(r.s.Channel(elsewhere)), 403, 50001)
	refused(t, second(r.s.GuildMember(away, plain)), 404, 10004)
	ok(t, r.respond(got, callbackMessage, &responseData{Content: "Pong"}))
	equal(t, i.State().Original.VisibleTo, plain)
	for n := range 5 {
		ok(t, r.followUp(got, fmt.Sprint(n), 0))
	}
	refused(t, r.followUp(got, "sixth", 0), 400, 40094)
}

func TestFinishedInteractionsAreFreed(t *testing.T) {
	r := newRig(t, world())
	for name, release := range map[string]func(*bottest.Interaction){
		"one":     (*bottest.Interaction).Forget,
		"all":     func(*bottest.Interaction) { r.Forget() },
		"expired": func(*bottest.Interaction) { r.Advance(16 * time.Minute) },
	} {
		i, got := r.ping()
		ok(t, r.respond(got, callbackMessage, &responseData{Content: "Pong"}))
		pointer := weak.Make(i)
		release(i)
		refused(t, r.followUp(got, "more", 0), 401, 50027)
		runtime.GC()
		if pointer.Value() != nil {
			t.Errorf("%s: the interaction is still held", name)
		}
	}
}

func BenchmarkInteraction(b *testing.B) {
	d := bottest.New(b, world())
	s := d.Session()
	s.AddHandler(func(s *discordgo.Session, i *discordgo.InteractionCreate) {
		_ = s.InteractionRespond(i.Interaction, &discordgo.InteractionResponse{
			Type: callbackMessage, Data: &responseData{Content: "Pong", Flags: ephemeral},
		})
	})
	if err := s.Open(); err != nil {
		b.Fatal(err)
	}
	b.ReportAllocs()
	b.SetParallelism(16)
	b.RunParallel(func(pb *testing.PB) {
		for user := d.As(plain); pb.Next(); {
			i := user.Slash("/ping")
			if _, err := i.Reply(b.Context()); err != nil {
				b.Error(err)
				return
			}
			i.Forget()
		}
	})
}

func TestEachTokenHasItsOwnLimit(t *testing.T) {
	opts := world()
	opts.WebhookLimit = bottest.Rate{Count: 2, Per: time.Hour}
	r := newRig(t, opts)
	// A new limiter for each request keeps discordgo from waiting as the headers say.
	send := func(method, url string) error {
		r.s.Ratelimiter = discordgo.NewRatelimiter()
		return second(r.s.Request(method, url, &responseData{Content: "a"}, discordgo.WithRetryOnRatelimit(false)))
	}
	for range 2 {
		_, got := r.ping()
		ok(t, r.respond(got, callbackDefer, nil))
		original := discordgo.EndpointInteractionResponseActions(got.AppID, got.Token)
		ok(t, send("PATCH", original))
		ok(t, send("POST", discordgo.EndpointFollowupMessage(got.AppID, got.Token)))
		mentions(t, send("PATCH", original), "Rate limit exceeded")
	}
}
