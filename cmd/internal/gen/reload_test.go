package gen_test

import (
	"context"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/cmd/internal/gen"
	"github.com/breather/breather/directives"
	"github.com/breather/breather/internal/annotation"
	"github.com/breather/breather/ratelimit"
)

// These tests run a bot with a policy file and dev mode together, over real files and on
// synctest's clock, so that "within a second" is exact.

const policyFile = "limits.yaml"

type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

// A checkout is a program's folder, and the bot that was built from it.
type checkout struct {
	t     failer
	dir   string
	bot   *bot.Bot
	saves int
	stop  func()

	mu  sync.Mutex
	log strings.Builder
}

func (c *checkout) must(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatalf("%v; the log:\n%s", err, c.logged())
	}
}

// newCheckout writes the files, and generates their code.
func newCheckout(t failer, dir string, files map[string]string) *checkout {
	c := &checkout{t: t, dir: dir}
	for name, text := range files {
		c.save(name, text)
	}
	c.must(gen.Write([]string{dir + "/..."}, io.Discard))
	return c
}

// declareAll gives the bot the limits that the generated code has.
func (c *checkout) declareAll(b *bot.Bot) {
	dirs, err := annotation.Dirs(c.dir)
	c.must(err)
	for _, dir := range dirs {
		source, err := annotation.Load(dir)
		c.must(err)
		for path, limit := range source.Generated() {
			b.Limit(path, limit)
		}
	}
}

// run starts the bot, which never connects, and dev mode. The caller must call c.stop.
func (c *checkout) run(opts directives.WatchOptions, install func(*bot.Bot)) {
	opts.Logger = slog.New(slog.NewTextHandler(c, nil))
	session, err := discordgo.New("Bot token")
	c.must(err)
	c.bot, err = bot.New(session, bot.Options{PolicyFile: filepath.Join(c.dir, policyFile), SkipRegistration: true, Logger: opts.Logger})
	c.must(err)
	install(c.bot)
	c.must(c.bot.Start())
	ctx, cancel := context.WithCancel(context.Background())
	stopped := make(chan error, 1)
	go func() { stopped <- directives.Watch(ctx, c.bot.Engine(), c.dir, opts) }()
	c.stop = func() {
		cancel()
		c.must(<-stopped)
		c.must(c.bot.Close())
	}
	synctest.Wait()
}

// inDevMode runs a test on a bot that has all its generated limits.
func inDevMode(t *testing.T, files map[string]string, opts directives.WatchOptions, test func(*checkout)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		c := newCheckout(t, t.TempDir(), files)
		c.run(opts, c.declareAll)
		defer c.stop()
		c.waitASecond()
		test(c)
	})
}

// save gives each file a time of its own, because the real clock hardly moves between saves.
func (c *checkout) save(name, text string) {
	file := filepath.Join(c.dir, name)
	c.saves++
	c.must(os.MkdirAll(filepath.Dir(file), 0o700))
	c.must(os.WriteFile(file, []byte(text), 0o600))
	c.must(os.Chtimes(file, time.Time{}, time.Unix(int64(c.saves), 0)))
}

func (c *checkout) remove(name string) { c.must(os.RemoveAll(filepath.Join(c.dir, name))) }

func (c *checkout) waitASecond() {
	time.Sleep(time.Second)
	synctest.Wait()
}

func (c *checkout) Write(line []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.log.Write(line)
}

func (c *checkout) logged() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return filepath.ToSlash(c.log.String())
}

// hasLimits waits a second, and checks pairs of a path and its limit.
func (c *checkout) hasLimits(pairs ...string) {
	c.t.Helper()
	c.waitASecond()
	for ; len(pairs) > 0; pairs = pairs[2:] {
		if got := c.bot.Engine().Explain(context.Background(), ratelimit.Call{Command: pairs[0]}).Policy; got != pairs[1] {
			c.t.Fatalf("%s is %s, want %s; the log:\n%s", pairs[0], got, pairs[1], c.logged())
		}
	}
}

func (c *checkout) logs(times int, text string) {
	c.t.Helper()
	if got := strings.Count(c.logged(), text); got != times {
		c.t.Fatalf("the log has %q %d times, want %d:\n%s", text, got, times, c.logged())
	}
}

