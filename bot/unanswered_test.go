package bot_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"reflect"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/ratelimit"
)

func deferral() *discordgo.InteractionResponse {
	return &discordgo.InteractionResponse{Type: discordgo.InteractionResponseDeferredChannelMessageWithSource}
}

// hangs makes decisions wait until they are released.
func (s *flakyStore) hangs() (release func()) {
	hang := make(chan struct{})
	s.hang.Store(&hang)
	return func() { close(hang) }
}

func TestWhatIsLeftOfAnEarlierVersionIsAnswered(t *testing.T) {
	r := newRig(t, setup{})
	r.Slash("shop", "-", "", nil)
	r.Slash("shop buy", "-", "", say("ran"))
	r.Slash("ping", "-", "", say("ran"))
	r.session.AddHandler(r.Guard("shop theirs", "", func(s *discordgo.Session, i *discordgo.InteractionCreate) {
		if data, _ := i.Data.(discordgo.ApplicationCommandInteractionData); len(data.Options) > 0 && data.Options[0].Name == "theirs" {
			plainHandler(s, i)
		}
	}))
	r.open()
	a := r.unchecked(alice)
	for _, line := range []string{"/shop", "/shop sell", "/ping twice"} {
		r.private(a.Slash(line), "no longer available")
	}
	equal(t, "choices", r.choices(a, "/shop sell item:s"), "")
	r.private(a.Click(bottest.Message{}, "breather:page:list:here:1"), "no longer available")
	r.private(a.Click(bottest.Message{}, "breather:cancel:5"), "no longer waiting")
	r.answer(a.Slash("/shop theirs"), "ran")
	r.settle()
	r.nothingRejected()

	shared := newRig(t, setup{bot: bot.Options{SkipRegistration: true}})
	shared.Slash("shop buy", "-", "", say("ran"))
	shared.connect()
	theirs := shared.unchecked(alice).Slash("/shop sell")
	shared.settle()
	equal(t, "a subcommand that others may serve is acknowledged", theirs.State().Acknowledged(), false)
}

func TestASlowStoreCostsNoAnswerAndNoCharge(t *testing.T) {
	s := newFlakyStore(t)
	r := newRig(t, setup{engine: &ratelimit.Options{Store: s}})
	var runs atomic.Int32
	r.Add(both("ping", "5/min"))
	r.session.AddHandler(r.Guard("roll", "5/min", func(_ *discordgo.Session, i *discordgo.InteractionCreate) {
		if i.ApplicationCommandData().Name == "roll" {
			runs.Add(1)
		}
	}))
	r.open()
	release := s.hangs()
	a := r.unchecked(alice)
	a.Age = 2300 * time.Millisecond
	added, guarded := a.Slash("/ping"), a.Slash("/roll")
	r.private(guarded, "did not run", "NOT cooldown")
	_, err := added.Wait(r.ctx, bottest.State.Deferred)
	release()
	r.must(err)
	r.shows(added, "ran")
	r.settle()
	equal(t, "the guarded handler was deferred", guarded.State().Deferred(), false)
	equal(t, "its runs", runs.Load(), 0)
	equal(t, "remaining", fmt.Sprint(r.remaining(alice, "ping"), r.remaining(alice, "roll")), "4 5")
	r.nothingRejected()
}

func TestACallThatAShutdownGaveUpOnNeverRuns(t *testing.T) {
	s := newFlakyStore(t)
	r := newRig(t, setup{bot: bot.Options{ShutdownTimeout: time.Millisecond}, engine: &ratelimit.Options{Store: s}})
	var runs atomic.Int32
	r.Slash("daily", "-", "1/day", func(*bot.Context) error {
		runs.Add(1)
		return nil
	})
	r.open()
	release := s.hangs()
	call := r.as(alice).Slash("/daily")
	r.eventually("the store is asked", func() bool { return s.hanging.Load() == 1 })
	closed := make(chan error)
	go func() { closed <- r.Close() }()
	r.private(call, "restarting")
	release()
	errorHas(t, <-closed, "still running")
	r.settle()
	equal(t, "runs", runs.Load(), 0)
	equal(t, "remaining", r.remaining(alice, "daily"), 1)
}

func TestASpinnerMadeThroughTheSessionEndsInAnAnswer(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	slowly := func(s *discordgo.Session, i *discordgo.Interaction) {
		_ = s.InteractionRespond(i, deferral())
		r.discord.Advance(time.Minute)
	}
	endings := map[string]bot.Handler{
		"late":  say("late"),
		"wrong": func(*bot.Context) error { return errors.New("failed") },
		"Done.": func(*bot.Context) error { return nil },
	}
	r.Slash("job", "-", "", func(c *bot.Context) error {
		slowly(c.Session, c.Interaction)
		return endings[c.Option("end").String()](c)
	}, option(discordgo.ApplicationCommandOptionString, "end"))
	r.session.AddHandler(r.Guard("boom", "", func(s *discordgo.Session, i *discordgo.InteractionCreate) {
		if i.ApplicationCommandData().Name == "boom" {
			slowly(s, i.Interaction)
			panic("boom")
		}
	}))
	r.open()
	for want := range endings {
		r.shows(r.as(alice).Slash("/job end:"+want), want)
	}
	r.shows(r.unchecked(alice).Slash("/boom"), "Something went wrong")
}

