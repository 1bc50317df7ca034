package bot_test

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"
	"github.com/gorilla/websocket"
	"go.uber.org/goleak"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/internal/discordapi"
	"github.com/breather/breather/ratelimit"
)

func errorHas(t *testing.T, err error, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if err == nil || !strings.Contains(err.Error(), text) {
			t.Errorf("want %q in the error:\n%v", text, err)
		}
	}
}

func TestAllMistakesComeBackAtOnceBeforeConnecting(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{bot: bot.Options{Admin: true}, policy: "limiters: {heavy: 1/min}\ncommands:\n  ping: {maxx: 3}\n"})
	ran, needed := say("ran"), option(discordgo.ApplicationCommandOptionString, "b")
	needed.Required = true
	r.Slash("ping", "-", "3/10", ran)
	r.Slash("ping", "-", "", ran)
	r.Slash("art", "-", "use heavvy", ran)
	r.Slash("bare", "", "", ran)
	r.Slash("a$b", "-", "", ran)
	r.Slash("shop", "-", "", ran)
	r.Slash("shop buy", "-", "", ran, option(discordgo.ApplicationCommandOptionString, "a"), needed)
	r.Slash("empty", "-", "", nil)
	r.Slash("nil", "-", "", ran, nil)
	r.Slash("cooldowns", "-", "", ran)
	r.Add(both("one", "1/s"))
	r.Add(bot.Command{Kind: bot.KindText, Name: "two", Aliases: []string{"one"}, Handler: ran})
	r.GuardMessage("one", "2/s", nil)
	err := r.Run(r.ctx)
	errorHas(t, err, `limits.yaml:3: commands.ping: unknown key "maxx"`, "ping: it is added twice", `"10"`, `did you mean "heavy"`,
		"bare: Discord needs a description", `the name "a$b"`, "shop: Discord cannot run a command that has subcommands",
		"shop buy: option b: required options must come", "empty: it has no handler", "nil: an option or a choice is nil",
		"cooldowns: an admin command has the same name", `two: the text command "one" is taken`, "one: it has two limits",
		"one: it is both added and guarded")
	if _, ok := errors.AsType[ratelimit.Problems](err); !ok || r.session.State.User != nil {
		t.Errorf("the error is a %T, and the session's user %v", err, r.session.State.User)
	}
}

func TestBadOptionsAreRefused(t *testing.T) {
	t.Parallel()
	session, _ := discordgo.New("Bot x")
	_, err := bot.New(nil, bot.Options{})
	errorHas(t, err, "needs a session")
	_, err = bot.New(session, bot.Options{Owners: []string{"@me"}})
	errorHas(t, err, `"@me" is not a user's ID`)
	if err := newRig(t, setup{bot: bot.Options{PolicyFile: "absent.yaml"}}).Start(); err == nil || !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing file gives %v", err)
	}
}

func TestAFileThatCannotBeReadIsTheOnlyMistakeNamed(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{policy: "limiters: {heavy: 1/min"})
	r.Add(both("ping", "use heavy"))
	if err := r.Start(); err == nil || strings.Contains(err.Error(), "unknown limiter") {
		t.Errorf("got %v", err)
	}
}

func TestCodeAndFileDependOnEachOtherAndTheFileReloads(t *testing.T) {
	t.Parallel()
	const limiters = "limiters: {heavy: 1/min}\n"
	r := newRig(t, setup{bot: bot.Options{ClearChanged: true}, policy: limiters + "commands:\n  ping: {burst: 2}\n  pnig: 1/s\n  job: 1/s\n  art.Render: 1/s\n"})
	r.must(r.Engine().Declare("job", ratelimit.MustParse("5/s")))
	r.Add(both("ping", "use heavy token"))
	r.open()
	r.logs(`limits.yaml:4: commands.pnig: it matches no command of the bot (did you mean \"ping\"?)`)
	equal(t, "entries reported", strings.Count(r.log.String(), "matches no command"), 1)
	r.answer(r.as(alice).Slash("/ping"), "ran")
	r.answer(r.as(alice).Slash("/ping"), "ran")
	r.private(r.as(alice).Slash("/ping"), cooldown)

	r.save(limiters + "commands:\n  ping: {burst: 3}\n  shop: 1/s\n")
	r.logs("commands.shop: it matches no command")
	equal(t, "remaining", r.remaining(alice, "ping"), 3)
}