func (c *checkout) allows(path string) bool {
	d, err := c.bot.Engine().Take(context.Background(), ratelimit.Call{Command: path, User: "1"})
	c.must(err)
	return d.Allowed()
}

const packageHead = "package app\n\nimport \"" + annotation.BotPath + "\"\n"

// handler returns a function whose annotations are the line, such as "for daily", and any limit.
func handler(line, limit string) string {
	text := "\n//breather:" + line + "\n"
	if limit != "" {
		text += "//breather:limit " + limit + "\n"
	}
	return text + "func " + strings.NewReplacer(" ", "_", ":", "_").Replace(line) + "(*bot.Context) error { return nil }\n"
}

func market() map[string]string {
	return map[string]string{
		policyFile:   "limiters: {trade: 1/1h}",
		"go.mod":     "module example.com/app\n",
		"shop/a.go":  packageHead + handler("command buy", "use trade"),
		"games/a.go": packageHead + handler("for roll", "2/1h"),
	}
}

func TestALimiterIsRenamedInEitherOrder(t *testing.T) {
	edits := map[string]string{policyFile: "limiters: {market: 5/1h}", "shop/a.go": packageHead + handler("command buy", "use market")}
	for _, order := range [][]string{{policyFile, "shop/a.go"}, {"shop/a.go", policyFile}} {
		inDevMode(t, market(), directives.WatchOptions{}, func(c *checkout) {
			c.save(order[0], edits[order[0]])
			c.save("games/a.go", packageHead+handler("for roll", "3/1h"))
			c.hasLimits("buy", "1/1h", "roll", "3/1h")
			c.logs(1, "level=ERROR")
			c.save(order[1], edits[order[1]])
			c.hasLimits("buy", "5/1h")
			c.logs(1, "level=ERROR")
			c.logs(1, "a change that was refused fits now")
		})
	}
}

func TestABranchThatDropsALimiterApplies(t *testing.T) {
	for name, c := range map[string]struct{ shop, want string }{
		"and its use":     {packageHead + handler("command buy", "4/1h"), "4/1h"},
		"and its command": {"package app\n", "off"},
	} {
		t.Run(name, func(t *testing.T) {
			inDevMode(t, market(), directives.WatchOptions{}, func(out *checkout) {
				out.save(policyFile, "commands: {roll: {max: 9}}")
				out.save("shop/a.go", c.shop)
				out.hasLimits("buy", c.want, "roll", "9/1h")
				for name, text := range market() {
					out.save(name, text)
				}
				out.hasLimits("buy", "1/1h", "roll", "2/1h")
			})
		})
	}
}

func TestABadPackageHoldsBackOnlyItself(t *testing.T) {
	for says, bad := range map[string]string{
		`shop/a.go:6: buy.use: unknown limiter \"trad\"`: handler("command buy", "use trad"),
		`\"roll\" has two limits`:                        handler("command buy", "7/1h") + handler("for roll", "8/1h"),
	} {
		inDevMode(t, market(), directives.WatchOptions{}, func(c *checkout) {
			c.save("shop/a.go", packageHead+bad)
			c.hasLimits("buy", "1/1h", "roll", "2/1h")
			c.logs(1, says)
			c.save("games/a.go", packageHead+handler("for roll", "3/1h"))
			c.hasLimits("buy", "1/1h", "roll", "3/1h")
			c.save(policyFile, "limiters: {trade: 6/1h}")
			c.hasLimits("buy", "6/1h")
		})
	}
}

func TestDevModeFollowsAWorkspace(t *testing.T) {
	files := market()
	files["games/go.mod"] = "module example.com/games\n"
	files["go.work"] = "use .\nuse ./games\n"
	inDevMode(t, files, directives.WatchOptions{}, func(c *checkout) {
		c.save("games/a.go", packageHead+handler("for roll", "3/1h")+handler("command flip", ""))
		c.save("more/go.mod", "module example.com/more\n")
		c.save("more/a.go", packageHead+handler("for draw", "4/1h"))
		c.hasLimits("roll", "3/1h", "draw", "off")
		c.logs(1, "gen "+filepath.ToSlash(c.dir)+"/games/...` and restart")
		c.save("go.work", files["go.work"]+"use ./more\n")
		c.hasLimits("draw", "4/1h")
		c.logs(1, "the limit of draw is new, and holds only in dev mode")
	})
}