func TestAQueuesNoticeGivesWayToAnswersThroughTheSession(t *testing.T) {
	r := newRig(t, setup{})
	r.Slash("job", "-", "1/10s queue", func(c *bot.Context) error {
		err := c.Defer()
		_, editing := c.Session.InteractionResponseEdit(c.Interaction, &discordgo.WebhookEdit{Content: new("mine")})
		return errors.Join(err, editing)
	})
	r.open()
	r.answer(r.as(alice).Slash("/job"), "mine")
	queued := r.as(alice).Slash("/job")
	r.shows(queued, "number 1")
	r.advance(10 * time.Second)
	r.settle()
	result := queued.State().Original
	equal(t, "result and buttons", fmt.Sprint(result.Content, len(result.Components)), "mine0")
}

func TestADeferredAnswerOutlastsFaults(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	r := newRig(t, setup{})
	r.Slash("job", "-", "", func(c *bot.Context) error { return errors.Join(c.DeferPrivate(), c.Reply("ran")) })
	r.open()
	for fault, want := range map[bottest.Fault]string{
		{Status: 503, Times: 5}:                                         "ran",
		{Status: 429, Times: 5, RetryAfter: time.Millisecond}:           "ran",
		{Status: 400, Times: 1, Code: discordgo.ErrCodeInvalidFormBody}: "Something went wrong",
	} {
		fault.Method = "PATCH"
		r.discord.Inject(fault)
		r.private(r.as(alice).Slash("/job"), want)
	}
}

func TestADeadTokenIsTriedOnlyOnce(t *testing.T) {
	r := newRig(t, setup{})
	r.Slash("job", "-", "", func(c *bot.Context) error {
		r.discord.Advance(time.Minute)
		return errors.Join(c.Reply("late"), c.Reply("later"))
	})
	r.open()
	r.must(r.as(alice).Slash("/job").Err())
	r.settle()
	equal(t, "refused requests", len(r.discord.Rejections()), 1)
}

type transport func(*http.Request)

func (accept transport) RoundTrip(r *http.Request) (*http.Response, error) {
	accept(r)
	return httptest.NewRecorder().Result(), nil
}

// The local Discord needs a real network, and so real time; this needs a quarter of an hour.
func TestAHandlerThatNeverEndsIsAnsweredBeforeItsTokenDies(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start, requests := time.Now(), make(chan string, 2)
		session, _ := discordgo.New("Bot " + bottest.Token)
		session.Client.Transport = transport(func(r *http.Request) {
			body, _ := io.ReadAll(r.Body)
			requests <- fmt.Sprint(r.Method, " at ", time.Since(start), " ", strings.Contains(string(body), "taking longer"))
		})
		b, err := bot.New(session, bot.Options{})
		if err != nil {
			t.Fatal(err)
		}
		defer b.Close()
		b.GuardDeferred("job", "1/min", func(*discordgo.Session, *discordgo.InteractionCreate) { time.Sleep(time.Hour) })(session, &discordgo.InteractionCreate{
			Interaction: &discordgo.Interaction{
				ID: "1", Token: "token", Type: discordgo.InteractionApplicationCommand,
				User: &discordgo.User{ID: alice}, Data: discordgo.ApplicationCommandInteractionData{Name: "job"},
			},
		})
		equal(t, "deferral", <-requests, "POST at 2.4s false")
		equal(t, "apology", <-requests, "PATCH at 14m45s true")
		equal(t, "further requests", len(requests), 0)
	})
}

func TestRepliesKeepClearOfTheSessionsBuckets(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.Slash("job", "-", "", func(c *bot.Context) error { return errors.Join(c.Defer(), c.Reply("first"), c.Reply("second")) })
	r.open()
	shared := r.session.Ratelimiter.LockBucket(discordgo.EndpointWebhookToken("", ""))
	defer shared.Unlock()
	buckets := func() int {
		r.session.Ratelimiter.Lock()
		defer r.session.Ratelimiter.Unlock()
		return reflect.ValueOf(r.session.Ratelimiter).Elem().FieldByName("buckets").Len()
	}
	before := buckets()
	r.shows(r.as(alice).Slash("/job"), "second")
	equal(t, "buckets", buckets(), before)
}

func TestNoTokenIsLoggedOrShown(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	failure := func(token string) error {
		return &url.Error{Op: "Post", URL: discordgo.EndpointFollowupMessage(bottest.BotID, token), Err: errors.New("reset")}
	}
	r.Slash("shown", "-", "", func(c *bot.Context) error { return bot.Errorf("It failed: %w", failure(c.Interaction.Token)) })
	r.Slash("other", "-", "", func(*bot.Context) error { return failure("secret") })
	r.session.AddHandler(r.Guard("roll", "", func(*discordgo.Session, *discordgo.InteractionCreate) { panic(failure("secret")) }))
	r.open()
	r.private(r.as(alice).Slash("/shown"), "/[token]")
	r.private(r.as(alice).Slash("/other"), "Something went wrong")
	r.unchecked(alice).Slash("/unguarded")
	r.logs("an event could not be handled")
	equal(t, "a token is in the log", strings.Contains(r.log.String(), "secret"), false)
}
