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

// A stage is a local Discord with a bot that answers /ping.
type stage struct {
	discord *bottest.Discord
	session *discordgo.Session
	// latencies has room for every call from the start, so the heap is the bot's own.
	latencies        []time.Duration
	answered, denied atomic.Int64
}

func newStage(calls int, attach func(*stage) error) (*stage, error) {
	d, err := bottest.Start(bottest.Options{Commands: []*discordgo.ApplicationCommand{{Name: "ping", Description: "Check the bot"}}})
	if err != nil {
		return nil, err
	}
	st := &stage{discord: d, session: d.Session(), latencies: make([]time.Duration, calls)}
	if err = attach(st); err == nil {
		err = st.session.Open()
	}
	if err != nil {
		d.Close()
		return nil, err
	}
	return st, nil
}

func bareHandler(st *stage) error {
	st.session.AddHandler(func(s *discordgo.Session, i *discordgo.InteractionCreate) {
		// A failure shows as an interaction without an answer.
		_ = s.InteractionRespond(i.Interaction, &discordgo.InteractionResponse{
			Type: discordgo.InteractionResponseChannelMessageWithSource, Data: &discordgo.InteractionResponseData{Content: pong},
		})
	})
	return nil
}

// ping is one user's call, timed from the event to the answer.
func (st *stage) ping(user string) (answered bool, err error) {
	start := time.Now()
	interaction := st.discord.As(user).Slash("/ping")
	defer interaction.Forget()
	reply, err := interaction.Reply(context.Background())
	if err != nil {
		return false, err
	}
	st.latencies[st.answered.Add(1)-1] = time.Since(start)
	if reply.Content != pong {
		st.denied.Add(1)
	}
	return true, nil
}

// atRest is what the process holds once the bot's windows have passed.
type atRest struct {
	heap       int64
	goroutines int
}

func (st *stage) rest(wait time.Duration) atRest {
	st.discord.Advance(time.Hour)
	time.Sleep(wait)
	st.discord.Forget()
	st.session.Client.CloseIdleConnections()
	time.Sleep(200 * time.Millisecond)
	return atRest{liveHeap(), runtime.NumGoroutine()}
}

// spam has nine calls in ten come from 100 users, and each tenth from a new one.
func spam(calls int) []string {
	spammers, others := snowflakes(100, exemptSeed), snowflakes(calls/10+1, userSeed)
	order := make([]string, calls)
	for i := range order {
		if order[i] = spammers[i%len(spammers)]; i%10 == 9 {
			order[i] = others[i/10]
		}
	}
	return order
}

func (s *suite) wholeBot() error {
	var b *bot.Bot
	limited, err := newStage(s.interactions, func(st *stage) (err error) {
		if b, err = bot.New(st.session, bot.Options{Now: st.discord.Now, SkipRegistration: true}); err != nil {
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
	before := limited.rest(0)
	bare, err := besideBare(limited, calls)
	if err != nil {
		return err
	}
	after := limited.rest(s.sweeps)
	runtime.KeepAlive(calls)

	t := s.table(fmt.Sprintf("The whole bot on the local Discord: %d interactions, %d at a time", len(calls), runtime.GOMAXPROCS(0)),
		"handler", "answered", "with a cooldown", "p50", "p99")
	own := outcomeOf(limited)
	t.row("bare discordgo\t%d\t%d\t%s\t%s", bare.answered, bare.denied, brief(bare.p50), brief(bare.p99))
	t.row("Breather\t%d\t%d\t%s\t%s", own.answered, own.denied, brief(own.p50), brief(own.p99))
	t.row("added\t\t\t%s\t%s", brief(own.p50-bare.p50), brief(own.p99-bare.p99))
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

func outcomeOf(st *stage) outcome {
	return outcome{st.answered.Load(), st.denied.Load(), quantile(st.latencies, 0.5), quantile(st.latencies, 0.99)}
}

// besideBare sends the calls to a stage and to a bare handler, a thousand to each
// in turn, and returns how the bare one did.
func besideBare(st *stage, calls []string) (outcome, error) {
	bare, err := newStage(len(calls), bareHandler)
	if err != nil {
		return outcome{}, err
	}
	defer bare.discord.Close()
	for turn := range slices.Chunk(calls, 1000) {
		l := load{calls: turn, callers: runtime.GOMAXPROCS(0), stride: 1, allowed: true}
		if err := errors.Join(l.playAll(bare.ping), l.playAll(st.ping)); err != nil {
			return outcome{}, err
		}
	}
	return outcomeOf(bare), nil
}