func TestRegistrationWritesOnlyWhatDiffers(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{world: func(o *bottest.Options) {
		o.Commands = []*discordgo.ApplicationCommand{{Name: "theirs", Description: "-"}}
	}})
	// start runs a bot whose last command is new, and returns the writes before that one.
	start := func(last string, add func(*bot.Bot)) int {
		before, session := r.discord.CommandWrites(), r.discord.Session()
		b, err := bot.New(session, bot.Options{Logger: slog.New(slog.DiscardHandler)})
		r.must(err)
		defer b.Close()
		add(b)
		b.Slash(last, "-", "", say("ran"))
		r.must(errors.Join(b.Start(), session.Open(), r.discord.WaitReady(r.ctx, last)))
		return r.discord.CommandWrites() - before - 1
	}
	size := option(discordgo.ApplicationCommandOptionInteger, "size")
	size.Choices, size.NameLocalizations = []*discordgo.ApplicationCommandOptionChoice{{Name: "big", Value: 3}}, map[discordgo.Locale]string{"de": "mass"}
	commands := func(b *bot.Bot) {
		b.Slash("shop buy", "Buy", "", say("ran"), size)
		b.Add(bot.Command{Name: "ban", Description: "-", Permissions: discordgo.PermissionBanMembers, Options: []*discordgo.ApplicationCommandOption{size}, Handler: say("ran")})
		b.Add(bot.Command{Kind: bot.KindUserMenu, Name: "Look Up", Handler: say("ran")})
	}
	equal(t, "writes at first", start("a", commands), 3)
	equal(t, "writes with no change", start("b", commands), 0)
	ban := r.discord.Commands("")[2]
	equal(t, "ban", fmt.Sprint(*ban.DefaultMemberPermissions, *ban.DMPermission), "4 false")
	equal(t, "writes after a change", start("c", func(b *bot.Bot) { b.Slash("ban", "-", "", say("ran")) }), 1)
	now := r.discord.Commands("")
	equal(t, "ban", fmt.Sprint(now[2].ID == ban.ID, *now[2].DefaultMemberPermissions, *now[2].DMPermission, len(now[2].Options)), "true 4 false 0")
	equal(t, "commands", fmt.Sprint(now[0].Name, len(now)), "theirs7")
}

func TestRegistrationOutlastsAnOutageAndTakesLateCommands(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{bot: bot.Options{Guild: home}})
	r.discord.Inject(bottest.Fault{Method: "POST", Path: "/applications/*", Status: 500, Times: 1})
	r.Add(both("ping", ""))
	r.open()
	r.Add(both("late", "1/min"))
	r.must(r.discord.WaitReady(r.ctx, "late"))
	r.answer(r.as(alice).Slash("/late"), "ran")
	r.private(r.as(alice).Slash("/late"), cooldown)
	equal(t, "commands in the server and global", fmt.Sprint(len(r.discord.Commands(home)), len(r.discord.Commands(""))), "2 0")
}

