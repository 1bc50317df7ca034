package main

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/breather/breather/internal/testing/chromium"
)

var screenshot = flag.String("screenshot", "", "have TestScreenshot write the web playground to this PNG `file`")

var desktop = chromium.Screen{Width: 1280, Height: 860, Scale: 1, Dark: true}

// visit starts a playground, and opens its page.
func visit(t *testing.T, page *chromium.Page, l launch) *program {
	t.Helper()
	p := start(t, l)
	page.Show(desktop)
	page.Visit(p.await(&p.out, localURL))
	page.Sees("#limit-name", "/ping")
	return p
}

func enter(page *chromium.Page, line string) {
	page.Click("#line")
	page.Type(line)
	page.Press(chromium.Enter)
}

func count(selector string, n int) string {
	return fmt.Sprintf("document.querySelectorAll(%q).length === %d", selector, n)
}

const pagePolicy = `
commands:
  ping: {limit: 3/100s, roles: {201: 4/100s}}
  imagine: {interval: 10m, queue: {timeout: 14m}}
  roll: {interval: 10m}
  daily: {message: "<img src=x> **<b>bold</b>**"}
`

// The steps share a browser, which is slow to start, and each leaves its mark for the next.
func TestPage(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	page := chromium.Open(t)
	p := visit(t, page, launch{policy: pagePolicy})

	t.Log("send ten: three pass, and the denials count down")
	page.Sees("#windows", "3 of 3 left")
	page.Click("#send-ten")
	page.Until(count(".message", 10) + " && " + count(".private .embed", 7))
	page.Sees(".embed", "⏳ "+cooldown)
	page.Sees("#windows", "0 of 3 left")
	const countdown = `document.querySelector(".embed time").textContent`
	page.Until(fmt.Sprintf(`%s !== %q && /^in \d+ seconds$/.test(%[1]s)`, countdown, page.Eval(countdown)))

	t.Log("a role changes the limit, and the layer says so")
	page.Sees("#fields tr", "max 3 file")
	page.Click(`#roles [value="201"]`)
	page.Sees("#fields tr", "max 4 role premium")
	page.Sees("#windows", "1 of 4 left")

	t.Log("by keyboard: another user, who sees no private reply, becomes an admin")
	page.Eval(`document.querySelector("#users :checked").focus()`)
	page.Press(chromium.ArrowRight)
	page.Until(count(".message", 3))
	page.Sees("#windows", "3 of 3 left")
	enter(page, "/ratelimit reset user:alice")
	page.Sees("#mistake", "an admin can use")
	page.Eval(`document.querySelector("#users :checked").focus()`)
	page.Press(chromium.Tab, chromium.Space)
	page.Until(count("#roles :checked", 1))
	page.Eval(`document.querySelector("#send-ten").focus()`)
	page.Press(chromium.ShiftTab, chromium.Enter) // the refused line is still there
	page.Sees(".private .embed", "@alice")

	t.Log("a deferred reply turns into its result, and a queued one can be cancelled")
	enter(page, "/imagine a fox")
	page.Sees(".message", "🎨 a fox")
	page.Press(chromium.ArrowUp, chromium.Enter)
	page.Sees("#jobs li", "bob /imagine prompt:a fox waiting")
	page.Click(".buttons button")
	page.Sees(".message", "Cancelled")
	page.Until(count("#jobs li", 0))
	enter(page, "/backup")
	page.Sees(".message:last-child", "is thinking")
	page.Sees(".message:last-child", "The backup is done")
	page.Until(count(".thinking", 0))

	t.Log("a button keeps the focus as its message changes")
	enter(page, "/applause")
	page.Click(".buttons button")
	page.Sees(".message", "Claps so far: 1")
	page.Press(chromium.Enter)
	page.Sees(".message", "Claps so far: 2")
	page.Sees("#limit-name", "clap button")

	t.Log("the context menu")
	page.Click("#commands li:last-child button")
	page.Press(chromium.Enter)
	page.Sees(".message", "@bob gives @alice a high five")

	t.Log("penalties")
	page.Type("/roll")
	page.Click("#send-ten")
	page.Sees("#penalties li", "/roll 1 violation ends in")
	page.Until(count(".private .embed", 9))

	t.Log("a DM, where text stays text")
	page.Click(`#channels [value="dm"]`)
	page.Until(count(".message", 0))
	enter(page, "<script>alert(1)</script>")
	enter(page, "/daily")
	enter(page, "/daily")
	page.Sees(".message", "<script>alert(1)</script>")
	page.Sees(".embed", "<img src=x> <b>bold</b>")
	page.Until(count("#entries script, .embed img, .embed b", 0))

	t.Log("a saved file shows at once, and so does a bad one")
	enter(page, "/ping")
	write(t, filepath.Join(p.cmd.Dir, "mine.yaml"), "commands: {ping: 7/5m}")
	page.Sees("#limit-policy", "7/5m")
	page.Sees(".note", "Reloaded ping:")
	write(t, filepath.Join(p.cmd.Dir, "mine.yaml"), "commands: {ping: {maxx: 1}}")
	page.Sees(".note", `mine.yaml:1: commands.ping: unknown key "maxx"`)

	t.Log("it fits a phone, names its controls, and loads nothing from elsewhere")
	page.Show(chromium.Screen{Width: 320, Height: 640, Scale: 1})
	page.Until("document.documentElement.scrollWidth <= 320")
	if unnamed := page.Unnamed(); unnamed != nil {
		t.Errorf("these controls have no name: %q", unnamed)
	}
	page.Until(`performance.getEntriesByType("resource").every((r) => r.name.startsWith(location.origin))`)

	p.finish()
	page.Sees("#link", "The bot has stopped")
}

