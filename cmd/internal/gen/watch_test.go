// These tests run dev mode (directives.Watch) on what the generator writes. They are
// here because only the programs may import the generator.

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
	"time"

	"go.uber.org/goleak"

	"github.com/breather/breather/cmd/internal/gen"
	"github.com/breather/breather/directives"
	"github.com/breather/breather/ratelimit"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func newEngine(t *testing.T, opts ratelimit.Options) *ratelimit.Engine {
	t.Helper()
	engine, err := ratelimit.New(opts)
	check(t, err)
	t.Cleanup(func() { check(t, engine.Close()) })
	return engine
}

const source = `package main

import "github.com/breather/breather/bot"

//breather:command ping
//breather:limit 3/1h
func ping(*bot.Context) error { return nil }

//breather:button vote
//breather:limit 2/1h
func vote(*bot.Context) error { return nil }

//breather:command free
func free(*bot.Context) error { return nil }

//breather:limit 4/1h
func render() error { return nil }
`

// A project is a generated program's source, and the engine of that program.
type project struct {
	t      *testing.T
	dir    string
	text   string
	engine *ratelimit.Engine

	mu  sync.Mutex
	log strings.Builder
}

func newProject(t *testing.T, config ratelimit.Config) *project {
	t.Helper()
	t.Parallel()
	p := &project{t: t, dir: t.TempDir(), text: source, engine: newEngine(t, ratelimit.Options{Config: config})}
	p.save("main.go", source)
	check(t, gen.Write([]string{p.dir}, io.Discard))
	return p
}

// declare does what the generated code does when the program starts.
func (p *project) declare() {
	_, err := p.engine.Reload(p.t.Context(), ratelimit.Update{Declare: map[string]ratelimit.Policy{
		"ping": ratelimit.MustParse("3/1h"), "button:vote": ratelimit.MustParse("2/1h"), "main.render": ratelimit.MustParse("4/1h"),
	}})
	check(p.t, err)
}

func (p *project) watch() {
	var watching sync.WaitGroup
	watching.Go(func() {
		opts := directives.WatchOptions{Logger: slog.New(slog.NewTextHandler(p, nil))}
		if err := directives.Watch(p.t.Context(), p.engine, p.dir, opts); err != nil {
			p.t.Error(err)
		}
	})
	p.t.Cleanup(watching.Wait)
	p.awaitLog("watching annotations")
}

func running(t *testing.T) *project {
	t.Helper()
	p := newProject(t, ratelimit.Config{})
	p.declare()
	p.watch()
	return p
}

func (p *project) Write(line []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.log.Write(line)
}

func (p *project) logged() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.log.String()
}

func (p *project) save(name, text string) {
	check(p.t, os.MkdirAll(filepath.Dir(filepath.Join(p.dir, name)), 0o755))
	check(p.t, os.WriteFile(filepath.Join(p.dir, name), []byte(text), 0o644))
}

func (p *project) edit(oldAndNew ...string) {
	p.text = strings.NewReplacer(oldAndNew...).Replace(p.text)
	p.save("main.go", p.text)
}

func (p *project) await(what string, done func() bool) {
	p.t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			p.t.Fatalf("still waiting for %s; the log:\n%s", what, p.logged())
		}
	}
}

func (p *project) awaitLog(text string) {
	p.t.Helper()
	p.await(text, func() bool { return strings.Contains(p.logged(), text) })
}

// awaitRebuildHint waits for the hint of a package that has no go:generate line.
func (p *project) awaitRebuildHint(what string) {
	p.t.Helper()
	p.awaitLog(what + ": run `go run github.com/breather/breather/cmd/breather gen " + filepath.ToSlash(p.dir) + "/...` and restart")
}

func (p *project) limit(path string) string {
	return p.engine.Explain(p.t.Context(), ratelimit.Call{Command: path}).Policy
}

func (p *project) awaitLimit(path, want string) {
	p.t.Helper()
	p.await(path+" to be "+want, func() bool { return p.limit(path) == want })
}

func (p *project) expectLimit(path, want string) {
	p.t.Helper()
	if got := p.limit(path); got != want {
		p.t.Errorf("%s is %s, want %s; the log:\n%s", path, got, want, p.logged())
	}
}

// take makes a call, and returns how many more there is room for.
func (p *project) take(path string) float64 {
	d, err := p.engine.Take(p.t.Context(), ratelimit.Call{Command: path, User: "1"})
	check(p.t, err)
	return d.Remaining
}

