package gen_test

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/breather/breather/directives"
	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/annotation"
	"github.com/breather/breather/internal/testing/seeded"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/policyfile"
)

var (
	// Each is the annotation that names a command. The last package is a module of its own.
	randomHandlers = []string{"command buy", "command shop sell", "button vote:", "for daily", "for shop", "for button:poll"}
	randomPaths    = []string{"buy", "shop sell", "button:vote:", "daily", "shop", "button:poll"}
	randomPackages = []string{"bank", "shop", "games"}
	randomLimiters = []string{"trade", "market", "heavy"}
)

// A draft is what a developer means the files to say.
type draft struct {
	// packages and limits are by handler. One with no package has been deleted.
	packages, limits map[string]string
	// limiters and entries are the policy file's.
	limiters, entries map[string]string
}

func firstDraft() draft {
	d := draft{map[string]string{}, map[string]string{}, map[string]string{"trade": "1/1h"}, map[string]string{}}
	for i, name := range randomHandlers {
		d.packages[name] = randomPackages[i%len(randomPackages)]
		d.limits[name] = []string{"use trade", "2/1h token"}[i%2]
	}
	return d
}

func (d draft) clone() draft {
	return draft{maps.Clone(d.packages), maps.Clone(d.limits), maps.Clone(d.limiters), maps.Clone(d.entries)}
}

func (d draft) files() map[string]string {
	flow := func(m map[string]string) string {
		var pairs []string
		for _, key := range slices.Sorted(maps.Keys(m)) {
			pairs = append(pairs, fmt.Sprintf("%q: %s", key, m[key]))
		}
		return "{" + strings.Join(pairs, ", ") + "}"
	}
	files := map[string]string{policyFile: "limiters: " + flow(d.limiters) + "\ncommands: " + flow(d.entries) + "\n"}
	for _, pkg := range randomPackages {
		files[pkg+"/a.go"] = packageHead
	}
	for _, name := range randomHandlers {
		if pkg := d.packages[name]; pkg != "" && (d.limits[name] != "" || !strings.HasPrefix(name, "for")) {
			files[pkg+"/a.go"] += handler(name, d.limits[name])
		}
	}
	return files
}

// edit changes the draft. It may leave it invalid.
func (d draft) edit(t *rapid.T) {
	pick := func(label string, from ...string) string { return rapid.SampledFrom(from).Draw(t, label) }
	limiter := pick("limiter", randomLimiters...)
	switch name := pick("handler", randomHandlers...); pick("edit", "limit", "move", "rename", "drop", "limiter", "entry") {
	case "limit":
		d.limits[name] = pick("limit", "", "3/1h", "4/1m token", "5/1h sliding per member", "use "+limiter)
	case "move":
		d.packages[name] = pick("package", append([]string{""}, randomPackages...)...)
	case "rename":
		for _, old := range slices.Sorted(maps.Keys(d.limiters)) {
			rate := d.limiters[old]
			d.dropLimiter(old, func(name string) { d.limits[name] = "use " + limiter })
			d.limiters[limiter] = rate
		}
	case "drop":
		d.dropLimiter(limiter, func(name string) { d.packages[name] = "" })
	case "limiter":
		d.limiters[limiter] = pick("rate", "6/1h", "7/1m token")
	case "entry":
		// A burst needs a bucket in the code, and a cost needs enough capacity there.
		d.entries[pick("path", randomPaths...)] = pick("entry", "{max: 8}", "{burst: 9}", "{cost: 2}", "{}")
	}
}

func (d draft) dropLimiter(limiter string, mend func(handler string)) {
	delete(d.limiters, limiter)
	for name, limit := range d.limits {
		if limit == "use "+limiter {
			mend(name)
		}
	}
}

