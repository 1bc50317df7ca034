package ownswitch

import (
	"context"
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/ratelimit"
)

const cooldown = "You are on cooldown"

func TestAnAnnotatedSwitchHasLimitsThatReload(t *testing.T) {
	ok := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	source, err := os.ReadFile("bot.go")
	ok(err)
	copied := t.TempDir()
	ok(os.CopyFS(copied, os.DirFS(".")))
	t.Chdir(copied)

	now := time.Now()
	d := bottest.New(t, bottest.Options{Now: func() time.Time { return now }})
	session := d.Session()
	b, err := bot.New(session, bot.Options{Now: d.Now})
	ok(err)
	defer b.Close()
	events := make(chan ratelimit.Event, 100)
	b.Engine().Subscribe(func(e ratelimit.Event) { events <- e })
	ok(errors.Join(Install(ctx, b, session, true), session.Open(), d.WaitReady(ctx)))

	user := d.As("1")
	user.Unchecked = true
	expect := func(line string, replies ...string) {
		t.Helper()
		for _, want := range replies {
			if reply, err := user.Slash(line).Reply(ctx); err != nil || !strings.Contains(reply.Text(), want) {
				t.Fatalf("%s: got %q, %v; want %q", line, reply.Text(), err, want)
			}
		}
	}
	await := func(wanted func(ratelimit.Event) bool) {
		t.Helper()
		for {
			select {
			case e := <-events:
				if wanted(e) {
					return
				}
			case <-ctx.Done():
				t.Fatal("the save had no effect")
			}
		}
	}
	savePing := func(limit string) {
		ok(os.WriteFile("bot.go", []byte(strings.Replace(string(source), "3/1m", limit, 1)), 0o600))
	}
	expect("/daily", "100 coins", cooldown)
	expect("/ping", "Pong", "Pong", "Pong", cooldown)

	savePing("use nothing")
	await(func(e ratelimit.Event) bool { return e.Kind == ratelimit.EventReload && e.Err != nil })
	if policy := b.Engine().Explain(ctx, ratelimit.Call{Command: "ping"}).Policy; policy != "3/1m" {
		t.Errorf("after a mistake, ping is %s", policy)
	}

	savePing("1/1m")
	await(func(e ratelimit.Event) bool { return len(e.Changes) > 0 })
	await(func(e ratelimit.Event) bool { return e.Kind == ratelimit.EventReset && e.Call.Command == "ping" })
	expect("/ping", "Pong", cooldown)
	expect("/daily", "100 coins", cooldown)
}
