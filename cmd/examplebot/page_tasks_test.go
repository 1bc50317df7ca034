package main

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/breather/breather/internal/testing/chromium"
)

var pictures = flag.String("pictures", "", "have TestPageTasks write how each task ends, wide and narrow, into this `folder`")

var phone = chromium.Screen{Width: 360, Height: 1700, Scale: 1}

// The tasks share a browser, which is slow to start. Each has a playground of its own.
func TestPageTasks(t *testing.T) {
	if testing.Short() {
		t.Skip("it starts a browser")
	}
	t.Parallel()
	browser := chromium.Open(t)
	for name, task := range map[string]func(*testing.T, *chromium.Page){
		"exemptions":  giveAndRemoveAnExemption,
		"clicks":      clickTwice,
		"policy file": editThePolicyFile,
		"annotations": editAnAnnotation,
		"layers":      readTheLayers,
		"typing":      typeLines,
		"coming back": comeBack,
	} {
		t.Run(name, func(t *testing.T) {
			page := browser.For(t)
			task(t, page)
			if *pictures == "" {
				return
			}
			for _, screen := range []chromium.Screen{desktop, phone} {
				page.Show(screen)
				page.Eval("scrollTo(0, document.body.scrollHeight)")
				check(t, os.WriteFile(filepath.Join(*pictures, fmt.Sprintf("%s-%d.png", name, screen.Width)), page.Screenshot(), 0o644))
			}
		})
	}
}

// wantNoMistake waits for all earlier requests, which go one at a time, and checks that none was answered in red.
func wantNoMistake(t *testing.T, page *chromium.Page, act func()) {
	t.Helper()
	page.Eval(`(window.mistakes = "", new MutationObserver(() => mistakes += mistake.textContent).observe(mistake, {childList: true}))`)
	act()
	before := page.Eval(`document.querySelectorAll("span.avatar").length`)
	page.Eval(`(line.value = "that is all", composer.requestSubmit())`)
	page.Until(`document.querySelectorAll("span.avatar").length > ` + before)
	if got := page.Eval("mistakes"); got != "" {
		t.Errorf("the page showed %q", got)
	}
}

func lineHolds(text string) string { return fmt.Sprintf("line.value === %q", text) }

func giveAndRemoveAnExemption(t *testing.T, page *chromium.Page) {
	visit(t, page, launch{})
	page.Click(`#roles [value="200"]`)
	enter(page, "/ratelimit set command:roll limit:1/1m")
	enter(page, "/ratelimit exempt user:alice")
	page.Type("/daily")
	page.Sees("#limit-note", "admins cannot lift")
	page.Sees("#limit-status", "ready")
	page.Click("#commands li:first-child button")
	page.Sees("#limit-status", "exempt")
	page.Sees("#limit-note", "not the ceiling")
	page.Sees("#commands li:first-child small", "exempt")

	enter(page, "/ratelimit list")
	page.Click(".select summary")
	page.Sees(".select button", "2: Exemption")
	if unnamed := page.Unnamed(); unnamed != nil {
		t.Errorf("these controls have no name: %q", unnamed)
	}
	page.Click(".select button")
	page.Sees(".message", "You removed this one")
	page.Sees(".embed", "1 limit and 0 exemptions")
	page.Sees("#limit-status", "ready")

	page.Until(`document.activeElement.matches("summary")`)
	page.Press(chromium.Enter, chromium.Tab, chromium.Enter)
	page.Sees(".embed", "0 limits and 0 exemptions")
	page.Until(count(".select", 0))

	enter(page, "/ratelimit exempt user:alice duration:1h")
	enter(page, "/ratelimit list")
	page.Click(".select summary")
	page.Click("#commands li:first-child button")
	page.Sees("#limit-status", "exempt")
}

func clickTwice(t *testing.T, page *chromium.Page) {
	visit(t, page, launch{policy: `commands: {"button:clap": 7/30m, ping: {limit: 1/5m, queue: {timeout: 14m}}}`})
	enter(page, "/applause")
	wantNoMistake(t, page, func() {
		page.Click(".buttons button")
		page.Sees(".message", "Claps so far: 1")
		// Both clicks are on the old button, however soon the first is answered.
		page.Eval(`((b) => (b.click(), b.click()))(document.querySelector(".buttons button"))`)
		page.Sees(".message", "Claps so far: 3")
		page.Click("#send-ten")
		page.Sees(".message", "Claps so far: 7")
		page.Until(count(".private .embed", 6))
	})

	for range 3 {
		enter(page, "/ping")
	}
	page.Sees(".message", "number 2 in the queue")
	wantNoMistake(t, page, func() { page.DoubleClick(".buttons button") })
	page.Until(count("#jobs li", 1))
	wantNoMistake(t, page, func() {
		page.Eval(`((b) => (b.click(), b.click()))([...document.querySelectorAll(".buttons button")].at(-1))`)
	})
	page.Until(count("#jobs li", 0))
}

