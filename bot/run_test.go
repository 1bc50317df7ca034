package bot_test

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"
	"go.uber.org/goleak"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
)

const (
	reconnectFrame      = `{"op":7,"d":null}`
	invalidSessionFrame = `{"op":9,"d":false}`
	ackFrame            = `{"op":11}`
)

// A runningBot is a rig whose bot is inside Run, with the command /ping.
type runningBot struct {
	*rig
	stop        context.CancelFunc
	ended       chan struct{}
	err         error // of Run, once it has ended
	identifyGap time.Duration
}

// runBot starts a bot whose pauses, like Discord's gap between identifies, are divided by speedup.
func runBot(t *testing.T, speedup int, before ...bottest.GatewayFault) *runningBot {
	t.Helper()
	b := &runningBot{ended: make(chan struct{}), identifyGap: 5 * time.Second / time.Duration(speedup)}
	var opts bot.Options
	if speedup > 1 {
		opts.ConnectTimeout = 3 * time.Second // these tests wait for stalled connections to time out
	}
	b.rig = newRig(t, setup{
		bot:   opts,
		world: func(o *bottest.Options) { o.IdentifyLimit = bottest.Rate{Count: 1, Per: b.identifyGap} },
	})
	b.SpeedUpRetries(speedup)
	b.Add(both("ping", ""))
	for _, fault := range before {
		b.discord.InjectGateway(fault)
	}
	ctx, stop := context.WithCancel(b.ctx)
	b.stop = stop
	go func() {
		defer close(b.ended)
		b.err = b.Run(ctx)
	}()
	b.must(b.discord.WaitReady(b.ctx, "ping"))
	b.answer(b.as(alice).Slash("/ping"), "ran") // so Open has returned
	return b
}

// result waits for Run to return, and checks the gaps between its identifies.
func (b *runningBot) result() error {
	b.t.Helper()
	select {
	case <-b.ended:
	case <-b.ctx.Done():
		b.t.Fatal("Run did not return")
	}
	identifies := b.discord.Identifies()
	for n := 1; n < len(identifies); n++ {
		if gap := identifies[n].Sub(identifies[n-1]); gap < b.identifyGap {
			b.t.Errorf("identify %d came %v after the one before", n+1, gap)
		}
	}
	return b.err
}

// runTogether runs the cases all at once, whatever -parallel is, since they mostly wait.
func runTogether[K comparable, V any](t *testing.T, cases map[K]V, test func(*testing.T, K, V)) {
	var group sync.WaitGroup
	for key, c := range cases {
		group.Go(func() { t.Run(fmt.Sprint(key), func(t *testing.T) { test(t, key, c) }) })
	}
	group.Wait()
}

func TestAFatalCloseEndsRun(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	advice := map[int]string{4004: "Reset Token", 4010: "ShardCount", 4011: "2,500", 4012: "update", 4013: "not valid", 4014: "Message Content Intent"}
	runTogether(t, advice, func(t *testing.T, code int, want string) {
		b := runBot(t, 1)
		b.discord.Disconnect(code)
		errorHas(t, b.result(), want)
		equal(t, "identifies", len(b.discord.Identifies()), 1)
	})
}

func TestAnInvalidSessionIsReplacedAfterFiveSeconds(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	b := runBot(t, 1)
	b.discord.InjectGateway(bottest.GatewayFault{On: bottest.OnResume, Frames: []string{invalidSessionFrame}, Stall: true})
	b.discord.InjectGateway(bottest.GatewayFault{On: bottest.OnIdentify, CloseCode: 4014})
	var connects atomic.Int32
	b.session.AddHandler(func(*discordgo.Session, *discordgo.Connect) { connects.Add(1) })
	b.discord.Disconnect(4000)
	errorHas(t, b.result(), "turn on Message Content Intent")
	equal(t, "identifies", len(b.discord.Identifies()), 2)
	equal(t, "Connect events for refused connections", connects.Load(), 0)
	b.logs("the session is invalid")
}

func TestRunResumesAfterAnOddReconnect(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	runTogether(t, map[string]bottest.GatewayFault{
		"as usual":                 {},
		"no Hello":                 {On: bottest.OnConnect, Stall: true},
		"op 7 for Hello":           {On: bottest.OnConnect, Frames: []string{reconnectFrame}, Stall: true},
		"op 11 before Hello":       {On: bottest.OnConnect, Frames: []string{ackFrame}},
		"no interval":              {On: bottest.OnConnect, Frames: []string{`{"op":10,"d":{}}`}, Stall: true},
		"no RESUMED":               {On: bottest.OnResume, Stall: true},
		"op 7 for RESUMED":         {On: bottest.OnResume, Frames: []string{reconnectFrame}, Stall: true},
		"op 9 that can be resumed": {On: bottest.OnResume, Frames: []string{`{"op":9,"d":true}`}, Stall: true},
		"noise before RESUMED":     {On: bottest.OnResume, Frames: []string{ackFrame, "null", "{", `{"op":1}`}},
		"a dropped socket":         {On: bottest.OnResume, CloseCode: 1006},
	}, func(t *testing.T, _ string, fault bottest.GatewayFault) {
		b := runBot(t, 50)
		fault.Times = 1
		b.discord.InjectGateway(fault)
		b.discord.Reconnect()
		b.answer(b.as(alice).Say("!ping"), "ran") // it is sent while the bot is away
		b.stop()
		b.must(b.result())
		equal(t, "identifies", len(b.discord.Identifies()), 1)
	})
}

func TestTheFirstIdentifyIsRepeatedIfDiscordAsks(t *testing.T) {
	t.Parallel()
	b := runBot(t, 50, bottest.GatewayFault{On: bottest.OnIdentify, Times: 2, Frames: []string{invalidSessionFrame}, Stall: true})
	b.stop()
	b.must(b.result())
	equal(t, "identifies", len(b.discord.Identifies()), 3)
}

func TestRunWaitsOutABanAtTheStart(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.discord.Ban(time.Hour)
	ctx, stop := context.WithCancel(r.ctx)
	ended := make(chan error)
	go func() { ended <- r.Run(ctx) }()
	r.logs("in=1h0m")
	stop()
	r.must(<-ended)
	equal(t, "refused requests", len(r.discord.Rejections()), 1)
}

func TestRunTakesOverAnOpenSession(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.Add(bot.Command{Kind: bot.KindText, Name: "ping", Handler: say("ran")})
	r.open()
	ctx, stop := context.WithCancel(r.ctx)
	ended := make(chan error)
	go func() { ended <- r.Run(ctx) }()
	r.eventually("Run has taken over", func() bool {
		r.session.RLock()
		defer r.session.RUnlock()
		return !r.session.ShouldReconnectOnError
	})
	r.discord.Reconnect()
	r.answer(r.as(alice).Say("!ping"), "ran")
	stop()
	r.must(<-ended)
}

func TestCancellingEndsAStalledReconnectAndLeavesNoGoroutine(t *testing.T) {
	before := goleak.IgnoreCurrent()
	b := runBot(t, 50)
	b.discord.InjectGateway(bottest.GatewayFault{On: bottest.OnIdentify, Stall: true})
	b.discord.Disconnect(4009)
	b.must(b.discord.Wait(b.ctx, func() bool { return len(b.discord.Identifies()) == 2 }))
	b.stop()
	b.must(b.result())
	if strings.Contains(b.log.String(), "no answer") {
		t.Error("Run waited for ConnectTimeout")
	}
	b.discord.Close()
	goleak.VerifyNone(t, before) // so nothing is left to reconnect
}