// freshStart returns the engine of a program that is generated and started from the files,
// and the commands that it handles. It returns nil if the files are not valid together.
func freshStart(dir string) (engine *ratelimit.Engine, handled map[string]bool) {
	var funcs []annotation.Func
	for _, name := range randomPackages {
		source, _ := annotation.Load(filepath.Join(dir, name)) // a deleted package has no files
		pkg, problems := annotation.Parse(source, ratelimit.Parse, exemptions.ParsePermission)
		if len(problems) > 0 {
			return nil, nil
		}
		funcs = append(funcs, pkg.Funcs...)
	}
	config, err := policyfile.Load(filepath.Join(dir, policyFile))
	if err != nil || len(annotation.Clashes(funcs)) > 0 {
		return nil, nil
	}
	declared := map[string]ratelimit.Policy{}
	// The program's own router serves these, with annotations or without.
	handled = map[string]bool{"daily": true, "shop": true, "shop list": true, "button:poll": true}
	for _, fn := range funcs {
		handled[fn.Path] = true
		if fn.Limit != "" {
			declared[fn.Path] = ratelimit.MustParse(fn.Limit)
		}
	}
	engine, _ = ratelimit.New(ratelimit.Options{Config: config, Declared: declared, Logger: slog.New(slog.DiscardHandler)})
	return engine, handled
}

// equalsFreshStart waits a second and compares the limits, if the files are valid together.
func (c *checkout) equalsFreshStart() (compared bool) {
	c.waitASecond()
	fresh, handled := freshStart(c.dir)
	if fresh == nil {
		return false
	}
	defer fresh.Close()
	describe := func(engine *ratelimit.Engine) string {
		text := fmt.Sprintln(engine.Config().Limiters, engine.Config().Commands)
		for _, path := range slices.Sorted(maps.Keys(handled)) {
			text += path + ": " + engine.Explain(context.Background(), ratelimit.Call{Command: path}).Policy + "\n"
		}
		return text
	}
	if got, want := describe(c.bot.Engine()), describe(fresh); got != want {
		c.t.Fatalf("the bot has\n%sand a fresh start\n%sthe log:\n%s", got, want, c.logged())
	}
	return true
}

func TestRandomEditsEndAsAFreshStartWould(t *testing.T) {
	if testing.Short() {
		t.Skip("makes thousands of saves")
	}
	compared := 0
	seeded.Check(t, func(rt *rapid.T) {
		dir := t.TempDir()
		rapid.SyncTest(rt, func(rt *rapid.T) { compared += editAtRandom(rt, dir) })
	})
	t.Logf("compared %d valid states", compared)
	if compared < 300 {
		t.Errorf("the files were valid only %d times", compared)
	}
}

func editAtRandom(t *rapid.T, dir string) (compared int) {
	current := firstDraft()
	branches := []draft{current.clone()}
	files := current.files()
	files["go.work"] = "use .\nuse ./games\n"
	files["go.mod"] = "module example.com/app\n"
	files["games/go.mod"] = "module example.com/games\n"
	c := newCheckout(t, dir, files)
	c.run(directives.WatchOptions{}, c.declareAll)
	defer c.stop()

	// A pause lets the bot see the files as they are, in full or in part.
	pause := func() {
		wait := rapid.SampledFrom([]time.Duration{0, 100 * time.Millisecond, 400 * time.Millisecond, time.Second}).Draw(t, "pause")
		if wait < time.Second {
			time.Sleep(wait)
		} else if c.equalsFreshStart() {
			compared++
		}
	}
	for range 5 {
		if rapid.IntRange(0, 3).Draw(t, "switch branch") == 3 {
			current = rapid.SampledFrom(branches).Draw(t, "branch").clone()
		} else {
			current.edit(t)
		}
		files := current.files()
		for _, name := range rapid.Permutation(slices.Sorted(maps.Keys(files))).Draw(t, "order") {
			text := files[name]
			if onDisk, _ := os.ReadFile(filepath.Join(dir, name)); string(onDisk) == text {
				continue
			}
			switch rapid.IntRange(0, 4).Draw(t, "way to save") {
			case 3:
				c.save(name, text[:rapid.IntRange(0, len(text)).Draw(t, "half written")])
				pause()
			case 4:
				c.remove(name)
				pause()
			}
			c.save(name, text)
			pause()
		}
		if c.equalsFreshStart() {
			compared++
			branches = append(branches, current.clone())
		}
	}
	return compared
}
