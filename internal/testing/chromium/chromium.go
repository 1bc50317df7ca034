// Package chromium drives a headless Chromium for tests, over the DevTools protocol.
package chromium

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"
)

// timeout is long enough for a machine under heavy load.
const timeout = time.Minute

// A Page is a browser's one tab. Whatever fails in it fails the test.
type Page struct {
	t       testing.TB
	conn    *websocket.Conn
	session string
	lastID  int
	// pageErrors are the page's exceptions and violations of its content policy.
	pageErrors []string
}

type params = map[string]any

// Open starts a browser that ends with the test. It is the one that
// BREATHER_CHROMIUM names, or else one on the PATH. Where there is none the test
// is skipped, or fails if BREATHER_REQUIRE_CHROMIUM is set.
func Open(t testing.TB) *Page {
	t.Helper()
	path := find(t)
	// t.TempDir would fail the test, because the browser's child processes may still be writing when it is removed.
	profile, err := os.MkdirTemp("", "chromium") //nolint:usetesting // see above
	check(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(profile) })
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--disable-dev-shm-usage", "--hide-scrollbars",
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server",
		"--remote-debugging-port=0", "--user-data-dir=" + profile,
	}
	if os.Geteuid() == 0 { // it does not start otherwise
		args = append(args, "--no-sandbox")
	}
	browser := exec.Command(path, append(args, "about:blank")...)
	log, err := browser.StderrPipe()
	check(t, err)
	check(t, browser.Start())
	killAfter := func(d time.Duration) *time.Timer { return time.AfterFunc(d, func() { _ = browser.Process.Kill() }) }
	p := &Page{t: t}
	t.Cleanup(func() {
		defer killAfter(5 * time.Second).Stop()
		if p.conn != nil {
			_ = p.conn.WriteJSON(params{"id": p.lastID + 1, "method": "Browser.close"})
			defer p.conn.Close()
		}
		_ = browser.Wait() // its exit status does not matter
		for _, pageError := range p.pageErrors {
			t.Error("error in the page:", pageError)
		}
	})
	starting := killAfter(timeout)
	address := devToolsAddress(t, log)
	starting.Stop()

	conn, response, err := new(websocket.Dialer).DialContext(t.Context(), address, nil)
	check(t, err)
	defer response.Body.Close()
	p.conn = conn
	var made struct{ TargetID, SessionID string }
	p.call("Target.createTarget", params{"url": "about:blank"}, &made)
	p.call("Target.attachToTarget", params{"targetId": made.TargetID, "flatten": true}, &made)
	p.session = made.SessionID
	p.call("Runtime.enable", nil, nil)
	p.call("Log.enable", nil, nil)
	p.call("Emulation.setFocusEmulationEnabled", params{"enabled": true}, nil)
	return p
}

func find(t testing.TB) string {
	t.Helper()
	if named := os.Getenv("BREATHER_CHROMIUM"); named != "" {
		return named
	}
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	const missing = "no Chromium was found: put it on the PATH, or name it in BREATHER_CHROMIUM"
	if os.Getenv("BREATHER_REQUIRE_CHROMIUM") != "" {
		t.Fatal(missing)
	}
	t.Skip(missing)
	return ""
}

