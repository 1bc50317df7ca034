package main

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync/atomic"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
)

const pong = "Pong"

// A testBot is a local Discord with a bot that answers /ping.
type testBot struct {
	discord *bottest.Discord
	session *discordgo.Session
	// latencies has room for every call from the start, so that it does not add to the heap's growth.
	latencies        []time.Duration
	answered, denied atomic.Int64
}

func newTestBot(calls int, attach func(*testBot) error) (*testBot, error) {
	d, err := bottest.Start(bottest.Options{Commands: []*discordgo.ApplicationCommand{{Name: "ping", Description: "Check the bot"}}})
	if err != nil {
		return nil, err
	}
	tb := &testBot{discord: d, session: d.Session(), latencies: make([]time.Duration, calls)}
	if err = attach(tb); err == nil {
		err = tb.session.Open()
	}
	if err != nil {
		d.Close()
		return nil, err
	}
	return tb, nil
}

func bareHandler(tb *testBot) error {
	tb.session.AddHandler(func(s *discordgo.Session, i *discordgo.InteractionCreate) {
		// A failure shows as an interaction without an answer.
		_ = s.InteractionRespond(i.Interaction, &discordgo.InteractionResponse{
			Type: discordgo.InteractionResponseChannelMessageWithSource, Data: &discordgo.InteractionResponseData{Content: pong},
		})
	})
	return nil
}

// ping is one user's call, timed from the event to the answer.
func (tb *testBot) ping(user string) (answered bool, err error) {
	start := time.Now()
	interaction := tb.discord.As(user).Slash("/ping")
	defer interaction.Forget()
	reply, err := interaction.Reply(context.Background())
	if err != nil {
		return false, err
	}
	tb.latencies[tb.answered.Add(1)-1] = time.Since(start)
	if reply.Content != pong {
		tb.denied.Add(1)
	}
	return true, nil
}

// idleUsage is what the process holds once the bot's windows have passed.
type idleUsage struct {
	heap       int64
	goroutines int
}

func (tb *testBot) usageWhenIdle(wait time.Duration) idleUsage {
	tb.discord.Advance(time.Hour)
	time.Sleep(wait)
	tb.discord.Forget()
	tb.session.Client.CloseIdleConnections()
	time.Sleep(200 * time.Millisecond)
	return idleUsage{liveHeap(), runtime.NumGoroutine()}
}

// spam has nine calls in ten come from 100 users, and each tenth from a new one.
func spam(calls int) []string {
	spammers := snowflakes(100, exemptSeed)
	others := snowflakes(calls/10+1, userSeed)
	order := make([]string, calls)
	for i := range order {
		order[i] = spammers[i%len(spammers)]
		if i%10 == 9 {
			order[i] = others[i/10]
		}
	}
	return order
}

func (s *suite) wholeBot() error {
	var b *bot.Bot
	limited, err := newTestBot(s.interactions, func(tb *testBot) (err error) {
		if b, err = bot.New(tb.session, bot.Options{Now: tb.discord.Now, SkipRegistration: true}); err != nil {
			return err
		}
		b.Slash("ping", "Check the bot", "3/10s", func(c *bot.Context) error { return c.Reply(pong) })
		return b.Start()
	})
	if err != nil {
		return err
	}
	defer limited.discord.Close()
	defer b.Close()

	calls := spam(s.interactions)
	before := limited.usageWhenIdle(0)
	bare, err := compareWithBare(limited, calls)
	if err != nil {
		return err
	}
	after := limited.usageWhenIdle(s.sweepWait)
	runtime.KeepAlive(calls)

	t := s.table(fmt.Sprintf("The whole bot on the local Discord: %d interactions, %d at a time", len(calls), runtime.GOMAXPROCS(0)),
		"handler", "answered", "with a cooldown", "p50", "p99")
	own := outcomeOf(limited)
	t.row("bare discordgo\t%d\t%d\t%s\t%s", bare.answered, bare.denied, shortDuration(bare.p50), shortDuration(bare.p99))
	t.row("Breather\t%d\t%d\t%s\t%s", own.answered, own.denied, shortDuration(own.p50), shortDuration(own.p99))
	t.row("added\t\t\t%s\t%s", shortDuration(own.p50-bare.p50), shortDuration(own.p99-bare.p99))
	t.print()
	t = s.table("The process at rest", "when", "heap, kB", "goroutines")
	t.row("before the calls\t%d\t%d", before.heap/1000, before.goroutines)
	t.row("after their windows\t%d\t%d", after.heap/1000, after.goroutines)
	t.print()
	return nil
}

type outcome struct {
	answered, denied int64
	p50, p99         time.Duration
}

func outcomeOf(tb *testBot) outcome {
	return outcome{tb.answered.Load(), tb.denied.Load(), quantile(tb.latencies, 0.5), quantile(tb.latencies, 0.99)}
}

// compareWithBare sends the calls to a bot and to a bare handler, a thousand to each
// in turn, and returns how the bare one did.
func compareWithBare(tb *testBot, calls []string) (outcome, error) {
	bare, err := newTestBot(len(calls), bareHandler)
	if err != nil {
		return outcome{}, err
	}
	defer bare.discord.Close()
	for turn := range slices.Chunk(calls, 1000) {
		l := load{calls: turn, callers: runtime.GOMAXPROCS(0), batch: 1, allowed: true}
		if err := errors.Join(l.runAll(bare.ping), l.runAll(tb.ping)); err != nil {
			return outcome{}, err
		}
	}
	return outcomeOf(bare), nil
}
