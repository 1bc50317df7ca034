package longrun

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/ratelimit"
)

// A shard is the place of one bot, which outlasts its restarts.
type shard struct {
	id int
	// reachable is locked for writing while an event could be lost on its way to the bot. A
	// sender holds it for reading until the bot has acknowledged the event.
	reachable sync.RWMutex
	process   *process
}

// A process is a bot with all that a program of its own would have: a session, an engine
// and a connection to the store.
type process struct {
	calls    *list[*call]
	findings *findings
	session  *discordgo.Session
	engine   *ratelimit.Engine
	bot      *bot.Bot
	endpoint http.Handler
	// These are the bot's own router, by path.
	handlers     map[string]func(*discordgo.Session, *discordgo.InteractionCreate)
	textHandlers map[string]func(*discordgo.Session, *discordgo.MessageCreate)
	stop         func() error
}

// start runs a new process for the shard, and waits until it is online.
func (r *run) start(s *shard) error {
	limits, closeStore, err := r.setup.Open(r.logger)
	if err != nil {
		return fmt.Errorf("opening the store: %w", err)
	}
	engine, err := ratelimit.New(ratelimit.Options{Store: limits, KeyPrefix: r.keyPrefix, Logger: r.logger})
	if err != nil {
		return errors.Join(err, closeStore())
	}
	closeEngine := func() error { return errors.Join(engine.Close(), closeStore()) }
	p, err := r.newProcess(s.id, engine)
	if err != nil {
		return errors.Join(err, closeEngine())
	}
	online := make(chan struct{})
	p.session.AddHandlerOnce(func(*discordgo.Session, *discordgo.Ready) { close(online) })

	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error, 1)
	go func() { ended <- errors.Join(p.bot.Run(ctx), closeEngine()) }()
	p.stop = sync.OnceValue(func() error {
		cancel()
		return <-ended
	})
	select {
	case <-online:
		s.process = p
		return nil
	case err := <-ended:
		cancel()
		return fmt.Errorf("starting shard %d: %w", s.id, err)
	}
}

func (r *run) newProcess(shardID int, engine *ratelimit.Engine) (*process, error) {
	session, err := r.newSession(shardID)
	if err != nil {
		return nil, err
	}
	b, err := bot.New(session, bot.Options{
		Engine: engine, PolicyFile: r.policyFile, Admin: true, Owners: []string{bottest.OwnerID},
		ClaimEvents: r.claimsEvents, RequestsPerSecond: requestsPerSecond / shardCount, Logger: r.logger, Now: r.discord.Now,
	})
	if err != nil {
		return nil, err
	}
	p := &process{
		calls: &r.calls, findings: &r.findings, session: session, engine: engine, bot: b,
		handlers:     map[string]func(*discordgo.Session, *discordgo.InteractionCreate){},
		textHandlers: map[string]func(*discordgo.Session, *discordgo.MessageCreate){},
	}
	for _, w := range ways {
		if w.serve == nil {
			continue
		}
		for _, g := range games {
			w.serve(p, w.pathOf(g), g.limit+" bucket "+g.name)
		}
	}
	session.AddHandler(p.onInteraction)
	session.AddHandler(p.onMessage)
	if p.endpoint, err = b.HTTPHandler(r.discord.PublicKey()); err != nil {
		return nil, errors.Join(err, b.Close())
	}
	return p, nil
}

func (p *process) route(path string, handler func(*discordgo.Session, *discordgo.InteractionCreate)) {
	p.handlers[path] = handler
}

func (p *process) routeText(path string, handler func(*discordgo.Session, *discordgo.MessageCreate)) {
	p.textHandlers[path] = handler
}

func (p *process) onInteraction(s *discordgo.Session, i *discordgo.InteractionCreate) {
	if handler := p.handlers[slashPath(i.Interaction)]; handler != nil {
		handler(s, i)
	}
}

func (p *process) onMessage(s *discordgo.Session, m *discordgo.MessageCreate) {
	path, _ := splitText(m.Content)
	if handler := p.textHandlers[path]; handler != nil {
		handler(s, m)
	}
}

// play runs the handler of the call with that number.
func (p *process) play(number int, a admission) error { return p.calls.all()[number].play(a) }
