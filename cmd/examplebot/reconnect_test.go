package main

import (
	"net/http"
	"syscall"
	"testing"

	"github.com/breather/breather/bot/bottest"
)

func TestAStalledReconnectIsUnhealthyAndEndsOnSIGTERM(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	p, d := online(t, launch{args: []string{"-listen", "127.0.0.1:0"}})
	url := p.await(&p.log, localURL) + "/healthz"
	d.InjectGateway(bottest.GatewayFault{On: bottest.OnResume, Frames: []string{`{"op":9,"d":false}`}, Stall: true})
	d.InjectGateway(bottest.GatewayFault{On: bottest.OnIdentify, Stall: true})
	d.Disconnect(4000)
	eventually(t, "a new identify", func() bool { return len(d.Identifies()) > 1 })
	if status, _ := get(t, url); status != http.StatusServiceUnavailable {
		t.Errorf("/healthz answers %d while the bot is not connected", status)
	}
	check(t, p.cmd.Process.Signal(syscall.SIGTERM))
	p.wantExit(0)
}
