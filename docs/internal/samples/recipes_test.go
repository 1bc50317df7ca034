package samples

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/memstore"
)

// evening is an hour before midnight in Berlin, and two before midnight UTC.
var evening = time.Date(2026, 1, 1, 22, 0, 0, 0, time.UTC)

type failingStore struct {
	store.Store
	down atomic.Bool
}

func (s *failingStore) Decide(ctx context.Context, req *store.Request) error {
	if s.down.Load() {
		return errors.New("down")
	}
	return s.Store.Decide(ctx, req)
}

func addDaily(b *bot.Bot, pay func(user string) error) {
	b.Add(bot.Command{Name: "daily", Description: "Claim your reward", Text: true, Handler: func(c *bot.Context) error {
		if err := pay(c.User.ID); err != nil {
			return err // nothing was paid, so the user may try again
		}
		_ = c.Reply("Paid") // the bot logs a reply that fails
		return nil
	}})
}

func TestADailyReward(t *testing.T) {
	t.Parallel()
	d := discordAt(t, evening)
	memory := memstore.New(memstore.Options{Now: d.Now})
	t.Cleanup(func() { ok(t, memory.Close()) })
	limits := &failingStore{Store: memory}
	engine := newEngine(t, ratelimit.Options{Store: limits, Now: d.Now})
	var failed atomic.Bool
	serve(t, d, engine, yamlOf(t, "recipes.md", "a-daily-reward"), func(b *bot.Bot) {
		addDaily(b, func(string) error {
			if !failed.Swap(true) {
				return bot.Errorf("The bank is shut")
			}
			return nil
		})
	})
	user, inOwnServer := d.As(alice), d.As(alice).In(awayChannel)

	expect(t, user.Slash("/daily"), "The bank is shut")
	exhaust(t, user, "/daily", 1, "Paid")

	expect(t, inOwnServer.Slash("/ratelimit exempt user:"+alice), "locked")
	expect(t, inOwnServer.Slash("/daily"), cooldown)

	d.Advance(time.Hour - time.Millisecond)
	expect(t, user.Slash("/daily"), cooldown)
	d.Advance(time.Millisecond)
	limits.down.Store(true)
	expect(t, user.Slash("/daily"), "try again shortly")
	limits.down.Store(false)
	exhaust(t, user, "/daily", 1, "Paid")
}

func TestASharedBudget(t *testing.T) {
	t.Parallel()
	d := discordAt(t, evening)
	engine, imagine := newEngine(t, ratelimit.Options{Now: d.Now}), says("Drawn")
	serve(t, d, engine, yamlOf(t, "recipes.md", "a-shared-ai-budget"), func(b *bot.Bot) {
		b.Slash("ask", "Ask", "", says("Answered"))
		b.Add(bot.Command{
			Name: "imagine", Description: "Draw pictures", Handler: imagine,
			Options: []*discordgo.ApplicationCommandOption{{
				Type: discordgo.ApplicationCommandOptionInteger, Name: "count", Description: "How many",
				Required: true, MinValue: new(1.0),
			}},
			Precondition: func(c *bot.Context) error {
				c.Call.Cost = 5 * c.Option("count").Float()
				return nil
			},
		})
	})

	expect(t, d.As(alice).Slash("/imagine count:5"), "Ask for less")
	exhaust(t, d.As(alice), "/imagine count:3", 1, "Drawn")
	exhaust(t, d.As(alice), "/ask", 5, "Answered")

	// Her denied calls took nothing, so 80 are left in the server and then 900 in all.
	spend := func(guild func(call int) string) (spent int) {
		for call := range 400 {
			decision, err := engine.Take(t.Context(), ratelimit.Call{Command: "imagine", User: fmt.Sprint(100 + call), Guild: guild(call)})
			ok(t, err)
			if decision.Allowed() {
				spent += 5
			}
		}
		return spent
	}
	if spent := spend(func(int) string { return home }); spent != 80 {
		t.Errorf("the rest of the server spent %d", spent)
	}
	expect(t, d.As(bob).Slash("/ask"), "this server's limit")
	if spent := spend(func(call int) string { return fmt.Sprint(1000 + call) }); spent != 900 {
		t.Errorf("other servers spent %d", spent)
	}
	expect(t, d.As(bob).InDM().Slash("/ask"), "everyone's limit")

	d.Advance(2 * time.Hour)
	expect(t, d.As(alice).Slash("/imagine count:4"), "Drawn")
}

func TestTiersOfYourOwn(t *testing.T) {
	t.Parallel()
	var aliceIsPro atomic.Bool
	isPro := func(user string) bool { return user == carol || user == alice && aliceIsPro.Load() }
	engine, err := ratelimit.New(ratelimit.Options{
		Tiers: func(_ context.Context, call ratelimit.Call) []string {
			if isPro(call.User) {
				return []string{"pro"}
			}
			return nil
		},
	})
	ok(t, err)
	t.Cleanup(func() { ok(t, engine.Close()) })
	d := discordAhead(t)
	serve(t, d, engine, yamlOf(t, "recipes.md", "tiers-of-your-own"), func(b *bot.Bot) { b.Slash("imagine", "Draw", "", says("Drawn")) })

	exhaust(t, d.As(alice), "/imagine", 2, "Drawn")
	exhaust(t, d.As(bob).In(awayChannel), "/imagine", 2, "Drawn") // where he lacks the role
	exhaust(t, d.As(bob), "/imagine", 5-2, "Drawn")
	exhaust(t, d.As(carol), "/imagine", 10, "Drawn")
	aliceIsPro.Store(true)
	exhaust(t, d.As(alice).InDM(), "/imagine", 10-2, "Drawn")
}