func TestASavedLimitAppliesAndClearsOnlyItsOwnCounters(t *testing.T) {
	p := running(t)
	p.take("ping")
	p.take("button:vote")
	p.edit("3/1h", "5/1h")
	p.awaitLog("ping: 3/1h -> 5/1h")
	if ping, vote := p.take("ping"), p.take("button:vote"); ping != 4 || vote != 0 {
		t.Errorf("ping has %v left and vote %v, want 4 and 0", ping, vote)
	}
	if log := p.logged(); strings.Count(log, "\n") != 2 {
		t.Errorf("want one line at the start and one for the save:\n%s", log)
	}
}

func TestTheLogSaysWhereTheFileOverridesAnEdit(t *testing.T) {
	p := newProject(t, ratelimit.Config{Commands: map[string]ratelimit.Policy{"ping": {Max: 9}}})
	p.declare()
	p.watch()
	p.edit("3/1h", "5/1h")
	p.awaitLog("ping: still 9/1h (the policy file or an override sets max, over the code)")
}

func TestAMistakeIsLoggedAndTheLastGoodLimitsStay(t *testing.T) {
	for name, c := range map[string]struct{ old, broken, says string }{
		"syntax":     {"func vote(", "func vote((", "main.go:11: "},
		"annotation": {"limit 2/1h", "limt 2/1h", "main.go:10: unknown annotation"},
		"limiter":    {"2/1h", "use heavy", "main.go:10: button:vote.use: "},
	} {
		t.Run(name, func(t *testing.T) {
			p := running(t)
			p.edit(c.old, c.broken, "3/1h", "5/1h")
			p.awaitLog(c.says)
			p.expectLimit("ping", "3/1h")
			p.expectLimit("button:vote", "2/1h")
			p.edit(c.broken, c.old)
			p.awaitLimit("ping", "5/1h")
		})
	}
}

func TestAnEmptiedFileWithdrawsNothing(t *testing.T) {
	p := running(t)
	p.save("main.go", "")
	p.awaitLog("main.go:1: ")
	p.expectLimit("ping", "3/1h")
}

func TestABrokenPackageDoesNotHoldUpAnother(t *testing.T) {
	p := running(t)
	p.save("tools/tools.go", "package tools\nfunc (")
	p.awaitLog("tools.go:2: ")
	p.edit("3/1h", "5/1h")
	p.awaitLimit("ping", "5/1h")
}

func TestACommandInTwoPackagesIsRefused(t *testing.T) {
	p := running(t)
	p.save("second/main.go", strings.Replace(source, "3/1h", "5/1h", 1))
	p.awaitLog("is declared already")
	p.expectLimit("ping", "3/1h")
}

func TestARemovedLimitIsWithdrawnButNotOneDeclaredInGo(t *testing.T) {
	p := running(t)
	check(t, p.engine.Declare("free", ratelimit.MustParse("7/1h")))
	p.edit("//breather:limit 3/1h\n", "", "//breather:limit 4/1h\n", "", "command free", "command free\n//breather:text")
	p.awaitLog("ping: 3/1h -> off")
	p.expectLimit("main.render", "off")
	p.expectLimit("free", "7/1h")
	p.awaitRebuildHint("free has changed in more than its limit")
}

func TestFieldsAddedInGoOutlastEdits(t *testing.T) {
	p := newProject(t, ratelimit.Config{})
	p.watch()
	policy := ratelimit.MustParse("3/1h")
	policy.CostFunc = func(context.Context, ratelimit.Call) float64 { return 2 }
	check(t, p.engine.Declare("ping", policy))
	for _, c := range []struct {
		old, limit string
		left       float64
	}{{"3/1h", "5/1h sliding", 3}, {"5/1h sliding", "9/1h", 7}} {
		p.edit(c.old, c.limit)
		p.awaitLog("-> " + c.limit)
		if left := p.take("ping"); left != c.left {
			t.Errorf("%s: %v left, want %v", c.limit, left, c.left)
		}
	}
	if limit := p.limit("ping"); strings.Contains(limit, "sliding") {
		t.Errorf("an earlier annotation lingers in %s", limit)
	}
}

func TestAQueueFieldAddedInGoOutlastsANewQueueSize(t *testing.T) {
	p := newProject(t, ratelimit.Config{})
	p.watch()
	check(t, p.engine.Declare("ping", ratelimit.Policy{Max: 3, Interval: time.Hour, Queue: &ratelimit.Queue{Timeout: 5 * time.Second}}))
	p.edit("3/1h", "3/1h queue 10")
	p.awaitLimit("ping", "3/1h queue 10 for 5s")
	p.edit("queue 10", "queue 20")
	p.awaitLimit("ping", "3/1h queue 20 for 5s")
}