func TestARemovedForIsWithdrawn(t *testing.T) {
	inDevMode(t, market(), directives.WatchOptions{}, func(c *checkout) {
		c.remove("games")
		c.hasLimits("roll", "off")
		c.logs(1, "roll: 2/1h -> off")
	})
}

func TestAPackageThatIsBrokenAtTheStartKeepsItsBuiltLimits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCheckout(t, t.TempDir(), market())
		c.save("games/a.go", "package app\nfunc (")
		c.run(directives.WatchOptions{}, c.declareAll)
		defer c.stop()
		c.hasLimits("roll", "2/1h")
		c.logs(0, "is gone")
	})
}

func TestAStaleDeclarationDoesNotReplaceTheLastGoodLimit(t *testing.T) {
	inDevMode(t, market(), directives.WatchOptions{}, func(c *checkout) {
		c.save("games/a.go", packageHead+handler("for roll", "3/1h"))
		c.hasLimits("roll", "3/1h")
		c.save("games/a.go", packageHead+handler("for roll", "use heavy"))
		c.waitASecond()
		c.must(c.bot.Engine().Declare("roll", ratelimit.MustParse("2/1h")))
		c.hasLimits("roll", "3/1h")
		c.save(policyFile, "limiters: {trade: 1/1h, heavy: 9/1h}")
		c.hasLimits("roll", "9/1h")
	})
}

func TestDevModeNamesWhatWasNeverAddedOrDeclared(t *testing.T) {
	files := market()
	files["bank/a.go"] = packageHead + handler("command help", "") + "\n//breather:command save\nfunc (Bank) save(*bot.Context) error { return nil }\n"
	nothing := func(*bot.Context) error { return nil }
	synctest.Test(t, func(t *testing.T) {
		c := newCheckout(t, t.TempDir(), files)
		c.run(directives.WatchOptions{}, func(b *bot.Bot) {
			b.Slash("buy", "Buy", "use trade", nothing)
			b.Slash("help", "Help", "", nothing)
			b.Slash("roll", "Roll", "", nothing)
		})
		defer c.stop()
		c.waitASecond()
		c.logs(1, `never added: give the Commands() of a Bank to b.Add" command=save at=`+filepath.ToSlash(c.dir)+"/bank/a.go:8")
		c.logs(1, `never declared: call its package's DeclareLimits(b)" command=roll`)
		c.logs(2, "was never")
	})
	synctest.Test(t, func(t *testing.T) {
		c := newCheckout(t, t.TempDir(), files)
		c.run(directives.WatchOptions{}, func(*bot.Bot) {})
		defer c.stop()
		c.waitASecond()
		c.logs(0, "was never") // the program may still be starting
		time.Sleep(time.Minute)
		c.logs(4, "was never")
	})
}

func TestDevModeWarnsOfAHandlerThatOnlyGetsAWrapper(t *testing.T) {
	inDevMode(t, market(), directives.WatchOptions{}, func(c *checkout) {
		for _, limit := range []string{"1/1h", "2/1h"} {
			c.save("shop/b.go", packageHead+"//breather:limit "+limit+"\nfunc sell(*bot.Context) error { return nil }\n")
			c.waitASecond()
			c.logs(1, "shop/b.go:4: sell looks like a handler")
		}
	})
}

func TestClearOnSaveClearsWhatTheFileAnnotates(t *testing.T) {
	files := market()
	files["games/a.go"] = packageHead + handler("for daily", "1/1d escalate")
	files["games/b.go"] = packageHead + handler("for weekly", "1/7d")
	for _, clears := range []bool{true, false} {
		inDevMode(t, files, directives.WatchOptions{ClearOnSave: clears}, func(c *checkout) {
			for range 4 {
				c.allows("daily")
				c.allows("weekly")
			}
			c.save("games/a.go", files["games/a.go"])
			c.waitASecond()
			if daily, weekly := c.allows("daily"), c.allows("weekly"); daily != clears || weekly {
				t.Errorf("with ClearOnSave %v, daily is allowed: %v, and weekly: %v", clears, daily, weekly)
			}
		})
	}
}