func TestButtonSpam(t *testing.T) {
	t.Parallel()
	d := discordAt(t, evening)
	serve(t, d, nil, yamlOf(t, "recipes.md", "button-spam"), func(b *bot.Bot) {
		b.Add(bot.Command{Kind: bot.KindButton, Name: "vote:", Handler: func(c *bot.Context) error {
			return c.ReplyPrivate("You voted " + bot.Escape(c.Args))
		}})
	})
	click := func(id, choice string) *bottest.Interaction {
		user := d.As(id)
		user.Unchecked = true
		return user.Click(bottest.Message{}, "vote:"+choice)
	}

	refuseNextReply(d)
	expect(t, click(alice, "yes"), "Something went wrong") // and it counts
	for _, choice := range []string{"no", "yes"} {
		expect(t, click(alice, choice), "You voted "+choice)
	}
	for _, wait := range []time.Duration{10 * time.Second, 10 * time.Second, time.Minute} {
		if !expect(t, click(alice, "no"), fmt.Sprintf("<t:%d:R>", evening.Add(wait).Unix())).Ephemeral() {
			t.Error("the notice is public")
		}
	}
	expect(t, click(bob, "no"), "You voted no")
	d.Advance(59 * time.Second)
	expect(t, click(alice, "no"), "You kept trying")
	d.Advance(time.Second)
	expect(t, click(alice, "no"), "You voted no")
}

// lines is a log that a test can read while calls write to it.
type lines chan string

func (l lines) Write(line []byte) (int, error) {
	l <- string(line)
	return len(line), nil
}

func TestShadowMode(t *testing.T) {
	t.Parallel()
	d := discordAt(t, evening)
	engine, policies := newEngine(t, ratelimit.Options{Now: d.Now}), yamlOf(t, "recipes.md", "trying-a-limit-in-shadow-mode")
	logged := make(lines, 10)
	logger := slog.New(slog.NewTextHandler(logged, nil))
	serve(t, d, engine, policies, func(b *bot.Bot) {
		b.Slash("roll", "Roll", "", says("Rolled"))
		b.Engine().Subscribe(func(e ratelimit.Event) {
			if e.Kind == ratelimit.EventLimited && e.Decision.Shadow {
				logger.Info("would deny", "command", e.Call.Command, "user", e.Call.User)
			}
		})
	})

	refuseNextReply(d)
	expect(t, d.As(alice).Slash("/roll"), "Something went wrong") // and it counts
	for range 4 {
		expect(t, d.As(alice).Slash("/roll"), "Rolled")
	}
	if denied := engine.Stats().ShadowDenied; denied != 2 || len(logged) != 2 {
		t.Fatalf("%d would have been denied, and %d were logged", denied, len(logged))
	}
	if line := <-logged; !strings.Contains(line, "command=roll user=1") {
		t.Errorf("logged %q", line)
	}

	_, err := engine.Reload(t.Context(), ratelimit.Update{Config: configOf(t, strings.ReplaceAll(policies, "shadow", ""))})
	ok(t, err)
	expect(t, d.As(alice).Slash("/roll"), cooldown)
}

func account(r *http.Request) string { return r.FormValue("account") }

func limited(engine *ratelimit.Engine, command string, next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		d, err := engine.Take(r.Context(), ratelimit.Call{Command: command, User: account(r)})
		switch {
		case err != nil:
			http.Error(w, "try again shortly", http.StatusServiceUnavailable)
		case !d.Allowed():
			w.Header().Set("Retry-After", fmt.Sprint(math.Ceil(d.RetryAfter.Seconds())))
			http.Error(w, "too many requests", http.StatusTooManyRequests)
		default:
			next(w, r)
		}
	}
}

type lostResponse struct{ http.ResponseWriter }

func (lostResponse) Write([]byte) (int, error) { return 0, io.ErrClosedPipe }

func TestWithoutDiscord(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		engine, err := ratelimit.New(ratelimit.Options{
			Declared: map[string]ratelimit.Policy{"search": ratelimit.MustParse("2/min, 100/day")},
		})
		ok(t, err)
		defer engine.Close()
		search := limited(engine, "search", func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusNoContent) })

		// A caller who never gets the answer is charged all the same.
		notFound := limited(engine, "search", func(w http.ResponseWriter, _ *http.Request) { http.Error(w, "nothing found", http.StatusNotFound) })
		for range 2 {
			notFound(lostResponse{httptest.NewRecorder()}, httptest.NewRequest(http.MethodGet, "/?account=gone", nil))
		}
		for i, step := range []struct {
			after         time.Duration
			account, want string
		}{
			{0, "gone", "429 60"},
			{0, "acme", "204 "}, {0, "acme", "204 "}, {1500 * time.Millisecond, "acme", "429 59"},
			{0, "zenith", "204 "}, {59 * time.Second, "acme", "204 "},
		} {
			time.Sleep(step.after)
			w := httptest.NewRecorder()
			search(w, httptest.NewRequest(http.MethodGet, "/?account="+step.account, nil))
			if got := fmt.Sprint(w.Code, " ", w.Header().Get("Retry-After")); got != step.want {
				t.Errorf("request %d got %q; want %q", i+1, got, step.want)
			}
		}
	})
}