func editThePolicyFile(t *testing.T, page *chromium.Page) {
	const good = "commands: {ping: 7/5m}"
	p := visit(t, page, launch{policy: "commands: {dialy: 1/1m}"})
	file := filepath.Join(p.cmd.Dir, "mine.yaml")
	page.Sees(".note.warning", `did you mean "daily"?`)
	write(t, file, good)
	page.Sees(".note.reload", "Reloaded ping:")

	write(t, file, "commands: {ping: {maxx: 1}}")
	page.Sees(".note.refusal", `unknown key "maxx"`)
	write(t, file, good)
	page.Sees(".note.reload", "Accepted the policy file again")
	page.Until(count(".note.refusal", 0))

	write(t, file, "commands: {ping: 7/5m, fortnue: 1/1m}")
	page.Sees(".note.warning", `mine.yaml:1: commands.fortnue: it matches no command of the bot (did you mean "fortune"?)`)
	page.Sees(".note.warning", "Reloaded fortnue:")
	write(t, file, "commands: {ping: 7/5}")
	page.Sees(".note.refusal", "mine.yaml:1")
}

func editAnAnnotation(t *testing.T, page *chromium.Page) {
	top, edit := copySource(t)
	p := visit(t, page, launch{dir: top, args: []string{"-dev"}})
	p.await(&p.log, "watching annotations")

	edit("basics.go", "limit 3/10s", "limit 3/10")
	page.Sees(".note.refusal", "basics.go:")
	edit("limits.yaml", "ceiling: 60/1m", "ceiling: 70/1m")
	page.Sees(".note.reload", "70/1m")
	page.Sees(".note.refusal", "basics.go:")
	edit("basics.go", "limit 3/10", "limit 3/10s")
	page.Sees(".note.reload", "Accepted the annotations again")
	page.Until(count(".note.refusal", 0))

	// Each half of a rename is refused until the other is saved.
	edit("basics.go", "limit 3/10s", "limit use light")
	page.Sees(".note.refusal", "light")
	edit("limits.yaml", "limiters:", "limiters:\n  light: 9/1m")
	page.Sees("#windows", "9 of 9 left")
	page.Until(count(".note.refusal", 0))
	edit("limits.yaml", "  light:", "  easy:")
	page.Sees(".note.refusal", "Refused the policy file")
	edit("basics.go", "use light", "use easy")
	page.Sees("#fields tr", "limiter easy")
	page.Until(count(".note.refusal", 0))
}

func readTheLayers(t *testing.T, page *chromium.Page) {
	visit(t, page, launch{})
	enter(page, "/backup")
	page.Sees("#limit-status", "busy")
	page.Sees(".message", "The backup is done")
	page.Sees("#limit-status", "ready")

	const eachLayerHasOneLine = `[...document.querySelectorAll(".pill.layer")].every((e) => e.offsetHeight < 24)`
	for _, command := range []string{"/imagine", "/daily", "/rob", "/roll"} {
		page.Eval(`line.value = ""`)
		page.Click("#line")
		page.Type(command)
		page.Sees("#limit-name", command)
		for _, screen := range []chromium.Screen{{Width: 320, Height: 640, Scale: 1}, desktop} {
			page.Show(screen)
			page.Until(eachLayerHasOneLine + " && " + tableFits)
		}
	}
}

func typeLines(t *testing.T, page *chromium.Page) {
	visit(t, page, launch{})
	enter(page, "/ask what about 10:30")
	page.Sees(".message", "15 tokens")
	enter(page, "!rob bob")
	page.Sees(".message", "coins from @bob")
	enter(page, "hello @carol")
	page.Sees(".mention", "@carol")
	enter(page, "/cooldowns")
	page.Sees(".embed", "❔")
	page.Sees("#limit-name", "/rob")

	page.Type("/half a line")
	page.Press(chromium.ArrowDown)
	page.Until(lineHolds("/half a line"))
	page.Press(chromium.ArrowUp, chromium.ArrowUp)
	page.Until(lineHolds("hello @carol"))
	page.Press(chromium.ArrowDown, chromium.ArrowDown)
	page.Until(lineHolds("/half a line"))
}

func comeBack(t *testing.T, page *chromium.Page) {
	p := visit(t, page, launch{policy: "commands: {fortune: {limit: 1/30m, shadow: false}}"})
	page.Click(`#users [value="102"]`)
	page.Click(`#channels [value="302"]`)
	enter(page, "/fortune")
	enter(page, "/fortune")
	page.Sees(".embed", "Try again in 30 minutes")
	page.Eval(`((now) => Date.now = () => now() + 33 * 60_000)(Date.now)`)
	page.Sees(".embed", "Try again now")

	page.Reload()
	page.Sees("#limit-name", "/fortune")
	page.Sees("#users label:has(:checked)", "bob")
	page.Sees("#channels label:has(:checked)", "#games")
	page.Click("#line")
	page.Press(chromium.ArrowUp)
	page.Until(lineHolds("/fortune"))

	address := strings.TrimPrefix(p.await(&p.out, localURL), "http://")
	p.finish()
	page.Sees("#link", "The bot has stopped")
	page.Press(chromium.Enter)
	page.Sees("#mistake", "cannot be reached")
	start(t, launch{args: []string{"-listen", address}})
	page.Sees("#link", "Connected")
	page.Until(`mistake.textContent === "" && ` + lineHolds("/fortune"))
	page.Sees("#users label:has(:checked)", "bob")
}