// tableFits is true if the table of layers stays inside its card's padding.
const tableFits = `(() => {
  const card = document.querySelector("#fields").closest("section");
  const edge = card.getBoundingClientRect().right - parseFloat(getComputedStyle(card).paddingRight);
  return [...card.querySelectorAll("#fields *")].every((e) => e.getBoundingClientRect().right <= edge);
})()`

func TestPageSellsASubscription(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	page := chromium.Open(t)
	p := visit(t, page, launch{policy: `
limiters: {a-rather-long-name: {escalate: {forget_after: 5m}}}
commands: {ping: {limit: 1/30m use a-rather-long-name, upsell: true, roles: {sku:1180000000000000009: 2/30m}}}`})
	page.Until(tableFits)

	page.Click(`#skus [value="1180000000000000009"]`)
	page.Sees("#windows", "2 of 2 left")
	page.Sees("#fields tr", "role sku:1180000000000000009")
	page.Until(tableFits)
	page.Click(`#skus [value="1180000000000000009"]`)
	page.Sees("#windows", "1 of 1 left")

	enter(page, "/daily")
	page.Until(count(".message", 1))
	write(t, filepath.Join(p.cmd.Dir, "mine.yaml"), "commands: {daily: {upsell: true, roles: {sku:401: {max: 2}}}}")
	page.Sees(".note", "Reloaded daily")
	enter(page, "/daily")
	page.Sees("button.purchase", "Buy pro")
	page.Click("button.purchase")
	page.Until(count("#skus :checked", 1))
	page.Sees("#windows", "1 of 2 left")
}

// To make the picture in the docs again:
//
//	go test ./cmd/examplebot -run TestScreenshot -screenshot "$PWD/docs/images/playground.png"
func TestScreenshot(t *testing.T) {
	if *screenshot == "" {
		t.Skip("it needs -screenshot")
	}
	page := chromium.Open(t)
	visit(t, page, launch{})
	for _, line := range []string{"/roll", "/roll", "/roll", "/roll", "/daily", "/daily"} {
		enter(page, line)
	}
	page.Sees("button.purchase", "Buy pro")
	for _, line := range []string{"/imagine a red fox", "/imagine a snowy owl"} {
		enter(page, line)
	}
	page.Sees(".embed", "a red fox")
	page.Until(count("#jobs li", 1))
	check(t, os.WriteFile(*screenshot, page.Screenshot(), 0o644))
}