func TestRunSaysInOneLineWhatToDo(t *testing.T) {
	t.Parallel()
	silent := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if !websocket.IsWebSocketUpgrade(req) {
			fmt.Fprintf(w, `{"url":"ws://%s"}`, req.Host)
		} else if conn, err := new(websocket.Upgrader).Upgrade(w, req, nil); err == nil {
			defer conn.Close()
			_, _, _ = conn.ReadMessage()
		}
	}))
	t.Cleanup(silent.Close)
	for want, c := range map[string]struct {
		setup
		change func(*discordgo.Session)
	}{
		"Reset Token":            {change: func(s *discordgo.Session) { s.Token, s.Identify.Token = "Bot wrong", "Bot wrong" }},
		`"Bot " + token`:         {change: func(s *discordgo.Session) { s.Token = bottest.Token }},
		"Message Content Intent": {setup: setup{world: func(o *bottest.Options) { o.DisallowedIntents = discordgo.IntentMessageContent }}},
		"invite the bot there":   {setup: setup{bot: bot.Options{Guild: "999"}}},
		"no answer":              {setup{bot: bot.Options{ConnectTimeout: 200 * time.Millisecond}}, func(s *discordgo.Session) { _ = discordapi.Redirect(s, silent.URL) }},
	} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, c.setup)
			r.session.Identify.Intents = 0
			if c.change != nil {
				c.change(r.session)
			}
			r.Add(both("ping", ""))
			err := r.Run(r.ctx)
			errorHas(t, err, want)
			equal(t, "line breaks", strings.Count(fmt.Sprint(err), "\n"), 0)
		})
	}
}

func TestShutdownAnswersEveryoneAndLeavesNoGoroutine(t *testing.T) {
	before := goleak.IgnoreCurrent()
	r := newRig(t, setup{policy: "default: 1/10s"})
	r.session.Identify.Intents = 0
	release := make(chan struct{})
	r.Add(both("job", "queue"))
	r.Slash("slow", "-", "1/min concurrent 1", func(c *bot.Context) error {
		err := c.Defer()
		<-release
		return errors.Join(err, c.Err(), c.Reply("finished"))
	})
	ctx, stop := context.WithCancel(r.ctx)
	ended := make(chan error)
	go func() { ended <- r.Run(ctx) }()
	r.must(r.discord.WaitReady(r.ctx, "job", "slow"))

	r.answer(r.as(alice).Say("!job"), "ran")
	waiter, running := r.as(alice).Slash("/job"), r.as(alice).Slash("/slow")
	r.shows(waiter, "number 1")
	_, err := running.Wait(r.ctx, bottest.State.Deferred)
	r.must(err)
	stop()
	r.shows(waiter, "restarting")
	r.private(r.as(bob).Slash("/job"), "restarting")
	close(release)
	r.answer(running, "finished")
	r.must(<-ended)
	r.nothingRejected()
	r.discord.Close()
	goleak.VerifyNone(t, before)
}

func TestShutdownGivesUpOnAHandlerAtItsDeadline(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{bot: bot.Options{ShutdownTimeout: 50 * time.Millisecond}, engine: &ratelimit.Options{}})
	deaf := make(chan struct{})
	defer close(deaf)
	r.Slash("heeds", "-", "1/min refund", func(c *bot.Context) error {
		_ = c.DeferPrivate()
		<-c.Done()
		return c.Err()
	})
	r.Slash("deaf", "-", "", func(c *bot.Context) error {
		_ = c.DeferPrivate()
		<-deaf
		return nil
	})
	r.open()
	calls := []*bottest.Interaction{r.as(alice).Slash("/heeds"), r.as(alice).Slash("/deaf")}
	for _, call := range calls {
		_, err := call.Wait(r.ctx, bottest.State.Deferred)
		r.must(err)
	}
	errorHas(t, r.Close(), "2 calls were still running")
	for _, call := range calls {
		r.private(call, "restarting")
		equal(t, "messages", len(visible(call.State())), 1)
	}
	equal(t, "remaining, on an engine that is still open", r.remaining(alice, "heeds"), 1)
}

func TestAClockThatIsAheadDropsNoInteraction(t *testing.T) {
	t.Parallel()
	d := bottest.New(t, bottest.Options{Now: func() time.Time { return time.Now().Add(-time.Minute) }})
	r := &rig{t: t, ctx: t.Context(), session: d.Session()}
	b, err := bot.New(r.session, bot.Options{})
	r.must(err)
	defer b.Close()
	r.session.AddHandler(b.Guard("roll", "1/min", plainHandler))
	r.must(r.session.Open())
	a := d.As(alice)
	a.Unchecked = true
	r.answer(a.Slash("/roll"), "ran")
	r.private(a.Slash("/roll"), cooldown)
}
