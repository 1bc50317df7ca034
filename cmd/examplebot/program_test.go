package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// longestSilence suits a machine under heavy load.
const longestSilence = time.Minute

const cooldown = "You are on cooldown"

// binary is the built program, which every test runs away from its source.
var binary string

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "examplebot")
	if err == nil {
		binary = filepath.Join(dir, "examplebot.exe")
		build := exec.Command("go", "build", "-buildvcs=false", "-o", binary, ".")
		build.Stderr = os.Stderr
		err = build.Run()
	}
	code := 1
	if err == nil {
		code = m.Run()
	} else {
		fmt.Fprintln(os.Stderr, "building the example:", err)
	}
	_ = os.RemoveAll(dir)
	os.Exit(code)
}

// A launch says how to run the program.
type launch struct {
	args []string
	// dir defaults to an empty folder.
	dir string
	// policy is the text of the file for -policy.
	policy string
	// api is a local Discord's address. The token is given only together with it.
	api, token string
	owners     string
	publicKey  string
}

type program struct {
	t        *testing.T
	cmd      *exec.Cmd
	in       io.WriteCloser
	out, log output
	ended    chan struct{}
}

func start(t *testing.T, l launch) *program {
	t.Helper()
	if l.dir == "" {
		l.dir = t.TempDir()
	}
	if l.policy != "" {
		write(t, filepath.Join(l.dir, "mine.yaml"), l.policy)
		l.args = append(l.args, "-policy", "mine.yaml")
	}
	// The last of a name wins, so a developer's own token never reaches the program.
	env := append(os.Environ(), "DISCORD_TOKEN=", "BOT_OWNERS="+l.owners, "DISCORD_PUBLIC_KEY="+l.publicKey)
	if l.api != "" {
		l.args, env = append(l.args, "-api", l.api), append(env, "DISCORD_TOKEN="+l.token)
	}
	p := &program{t: t, cmd: exec.CommandContext(t.Context(), binary, l.args...), ended: make(chan struct{})}
	p.cmd.Dir, p.cmd.Env, p.cmd.Stdout, p.cmd.Stderr = l.dir, env, &p.out, &p.log
	var err error
	p.in, err = p.cmd.StdinPipe()
	check(t, err)
	check(t, p.cmd.Start())
	go func() {
		_ = p.cmd.Wait() // exitCode tells
		close(p.ended)
	}()
	t.Cleanup(func() {
		<-p.ended
		if t.Failed() {
			t.Logf("output:\n%s\nlog:\n%s", p.out.String(), p.log.String())
		}
	})
	return p
}

// pipe runs the playground on some lines, and returns its output.
func pipe(t *testing.T, l launch, lines ...string) string {
	t.Helper()
	p := start(t, l)
	p.send(lines...)
	return p.finish()
}

func (p *program) send(lines ...string) {
	p.t.Helper()
	_, err := io.WriteString(p.in, strings.Join(lines, "\n")+"\n")
	check(p.t, err)
}

func (p *program) finish() string {
	p.t.Helper()
	check(p.t, p.in.Close())
	p.wantExit(0)
	return p.out.String()
}

func (p *program) wantExit(code int) {
	p.t.Helper()
	select {
	case <-p.ended:
	case <-time.After(longestSilence):
		p.t.Fatal("the program does not end")
	}
	if got := p.cmd.ProcessState.ExitCode(); got != code {
		p.t.Fatalf("the exit code is %d, want %d", got, code)
	}
}

// await returns the first match of a pattern in one of the program's outputs.
func (p *program) await(o *output, pattern string) (found string) {
	p.t.Helper()
	eventually(p.t, "a match of "+pattern, func() bool {
		found = regexp.MustCompile(pattern).FindString(o.String())
		return found != ""
	})
	return found
}

const localURL = `http://127\.0\.0\.1:\d+\b`

type output struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (o *output) Write(b []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(b)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

func eventually(t *testing.T, what string, happened func() bool) {
	t.Helper()
	for start := time.Now(); !happened(); time.Sleep(10 * time.Millisecond) {
		if time.Since(start) > longestSilence {
			t.Fatal("waited in vain for", what)
		}
	}
}

func withTimeLimit(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), longestSilence)
	t.Cleanup(cancel)
	return ctx
}

func wantInOrder(t *testing.T, text string, parts ...string) {
	t.Helper()
	for i, part := range parts {
		_, rest, found := strings.Cut(text, part)
		if !found {
			t.Fatalf("%q does not follow %q in:\n%s", part, parts[:i], text)
		}
		text = rest
	}
}

// wantPings checks the answers to /ping, written as "Pong Pong denied".
func wantPings(t *testing.T, text, want string) {
	t.Helper()
	got := regexp.MustCompile("Pong|denied").FindAllString(strings.ReplaceAll(text, cooldown, "denied"), -1)
	if !slices.Equal(got, strings.Fields(want)) {
		t.Fatalf("the answers are %q, want %q", got, want)
	}
}

func get(t *testing.T, url string) (status int, body string) {
	t.Helper()
	response, err := http.Get(url)
	check(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	check(t, err)
	return response.StatusCode, string(text)
}

func write(t *testing.T, path, text string) {
	t.Helper()
	check(t, os.WriteFile(path, []byte(text), 0o600))
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
