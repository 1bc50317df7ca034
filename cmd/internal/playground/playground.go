// Package playground lets a person use a real bot on a local Discord. Packages
// terminal and web draw what it holds: a small server with users and roles,
// a transcript of what is said there, and a view of the limits as they stand.
package playground

import (
	"context"
	"net/http"
	"sync"
	"sync/atomic"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/internal/discordapi"
	"github.com/breather/breather/ratelimit"
)

// A Playground is a local Discord and what has happened on it. Its methods are
// safe for concurrent use.
type Playground struct {
	discord *bottest.Discord
	session *discordgo.Session
	feed    *bottest.Feed
	// requests counts the bot's requests that are under way.
	requests atomic.Int64

	// Attach sets these.
	engine   *ratelimit.Engine
	commands []Command

	open       context.Context
	stop       context.CancelFunc
	background sync.WaitGroup

	// acting is held until an action has its first answer, so that the engine's
	// events, which name no interaction, can be told apart.
	acting sync.Mutex

	mu           sync.Mutex
	guild        bottest.Guild
	entitlements []bottest.Entitlement
	entries      []Entry
	notes        int
	calls        []*call
	listeners    map[*func(Entry)]struct{}
}

// Start opens a playground. Make a bot on its [Playground.Session], attach it,
// and then run it.
func Start() (*Playground, error) {
	p := &Playground{guild: newGuild(), listeners: map[*func(Entry)]struct{}{}}
	var err error
	if p.discord, err = bottest.Start(discordOptions(newGuild())); err != nil {
		return nil, err
	}
	if p.session, err = discordgo.New("Bot " + bottest.Token); err == nil {
		err = discordapi.Redirect(p.session, p.discord.URL())
	}
	if err != nil {
		p.discord.Close()
		return nil, err
	}
	p.session.ShouldReconnectOnError = false // this Discord never comes back
	p.session.Client.Transport = countingTransport{p.session.Client.Transport, &p.requests}
	p.feed = p.discord.Watch()
	p.open, p.stop = context.WithCancel(context.Background())
	return p, nil
}

// Session is the bot's session, which is not yet open.
func (p *Playground) Session() *discordgo.Session { return p.session }

// Attach puts a bot that has started, and not yet connected, into the playground.
// Its commands are those given and any admin commands.
func (p *Playground) Attach(b *bot.Bot, commands []bot.Command) error {
	// The commands are registered here, so that the bot does not log their registration over the banner.
	definitions := b.ApplicationCommands()
	if _, err := p.session.ApplicationCommandBulkOverwrite(bottest.BotID, "", definitions); err != nil {
		return err
	}
	p.engine = b.Engine()
	p.commands = catalog(commands, definitions)
	unsubscribe := p.engine.Subscribe(p.onEvent)
	p.background.Go(func() {
		defer unsubscribe()
		_ = p.discord.Wait(p.open, func() bool { // it ends only by Close
			p.mu.Lock()
			defer p.mu.Unlock()
			p.catchUp()
			return false
		})
	})
	return nil
}

// WaitReady waits for the bot to connect. Only then can anyone act.
func (p *Playground) WaitReady(ctx context.Context) error { return p.discord.WaitReady(ctx) }

// Close shuts the local Discord down. Close the bot first, so that its last
// answers arrive.
func (p *Playground) Close() {
	p.mu.Lock()
	p.catchUp()
	p.stop()
	p.mu.Unlock()
	p.background.Wait()
	p.discord.Close()
}

// A countingTransport counts the requests that are under way.
type countingTransport struct {
	next     http.RoundTripper
	underWay *atomic.Int64
}

func (c countingTransport) RoundTrip(r *http.Request) (*http.Response, error) {
	c.underWay.Add(1)
	defer c.underWay.Add(-1)
	return c.next.RoundTrip(r)
}
