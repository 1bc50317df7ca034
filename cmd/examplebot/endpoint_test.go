package main

import (
	"net/http"
	"strings"
	"syscall"
	"testing"

	"github.com/breather/breather/bot/bottest"
)

func TestHTTPInteractions(t *testing.T) {
	t.Parallel()
	d := bottest.New(t, bottest.Options{})
	p := start(t, launch{
		args: []string{"-http", "127.0.0.1:0", "-listen", "127.0.0.1:0"}, api: d.URL(), token: bottest.Token, publicKey: d.PublicKey(),
		policy: "commands: {ping: 1/30m, imagine: {interval: 10m, queue: {timeout: 14m}}}",
	})
	urlAfter := func(message string) string {
		return strings.TrimPrefix(p.await(&p.log, message+" url="+localURL), message+" url=")
	}
	check(t, d.SetEndpoint(urlAfter("serving interactions")))
	check(t, d.WaitReady(withTimeLimit(t), "ping", "imagine", "ratelimit", "cooldowns"))
	wantReply(t, d.As("1"), "/ping", "Pong")
	wantReply(t, d.As("1"), "/ping", cooldown)
	wantReply(t, d.As("1"), "/cooldowns", "/ping")
	if status, _ := get(t, urlAfter("healthz")+"/healthz"); status != http.StatusOK {
		t.Errorf("the health check answers %d", status)
	}

	var calls []*bottest.Interaction
	for range 2 {
		call := d.As("1").Slash("/imagine")
		_, err := call.Wait(withTimeLimit(t), bottest.State.Acknowledged)
		check(t, err)
		calls = append(calls, call)
	}
	check(t, p.cmd.Process.Signal(syscall.SIGTERM))
	p.wantExit(0)
	wantInOrder(t, calls[0].State().Original.Text(), "Untitled")
	wantInOrder(t, calls[1].State().Original.Text(), "restarting")
	if logins := len(d.Identifies()); logins > 0 {
		t.Errorf("the bot logged in to the gateway %d times", logins)
	}
}

func TestHTTPNeedsThePublicKey(t *testing.T) {
	t.Parallel()
	d := bottest.New(t, bottest.Options{})
	for key, want := range map[string]string{"": "DISCORD_PUBLIC_KEY", "abc": "64 hex digits"} {
		p := start(t, launch{args: []string{"-http", "127.0.0.1:0"}, api: d.URL(), token: bottest.Token, publicKey: key})
		p.wantExit(1)
		wantInOrder(t, p.log.String(), want)
	}
}