func devToolsAddress(t testing.TB, log io.Reader) string {
	t.Helper()
	var said []string
	for lines := bufio.NewScanner(log); lines.Scan(); {
		if address, found := strings.CutPrefix(lines.Text(), "DevTools listening on "); found {
			go io.Copy(io.Discard, log) //nolint:errcheck // it ends with the browser
			return address
		}
		said = append(said, lines.Text())
	}
	t.Fatalf("Chromium did not start:\n%s", strings.Join(said, "\n"))
	return ""
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (p *Page) call(method string, with params, result any) {
	p.t.Helper()
	p.lastID++
	request := params{"id": p.lastID, "method": method}
	if with != nil {
		request["params"] = with
	}
	if p.session != "" {
		request["sessionId"] = p.session
	}
	check(p.t, p.conn.WriteJSON(request))
	check(p.t, p.conn.SetReadDeadline(time.Now().Add(timeout)))
	for {
		var m struct {
			ID                    int
			Method                string
			Params, Result, Error json.RawMessage
		}
		check(p.t, p.conn.ReadJSON(&m))
		switch {
		case m.Method == "Runtime.exceptionThrown", m.Method == "Log.entryAdded" && strings.Contains(string(m.Params), `"source":"security"`):
			p.pageErrors = append(p.pageErrors, string(m.Params))
		case m.ID != p.lastID:
		case m.Error != nil:
			p.t.Fatalf("%s: %s", method, m.Error)
		case result != nil:
			check(p.t, json.Unmarshal(m.Result, result))
			return
		default:
			return
		}
	}
}

// For lends the page to a subtest that is not parallel, so that what fails in it fails that subtest.
func (p *Page) For(t testing.TB) *Page {
	t.Helper()
	parent := p.t
	p.t = t
	t.Cleanup(func() { p.t = parent })
	return p
}

// Visit loads an address.
func (p *Page) Visit(address string) {
	p.t.Helper()
	p.load("Page.navigate", params{"url": address})
}

// Reload loads the page again.
func (p *Page) Reload() {
	p.t.Helper()
	p.load("Page.reload", nil)
}

// load returns when the old page has gone, so that no check can match that.
func (p *Page) load(method string, with params) {
	p.t.Helper()
	p.Eval("window.isOld = true")
	p.call(method, with, nil)
	p.Until("!window.isOld")
}

// A Screen is what the page is shown on.
type Screen struct {
	Width, Height int
	Scale         float64
	Dark          bool
}

// Show puts the page on a screen.
func (p *Page) Show(s Screen) {
	p.t.Helper()
	scheme := "light"
	if s.Dark {
		scheme = "dark"
	}
	p.call("Emulation.setDeviceMetricsOverride", params{"width": s.Width, "height": s.Height, "deviceScaleFactor": s.Scale, "mobile": false}, nil)
	p.call("Emulation.setEmulatedMedia", params{"features": []params{{"name": "prefers-color-scheme", "value": scheme}}}, nil)
}

// Eval returns the value of a JavaScript expression, as text, or else its exception.
func (p *Page) Eval(expression string) string {
	p.t.Helper()
	var out struct {
		Result struct{ Value, Description string }
	}
	p.call("Runtime.evaluate", params{"expression": "String(" + expression + ")"}, &out)
	return out.Result.Value + out.Result.Description
}

// Until waits for a JavaScript expression to be true.
func (p *Page) Until(condition string) {
	p.t.Helper()
	for start := time.Now(); p.Eval(condition) != "true"; time.Sleep(20 * time.Millisecond) {
		if time.Since(start) > timeout {
			p.t.Fatalf("%s is still %s, and the page says:\n%s", condition, p.Eval(condition), p.Eval("document.body.innerText"))
		}
	}
}

// Sees waits until some element that matches a selector shows a text.
func (p *Page) Sees(selector, text string) {
	p.t.Helper()
	p.Until(fmt.Sprintf(`[...document.querySelectorAll(%q)].some((e) => e.innerText.replace(/\s+/g, " ").includes(%q))`, selector, text))
}

// Click clicks, with the mouse, the last element that matches a selector.
func (p *Page) Click(selector string) {
	p.t.Helper()
	p.click(selector, 1)
}

// DoubleClick is [Page.Click] twice, without moving the mouse.
func (p *Page) DoubleClick(selector string) {
	p.t.Helper()
	p.click(selector, 2)
}

func (p *Page) click(selector string, times int) {
	p.t.Helper()
	p.Until(fmt.Sprintf("document.querySelector(%q) !== null", selector))
	var box struct{ X, Y, Width, Height float64 }
	check(p.t, json.Unmarshal([]byte(p.Eval(fmt.Sprintf(
		`((e) => (e.scrollIntoView({block: "nearest"}), JSON.stringify(e.getBoundingClientRect())))([...document.querySelectorAll(%q)].at(-1))`, selector))), &box))
	for n := range times {
		for _, kind := range []string{"mousePressed", "mouseReleased"} {
			p.call("Input.dispatchMouseEvent", params{"type": kind, "x": box.X + box.Width/2, "y": box.Y + box.Height/2, "button": "left", "clickCount": n + 1}, nil)
		}
	}
}

// Type types into whatever has the focus.
func (p *Page) Type(text string) {
	p.t.Helper()
	p.call("Input.insertText", params{"text": text}, nil)
}

// A Key is one on the keyboard.
type Key struct {
	name, text      string
	code, modifiers int
}

// The keys that a test can press.
var (
	Enter      = Key{name: "Enter", text: "\r", code: 13}
	Space      = Key{name: " ", text: " ", code: 32}
	Tab        = Key{name: "Tab", code: 9}
	ShiftTab   = Key{name: "Tab", code: 9, modifiers: 8}
	ArrowUp    = Key{name: "ArrowUp", code: 38}
	ArrowDown  = Key{name: "ArrowDown", code: 40}
	ArrowRight = Key{name: "ArrowRight", code: 39}
)

// Press presses and releases each key in turn.
func (p *Page) Press(keys ...Key) {
	p.t.Helper()
	for _, k := range keys {
		for _, kind := range []string{"keyDown", "keyUp"} {
			p.call("Input.dispatchKeyEvent", params{"type": kind, "key": k.name, "text": k.text, "windowsVirtualKeyCode": k.code, "modifiers": k.modifiers}, nil)
		}
	}
}

// Unnamed lists the roles of the controls for which a screen reader has no name.
func (p *Page) Unnamed() (roles []string) {
	p.t.Helper()
	var tree struct {
		Nodes []struct{ Role, Name struct{ Value string } }
	}
	p.call("Accessibility.getFullAXTree", nil, &tree)
	for _, n := range tree.Nodes {
		switch n.Role.Value {
		case "button", "textbox", "checkbox", "radio", "log", "image":
			if strings.TrimSpace(n.Name.Value) == "" {
				roles = append(roles, n.Role.Value)
			}
		}
	}
	return roles
}

// Screenshot returns what the screen shows, as a PNG.
func (p *Page) Screenshot() []byte {
	p.t.Helper()
	var shot struct{ Data []byte }
	p.call("Page.captureScreenshot", nil, &shot)
	return shot.Data
}