func TestALimitThatIsPutBackAppliesAgain(t *testing.T) {
	p := running(t)
	p.edit("//breather:limit 3/1h", "// //breather:limit 3/1h")
	p.awaitLimit("ping", "off")
	p.edit("// //", "//")
	p.awaitLimit("ping", "3/1h")
}

func TestARenamedCommandNeedsARestartAndStaysLimited(t *testing.T) {
	p := running(t)
	p.edit("command ping", "command pong", "func render", "func draw", "2/1h", "6/1h")
	p.awaitLimit("button:vote", "6/1h")
	p.awaitRebuildHint("pong is new")
	p.awaitRebuildHint("ping is gone from the source")
	p.expectLimit("ping", "3/1h")
	p.expectLimit("main.render", "4/1h")
}

func TestTheHintIsGoGenerateIfThePackageHasALineForIt(t *testing.T) {
	p := running(t)
	p.save("tools/tools.go", "package tools\n")
	p.edit("command ping", "command pong", "package main\n", "package main\n\n//go:generate go tool breather gen\n")
	p.awaitLog("pong is new: run `go generate " + filepath.ToSlash(p.dir) + "/...` and restart")
}

func TestTheSourceBeatsStaleCodeWhicheverStartsFirst(t *testing.T) {
	for name, steps := range map[string][]func(*project){
		"the program": {(*project).declare, (*project).watch},
		"the watcher": {(*project).watch, (*project).declare},
	} {
		t.Run(name, func(t *testing.T) {
			p := newProject(t, ratelimit.Config{})
			p.edit("3/1h", "5/1h", "//breather:limit 2/1h\n", "", "//breather:limit 4/1h\n", "")
			for _, step := range steps {
				step(p)
			}
			p.awaitLimit("ping", "5/1h")
			p.expectLimit("button:vote", "off")
			p.expectLimit("main.render", "off")
		})
	}
}

func TestStartingFirstClearsNothingAndLogsNoChange(t *testing.T) {
	p := newProject(t, ratelimit.Config{})
	p.declare()
	p.take("ping")
	// The engine is now as after a restart on a durable store.
	_, err := p.engine.Reload(t.Context(), ratelimit.Update{Withdraw: p.engine.Commands()})
	check(t, err)
	p.watch()
	p.declare()
	if left, log := p.take("ping"), p.logged(); left != 1 || strings.Count(log, "\n") != 1 {
		t.Errorf("%v left, want 1; the log:\n%s", left, log)
	}
}

func TestARefusedLimitAppliesOnceItsLimiterExists(t *testing.T) {
	p := running(t)
	p.edit("3/1h", "use heavy")
	p.awaitLog("heavy")
	_, err := p.engine.Reload(t.Context(), ratelimit.Update{Config: &ratelimit.Config{
		Limiters: map[string]ratelimit.Policy{"heavy": ratelimit.MustParse("8/1h")},
	}})
	check(t, err)
	p.await("the limiter", func() bool { return strings.HasPrefix(p.limit("ping"), "8/1h") })
}

func TestWatchNeedsTheSource(t *testing.T) {
	engine := newEngine(t, ratelimit.Options{})
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	defer cancel()
	for _, dir := range []string{t.TempDir(), filepath.Join(t.TempDir(), "missing")} {
		if err := directives.Watch(ctx, engine, dir, directives.WatchOptions{}); err == nil || !strings.Contains(err.Error(), dir) {
			t.Errorf("%s: got %v", dir, err)
		}
	}
}

// BenchmarkSaveToLimit measures the time from a save until its limit is in force.
func BenchmarkSaveToLimit(b *testing.B) {
	engine, err := ratelimit.New(ratelimit.Options{})
	if err != nil {
		b.Fatal(err)
	}
	defer engine.Close()
	dir, applied := b.TempDir(), make(chan struct{}, 1)
	engine.Subscribe(func(e ratelimit.Event) {
		if len(e.Changes) > 0 {
			applied <- struct{}{}
		}
	})
	limits := []string{"3/1h", "5/1h"}
	save := func() {
		limits[0], limits[1] = limits[1], limits[0]
		if err := os.WriteFile(filepath.Join(dir, "main.go"), []byte(strings.Replace(source, "3/1h", limits[0], 1)), 0o644); err != nil {
			b.Fatal(err)
		}
	}
	save()
	var watching sync.WaitGroup
	b.Cleanup(watching.Wait)
	watching.Go(func() {
		_ = directives.Watch(b.Context(), engine, dir, directives.WatchOptions{Logger: slog.New(slog.DiscardHandler)})
	})
	<-applied
	for b.Loop() {
		save()
		<-applied
	}
}
