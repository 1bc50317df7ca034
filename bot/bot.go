package bot

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/admin"
	"github.com/breather/breather/bot/internal/expiring"
	"github.com/breather/breather/bot/internal/payload"
	"github.com/breather/breather/bot/internal/place"
	"github.com/breather/breather/bot/internal/rest"
	"github.com/breather/breather/internal/sampledlog"
	"github.com/breather/breather/ratelimit"
)

// Options configure a bot. The zero value counts in memory, and has no policy
// file and no admin commands.
type Options struct {
	// Engine decides the calls. It defaults to one in memory. The bot does not
	// close an engine that it is given.
	Engine *ratelimit.Engine
	// PolicyFile is loaded at the start, and again whenever it is saved. It
	// replaces the engine's configuration.
	PolicyFile string
	// ClearChanged clears the counters of each command whose policy a save of the
	// file changes, which suits development.
	ClearChanged bool

	// Prefix starts a text command, and defaults to "!". A mention of the bot does too.
	Prefix string
	// PrefixFunc gives a message's prefix, for a bot whose servers choose their
	// own. It is asked about every message. If it returns "", Prefix applies.
	PrefixFunc func(*discordgo.Message) string
	// MentionOnly starts text commands only with a mention of the bot. Discord always
	// shows a bot such messages, so it needs no Message Content intent.
	MentionOnly bool
	// PrefixOnly starts text commands only with the prefix. Set it if a handler under
	// [Bot.GuardMessage] ignores mentions, because "@bot daily" would be charged for nothing.
	PrefixOnly bool

	// Admin adds /ratelimit for a server's admins and /cooldowns for everyone.
	Admin bool
	// AdminName and CooldownsName rename those commands.
	AdminName, CooldownsName string
	// Owners are the IDs of the users who may use /ratelimit bot-wide.
	Owners []string

	// Denial writes the answer to a denied call, given the decision and the embed
	// that would be sent. If it returns nil, that embed is sent, unless it has called
	// [Context.MarkAnswered]. The answer to an interaction is always private.
	Denial func(*Context, ratelimit.Decision, *discordgo.MessageEmbed) *discordgo.InteractionResponseData
	// Translate returns the template of one of the bot's texts in a locale, or "" for the
	// English. "breather texts" lists the keys and their placeholders. It is asked only
	// about texts that the policy file, or [ratelimit.Config.Texts], does not give.
	Translate func(locale discordgo.Locale, key string) string
	// DeleteNotices deletes a text command's denial when the wait ends, after a minute
	// at most, or when the bot shuts down.
	DeleteNotices bool
	// SilentMessages gives a text command that is denied or queued no notice.
	SilentMessages bool
	// GuardCancelButton gives the queue notice of a guarded call a Cancel button, as
	// an added command's has. Your own handlers see the click too, unless they are
	// guarded, so they must ignore custom IDs that start with "breather:".
	GuardCancelButton bool

	// ClaimEvents is for processes that receive the same events, as in a rolling
	// deploy. Each call is first claimed in the Engine's store, which they must
	// share. One process serves the call, and the others stay silent. While the store
	// is down or too busy to tell, all of them serve it. A claim costs one more store operation.
	// It is a key that lasts 5 minutes, and stats, events and metrics count it as a call of
	// "event-claim". Added, guarded and admitted calls are all claimed. A process that is
	// shutting down claims half a second late, so that the other one serves the call.
	ClaimEvents bool

	// Guild registers the commands in that server alone, as suits development.
	Guild string
	// SkipRegistration leaves registering to you; see [Bot.ApplicationCommands].
	SkipRegistration bool

	// RequestsPerSecond is the bot's share of Discord's global limit, under which it paces
	// its replies to messages and its look-ups. It defaults to the whole limit, 50.
	RequestsPerSecond int

	// ConnectTimeout is how long [Bot.Run] waits in one attempt to connect. It defaults to 30 seconds.
	ConnectTimeout time.Duration
	// ShutdownTimeout is how long [Bot.Close] lets handlers go on. It defaults to 10 seconds.
	ShutdownTimeout time.Duration

	// Logger defaults to [slog.Default].
	Logger *slog.Logger
	// Now replaces the system clock, for the default engine too. An engine of your
	// own needs the same clock.
	Now func() time.Time
}

// A Bot puts limits on the commands of one discordgo session. Its methods are
// safe for concurrent use.
type Bot struct {
	session   *discordgo.Session
	opts      Options
	engine    *ratelimit.Engine
	logger    *slog.Logger
	now       func() time.Time
	rest      *rest.Client
	places    *place.Finder
	notices   *notices
	deletions deletions
	admin     *admin.Commands // nil unless they are turned on
	names     limitNames

	// catalog is nil until the bot has started.
	catalog atomic.Pointer[catalog]
	setup   setup
	// application is used where the session's state has none.
	application knownApplication
	// seen holds the IDs of the events that were served lately.
	seen   *expiring.Map[string, struct{}]
	guards guardState
	raw    *rawEvents
	// routedUses holds the interactions that were left to the program, until [Bot.adviseOnRoutedUses] looks at them.
	routedUses chan routedUse
	// waiting holds the queued calls, by their events' IDs.
	waiting syncMap[string, *waiter]

	calls activeCalls
	// Close ends these in turn: waits and watches, then handlers, then replies.
	accepting, running, sending phase
	background                  sync.WaitGroup
	// connected asks for the commands to be registered, and fatal says why they cannot be.
	connected chan struct{}
	fatal     chan error
	close     func() error
	// retrySpeedup, which only tests set, divides the pauses before connecting or registering again.
	retrySpeedup int

	undelivered, late, dropped, unreadable, unentitled *sampledlog.Log
}

