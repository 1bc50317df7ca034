package bottest_test

import (
	"context"
	"errors"
	"testing"

	"github.com/bwmarrin/discordgo"
	"github.com/gorilla/websocket"
	"go.uber.org/goleak"

	"github.com/breather/breather/bot/bottest"
)

func TestRefusedConnections(t *testing.T) {
	d := bottest.New(t, bottest.Options{DisallowedIntents: discordgo.IntentMessageContent})
	wrong, err := discordgo.New("Bot wrong")
	ok(t, err)
	d.Attach(wrong)
	refused(t, second(wrong.User("@me")), 401, 0)
	equal(t, websocket.IsCloseError(wrong.Open(), 4004), true)

	greedy := d.Session()
	withContent(greedy)
	equal(t, websocket.IsCloseError(greedy.Open(), 4014), true)
	equal(t, d.As(plain).Say("anyone?").Err(), bottest.ErrOffline)
}

func TestResumeReplaysWhatWasMissed(t *testing.T) {
	t.Parallel()
	r := newRig(t, world())
	r.Reconnect()
	first, other := r.As(plain).Slash("/ping"), r.As(mod).Slash("/ping")
	got := r.receive(first)
	r.receive(other)
	r.next("RESUMED")
	ok(t, r.respond(got, callbackMessage, &responseData{Content: "Pong"}))
	ok(t, first.Redeliver())
	equal(t, r.receive(first).Token, got.Token)
}

func TestClosedSessionCannotResume(t *testing.T) {
	t.Parallel()
	r := newRig(t, world())
	r.next("READY")
	ok(t, r.s.Close())
	ok(t, r.Wait(r.ctx, func() bool { return errors.Is(r.Dispatch("TYPING_START", []byte("{}")), bottest.ErrOffline) }))
	ok(t, r.s.Open())
	r.next("READY")
	r.ping()
}

func TestShards(t *testing.T) {
	const odd, oddChannel = "4194304", "300" // 1<<22
	opts := world()
	opts.Guilds = append(opts.Guilds, bottest.Guild{ID: odd, Channels: []bottest.Channel{{ID: oddChannel}}})
	shard := func(id int) func(*discordgo.Session) {
		return func(s *discordgo.Session) { s.ShardID, s.ShardCount = id, 2 }
	}
	zero := newRig(t, opts, shard(0))
	ended, cancel := context.WithCancel(zero.ctx)
	cancel()
	mentions(t, zero.WaitReady(ended), "the bot to connect")
	equal(t, zero.As(plain).In(oddChannel).Slash("/ping").Err(), bottest.ErrOffline)

	one := join(t, zero.Discord, shard(1))
	ok(t, zero.WaitReady(zero.ctx, "ping"))
	mentions(t, zero.WaitReady(ended, "ping", "pong"), `the command "pong"`)
	// Each receive fails if the other shard's event came first.
	zero.receive(zero.As(plain).InDM().Slash("/ping"))
	one.receive(zero.As(plain).In(oddChannel).Slash("/ping"))
	zero.ping()
}

func TestMalformedDispatchReachesTheBot(t *testing.T) {
	r := newRig(t, world())
	ok(t, r.Dispatch("MESSAGE_CREATE", []byte(`{"id":"5","author":{"id":"1"},"components":[{"type":99}]}`)))
	equal(t, r.message().Author, nil)
	ok(t, r.Dispatch("MESSAGE_CREATE", []byte(`{not JSON`)))
	r.ping()
}

func TestCloseEndsEverything(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	r := newRig(t, world())
	i, got := r.ping()
	ok(t, r.respond(got, callbackDefer, nil))
	r.Reconnect()
	r.Close()
	equal(t, errors.Is(second(i.Reply(r.ctx)), bottest.ErrClosed), true)
	equal(t, r.As(plain).Slash("/ping").Err(), bottest.ErrClosed)
}
