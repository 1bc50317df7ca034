package bot_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/breather/breather/bot/bottest"
)

// serves reports true once the bot answers a command, and false if Run returns first.
func (b *runningBot) serves() bool {
	b.t.Helper()
	for b.ctx.Err() == nil {
		select {
		case <-b.ended:
			return false
		case <-time.After(20 * time.Millisecond):
		}
		ctx, cancel := context.WithTimeout(b.ctx, time.Second)
		reply, err := b.as(alice).Slash("/ping").Reply(ctx)
		cancel()
		if err == nil && reply.Content == "ran" {
			return true
		}
	}
	b.t.Fatal("the bot neither serves nor has ended")
	return false
}

func oneOf[T any](random *rand.Rand, items ...T) T { return items[random.IntN(len(items))] }

func randomGatewayFault(random *rand.Rand) bottest.GatewayFault {
	fault := bottest.GatewayFault{
		On:        oneOf(random, bottest.OnConnect, bottest.OnIdentify, bottest.OnResume, bottest.OnHeartbeat),
		Times:     1 + random.IntN(2),
		CloseCode: oneOf(random, 0, 0, 0, 0, 1000, 1006, 4000, 4007, 4008, 4009),
	}
	for range random.IntN(3) {
		fault.Frames = append(fault.Frames, oneOf(random, reconnectFrame, invalidSessionFrame, ackFrame,
			`{"op":9,"d":true}`, `{"op":1}`, `{"op":10,"d":{"heartbeat_interval":0}}`, `{"op":99}`, `{"op":"0"}`, "null", "{"))
	}
	if random.IntN(4) == 0 {
		fault.Stall = true
		fault.Times = 1 // each may cost the whole ConnectTimeout
	}
	return fault
}

func randomRESTFault(random *rand.Rand) bottest.Fault {
	return bottest.Fault{
		Path:       oneOf(random, "", "/gateway", "/applications/*", "/interactions/*", "/channels/*"),
		Times:      1 + random.IntN(5),
		Status:     oneOf(random, 0, 400, 403, 404, 429, 500, 502),
		Delay:      oneOf(random, 0, 50*time.Millisecond),
		RetryAfter: 50 * time.Millisecond,
	}
}

// The seeds are fixed and few, since discordgo sleeps for a second whenever it closes.
func TestRunServesAgainOrSaysWhatToDo(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	// Each seed ends with one of these, or with a cancelled context.
	endings := []struct {
		code   int
		advice string
	}{{}, {4004, "Reset Token"}, {}, {4014, "turn on Message Content Intent"}}
	seeds := map[uint64]int{}
	for seed := range 24 {
		seeds[uint64(seed)] = seed % len(endings)
	}
	runTogether(t, seeds, func(t *testing.T, seed uint64, last int) {
		random := rand.New(rand.NewPCG(seed, 0))
		b := runBot(t, 200)
		var removers []func()
		for round := range 2 {
			for range 2 {
				gatewayFault := randomGatewayFault(random)
				restFault := randomRESTFault(random)
				t.Logf("round %d: %+v, %+v", round, gatewayFault, restFault)
				removers = append(removers, b.discord.InjectGateway(gatewayFault))
				b.discord.Inject(restFault)
			}
			if random.IntN(4) == 0 {
				b.discord.Ban(time.Second)
			}
			late := fmt.Sprint("late", round)
			b.Add(both(late, ""))
			for range 10 {
				b.as(bob).In(oneOf(random, general, readOnly)).Say("!ping")
			}
			b.discord.Disconnect(oneOf(random, 1000, 1001, 1006, 4000, 4003, 4007, 4009))
			if !b.serves() {
				t.Fatalf("Run gave up on failures that pass: %v", b.err)
			}
			b.eventually("the new command is registered, or logged as refused", func() bool {
				return b.as(alice).Slash("/"+late).Err() == nil || strings.Contains(b.log.String(), "command="+late)
			})
		}

		if ending := endings[last]; ending.code == 0 {
			b.stop()
			b.must(b.result())
		} else {
			for _, remove := range removers {
				remove() // an older fault would apply first
			}
			b.discord.InjectGateway(bottest.GatewayFault{On: bottest.OnIdentify, CloseCode: ending.code})
			b.discord.InjectGateway(bottest.GatewayFault{On: bottest.OnResume, CloseCode: 4009})
			b.discord.Disconnect(4000)
			errorHas(t, b.result(), ending.advice)
		}
		// At most 20 refusals were injected. The ban and the read-only channel add a few.
		if refused := len(b.discord.Rejections()); refused > 40 {
			t.Errorf("%d requests were refused", refused)
		}
	})
}