// New returns a bot for the session. Give it commands, and then call [Bot.Run] or,
// if you open the session yourself, [Bot.Start] and [Bot.Close].
func New(session *discordgo.Session, opts Options) (*Bot, error) {
	if err := opts.check(session); err != nil {
		return nil, fmt.Errorf("bot: %w", err)
	}
	opts.Prefix = cmp.Or(opts.Prefix, "!")
	opts.ConnectTimeout = cmp.Or(opts.ConnectTimeout, 30*time.Second)
	opts.ShutdownTimeout = cmp.Or(opts.ShutdownTimeout, 10*time.Second)
	b := &Bot{
		session: session, opts: opts, engine: opts.Engine, logger: cmp.Or(opts.Logger, slog.Default()), now: opts.Now,
		accepting: newPhase(), running: newPhase(), sending: newPhase(),
		connected: make(chan struct{}, 1), fatal: make(chan error),
		routedUses: make(chan routedUse, mostRoutedUses),
	}
	if b.now == nil {
		b.now = time.Now
	}
	if b.engine == nil {
		var err error
		if b.engine, err = ratelimit.New(ratelimit.Options{Logger: b.logger, Now: opts.Now}); err != nil {
			return nil, err
		}
	}
	if opts.Admin {
		b.admin = b.newAdmin()
	}
	b.rest = rest.New(session, cmp.Or(opts.RequestsPerSecond, 50), b.now)
	b.places = place.New(b.rest, b.now)
	b.notices = newNotices(b.now)
	b.seen = expiring.New[string, struct{}](b.now)
	b.guards.verdicts = expiring.New[verdictKey, *verdict](b.now)
	b.undelivered = sampledlog.New(b.logger, nil)
	b.unentitled = sampledlog.New(b.logger, nil)
	b.late = sampledlog.New(b.logger, nil)
	b.dropped = sampledlog.New(b.logger, nil)
	b.unreadable = sampledlog.New(b.logger, nil)
	b.close = sync.OnceValue(b.shutDown)
	b.raw = newRawEvents(b.now)
	b.raw.listen(session, b.onEvent)
	return b, nil
}

func (o *Options) check(session *discordgo.Session) error {
	if session == nil || session.Client == nil || session.Ratelimiter == nil {
		return errors.New("it needs a session from discordgo.New")
	}
	if o.ConnectTimeout < 0 || o.ShutdownTimeout < 0 {
		return errors.New("a timeout cannot be negative")
	}
	if o.RequestsPerSecond < 0 {
		return errors.New("RequestsPerSecond cannot be negative")
	}
	if !o.Admin && o.AdminName+o.CooldownsName != "" {
		return errors.New("AdminName and CooldownsName need Admin: true")
	}
	if o.MentionOnly && (o.Prefix != "" || o.PrefixFunc != nil) {
		return errors.New("with MentionOnly there is no prefix: leave out Prefix and PrefixFunc")
	}
	if o.MentionOnly && o.PrefixOnly {
		return errors.New("MentionOnly and PrefixOnly together leave no way to start a text command: set only one")
	}
	if o.ClaimEvents && o.Engine == nil {
		return errors.New("ClaimEvents needs an Engine on a store that the processes share")
	}
	for _, id := range o.Owners {
		if !payload.IsID(id) {
			return fmt.Errorf("the owner %q is not a user's ID, which has only digits", id)
		}
	}
	if o.Guild != "" && !payload.IsID(o.Guild) {
		return fmt.Errorf("the guild %q is not a server's ID, which has only digits", o.Guild)
	}
	return nil
}

// Engine returns the engine, through which a program can grant, reset and listen.
func (b *Bot) Engine() *ratelimit.Engine { return b.engine }

// A phase is a context that lasts until the shutdown ends it.
type phase struct {
	context.Context
	end context.CancelFunc
}

func newPhase() (p phase) {
	p.Context, p.end = context.WithCancel(context.Background())
	return p
}

// A syncMap is a [sync.Map] with types.
type syncMap[K comparable, V any] struct{ entries sync.Map }

func (m *syncMap[K, V]) store(key K, value V) { m.entries.Store(key, value) }
func (m *syncMap[K, V]) delete(key K)         { m.entries.Delete(key) }

func (m *syncMap[K, V]) load(key K) (value V, ok bool) {
	found, _ := m.entries.Load(key)
	value, ok = found.(V)
	return value, ok
}
