package main

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/internal/testing/tcpproxy"
)

// online runs the program with a token, on a local Discord of its own.
func online(t *testing.T, l launch) (*program, *bottest.Discord) {
	t.Helper()
	d := bottest.New(t, bottest.Options{})
	l.api, l.token = d.URL(), bottest.Token
	p := start(t, l)
	check(t, p.in.Close()) // as under a service manager
	check(t, d.WaitReady(withTimeLimit(t), "ping", "daily", "imagine", "shop", "High five", "ratelimit", "cooldowns"))
	return p, d
}

func wantReply(t *testing.T, who bottest.Actor, line, want string) {
	t.Helper()
	reply, err := who.Slash(line).Reply(withTimeLimit(t))
	check(t, err)
	wantInOrder(t, reply.Text(), want)
}

func TestWithToken(t *testing.T) {
	t.Parallel()
	p, d := online(t, launch{args: []string{"-listen", "127.0.0.1:0"}, owners: "7, 8"})
	for _, want := range []string{"Pong", "Pong", "Pong", cooldown} {
		wantReply(t, d.As("1"), "/ping", want)
	}
	reply, err := d.As("2").Say("!ping").Reply(withTimeLimit(t))
	check(t, err)
	wantPings(t, reply.Text(), "Pong")
	wantReply(t, d.As("8").InDM(), "/ratelimit exempt user:1 everywhere:true", "<@1>")
	wantReply(t, d.As("1"), "/ping", "Pong")
	p.await(&p.log, `oauth2/authorize\?client_id=`+bottest.BotID)

	url := p.await(&p.log, localURL)
	_, metrics := get(t, url+"/metrics")
	wantInOrder(t, metrics,
		`breather_calls_total{command="ping",outcome="allowed",reason="none"} 4`,
		`breather_calls_total{command="ping",outcome="denied",reason="limit"} 1`)
	health := func(want int) func() bool {
		return func() bool {
			status, _ := get(t, url+"/healthz")
			return status == want
		}
	}
	eventually(t, "health", health(http.StatusOK))
	if status, _ := get(t, url+"/"); status != http.StatusNotFound {
		t.Errorf("a bot with a token answers %d where the playground would be", status)
	}
	d.Close()
	eventually(t, "the loss of the gateway to show", health(http.StatusServiceUnavailable))
	if strings.Contains(p.log.String(), bottest.Token) {
		t.Error("the log has the token")
	}
}

func TestRefusalIsOneLine(t *testing.T) {
	t.Parallel()
	for want, c := range map[string]struct {
		token  string
		barred discordgo.Intent
	}{
		"Reset Token":                    {token: "wrong"},
		"turn on Message Content Intent": {token: bottest.Token, barred: discordgo.IntentMessageContent},
	} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			d := bottest.New(t, bottest.Options{DisallowedIntents: c.barred})
			p := start(t, launch{api: d.URL(), token: c.token})
			p.wantExit(1)
			if said := p.out.String() + p.log.String(); strings.Count(said, "\n") != 1 || !strings.Contains(said, want) {
				t.Errorf("want one line with %q", want)
			}
		})
	}
}

func TestCooldownsOutliveARestart(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	l := launch{dir: t.TempDir(), policy: "commands: {ping: 1/30m}"}
	for _, run := range []struct {
		want string
		end  os.Signal
	}{{"Pong", syscall.SIGTERM}, {cooldown, os.Interrupt}} {
		p, d := online(t, l)
		wantReply(t, d.As("1"), "/ping", run.want)
		check(t, p.cmd.Process.Signal(run.end))
		p.wantExit(0)
	}
	_, err := os.Stat(filepath.Join(l.dir, "examplebot.db"))
	check(t, err)
}

func TestShutdownAnswersEveryone(t *testing.T) {
	t.Parallel()
	p, d := online(t, launch{policy: "commands: {imagine: {interval: 10m, queue: {timeout: 14m}}}"})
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
}

func TestLimitsOutlastRedis(t *testing.T) {
	t.Parallel()
	redis := tcpproxy.New(t, redistest.Single(t))
	_, d := online(t, launch{
		args:   []string{"-store", "redis://" + redis.Addr()},
		policy: "commands: {ping: 1/30m, daily: {on_store_error: deny}}",
	})
	wantReply(t, d.As("1"), "/daily", "100 coins")

	redis.Set(tcpproxy.Down)
	wantReply(t, d.As("1"), "/ping", "Pong")
	wantReply(t, d.As("1"), "/ping", cooldown)
	wantReply(t, d.As("2"), "/daily", "try again shortly")

	redis.Set(tcpproxy.Healthy)
	eventually(t, "Redis to be used again", func() bool {
		reply, err := d.As("1").Slash("/daily").Reply(withTimeLimit(t))
		return err == nil && strings.Contains(reply.Text(), cooldown)
	})
}
