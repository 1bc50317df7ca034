package bottest

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net"
	"net/http"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/internal/discordapi"
)

// The bot's identity, and the guild that exists when [Options] names no guilds.
const (
	// Token is the bot's token. It lacks the "Bot " prefix.
	Token = "local-discord-token"
	// TokenWithID is the only other token that is accepted. Like a real one it starts
	// with BotID in base64, which libraries such as disgo need.
	TokenWithID = "OTAwMDAwMDAwMDAwMDAwMDAx." + Token
	// BotID is the ID of both the bot's user and its application.
	BotID = "900000000000000001"
	// OwnerID owns the application, and every guild that names no other owner.
	OwnerID = "900000000000000002"
	// GuildID is the default guild.
	GuildID = "900000000000000003"
	// ChannelID is the default guild's text channel.
	ChannelID = "900000000000000004"
)

// ErrClosed ends every wait on a [Discord] that has been closed.
var ErrClosed = errors.New("bottest: the local Discord is closed")

// Options describes a local Discord. The zero value is one guild with one text channel.
type Options struct {
	// Guilds replaces the default guild.
	Guilds []Guild
	// Users names users and marks bots. Any other ID is a person with a generated name.
	Users []User
	// Commands are registered globally before the bot connects.
	Commands []*discordgo.ApplicationCommand
	// DisallowedIntents are the privileged intents not enabled for the application.
	DisallowedIntents discordgo.Intent
	// SendLimit limits the bot's messages to each channel. The default is 5 in 5 seconds.
	SendLimit Rate
	// GlobalLimit limits all requests but interaction responses. The default is 50 a second.
	GlobalLimit Rate
	// WebhookLimit limits the edits, follow-ups and other requests with each interaction's token.
	// Discord's is about 5 in 2 seconds. The default is none, because a bot waits it out in real time.
	WebhookLimit Rate
	// IdentifyLimit answers identifies beyond it with op 9. Discord's is 1 in 5 seconds.
	// The default is none, so that a test can open several sessions at once.
	IdentifyLimit Rate
	// MaxConcurrency is the max_concurrency of /gateway/bot. IdentifyLimit applies
	// separately to each value of the shard's ID modulo this. The default is 1.
	MaxConcurrency int
	// Now is the clock behind IDs and interaction deadlines. The default is [time.Now].
	// It must not call the Discord's methods.
	Now func() time.Time
}

// Discord is a local Discord. Its methods are safe for concurrent use.
type Discord struct {
	opts     Options
	addr     string
	server   *http.Server
	endpoint *endpoint
	advanced atomic.Int64 // the sum of all Advance calls
	done     chan struct{}
	stop     func()
	serving  sync.WaitGroup // the listener, the gateway's connections and requests to the endpoint
	closing  sync.WaitGroup // discordgo sessions that are closing

	mu      sync.Mutex // guards all below, and every Interaction and Feed
	changed signal
	serial  uint64

	users    map[string]User
	guilds   []*guild
	channels map[string]*channel
	dms      map[string]*channel // by user

	attached []*discordgo.Session
	sessions []*gatewaySession

	commands      map[string][]Command // by guild, or "" for global
	commandWrites int
	creates       map[string]window // of commands, by scope

	interactions  map[string]*Interaction // by token
	entitlements  []Entitlement
	dropExpiredAt int
	messages      map[string]*storedMessage
	feeds         []*Feed

	faults     []*activeFault
	global     window
	rejections []Rejection

	invalidRequests window
	bannedUntil     time.Time

	gatewayFaults    []*GatewayFault
	identifies       []time.Time
	recentIdentifies map[uint64]window // by bucket
	dailyIdentifies  window
	tokenReset       bool
}

// Start runs a local Discord on a free loopback port until Close.
func Start(opts Options) (*Discord, error) {
	opts.SendLimit = cmp.Or(opts.SendLimit, Rate{Count: 5, Per: 5 * time.Second})
	opts.GlobalLimit = cmp.Or(opts.GlobalLimit, Rate{Count: 50, Per: time.Second})
	opts.WebhookLimit = cmp.Or(opts.WebhookLimit, Rate{Count: math.MaxInt, Per: time.Second})
	opts.IdentifyLimit = cmp.Or(opts.IdentifyLimit, Rate{Count: math.MaxInt, Per: time.Second})
	opts.MaxConcurrency = cmp.Or(opts.MaxConcurrency, 1)
	if opts.Now == nil {
		opts.Now = time.Now
	}
	d := &Discord{
		opts:         opts,
		done:         make(chan struct{}),
		users:        map[string]User{BotID: {ID: BotID, Name: "bot", Bot: true}, OwnerID: {ID: OwnerID, Name: "owner"}},
		channels:     map[string]*channel{},
		dms:          map[string]*channel{},
		commands:     map[string][]Command{},
		creates:      map[string]window{},
		interactions: map[string]*Interaction{},
		messages:     map[string]*storedMessage{},

		recentIdentifies: map[uint64]window{},
	}
	if err := d.populate(); err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, fmt.Errorf("bottest: %w", err)
	}
	d.endpoint = newEndpoint()
	d.addr = listener.Addr().String()
	d.server = &http.Server{Handler: d.routes(), ReadHeaderTimeout: time.Minute}
	d.stop = sync.OnceFunc(d.shutDown)
	d.serving.Go(func() { _ = d.server.Serve(listener) }) // returns only when closed
	return d, nil
}

func (d *Discord) populate() error {
	for _, rate := range []Rate{d.opts.SendLimit, d.opts.GlobalLimit, d.opts.WebhookLimit, d.opts.IdentifyLimit} {
		if rate.Count <= 0 || rate.Per <= 0 {
			return fmt.Errorf("bottest: a limit of %d per %v admits nothing", rate.Count, rate.Per)
		}
	}
	if d.opts.MaxConcurrency < 0 {
		return fmt.Errorf("bottest: Options.MaxConcurrency is %d, and cannot be negative", d.opts.MaxConcurrency)
	}
	for _, u := range d.opts.Users {
		if err := d.SetUser(u); err != nil {
			return err
		}
	}
	guilds := d.opts.Guilds
	if len(guilds) == 0 {
		guilds = []Guild{{ID: GuildID, Name: "Test server", Channels: []Channel{{ID: ChannelID, Name: "general"}}}}
	}
	for _, g := range guilds {
		if err := d.SetGuild(g); err != nil {
			return err
		}
	}
	body, err := json.Marshal(d.opts.Commands)
	if err != nil {
		return fmt.Errorf("bottest: Options.Commands: %w", err)
	}
	if fail := d.overwriteCommands("", body); fail != nil {
		return fmt.Errorf("bottest: Options.Commands: %s", fail.describe())
	}
	return nil
}

// TB is the part of [testing.TB] that [New] uses.
type TB interface {
	Helper()
	Cleanup(func())
	Fatal(args ...any)
}

// New is [Start] for a test: it fails the test on bad options and shuts down
// when the test ends. It does not wait for the second that discordgo sleeps in
// closing a session, so a test that looks for leaked goroutines calls Close too.
func New(t TB, opts Options) *Discord {
	t.Helper()
	d, err := Start(opts)
	if err != nil {
		t.Fatal(err)
		return nil
	}
	t.Cleanup(d.stop)
	return d
}

// Close closes the attached sessions and the server, and waits for their goroutines.
func (d *Discord) Close() {
	d.stop()
	d.closing.Wait()
}

func (d *Discord) shutDown() {
	d.awaitReconnects()
	d.mu.Lock()
	attached := d.attached
	d.mu.Unlock()
	for _, s := range attached {
		s.Lock()
		if s.ShouldReconnectOnError { // discordgo reads it without the lock, so avoid a needless write
			s.ShouldReconnectOnError = false // or it would dial the dead port for ever
		}
		s.Unlock()
		d.closing.Go(func() { _ = s.Close() })
	}
	d.mu.Lock()
	close(d.done)
	d.mu.Unlock()
	_ = d.server.Close()
	d.endpoint.close()
	d.serving.Wait()
}

// URL is the address of the REST API, without "/api/v9", for a bot in another process.
func (d *Discord) URL() string { return "http://" + d.addr }

// Session returns a new attached session that has the right token and is not yet open.
func (d *Discord) Session() *discordgo.Session {
	s, _ := discordgo.New("Bot " + Token) // never fails
	d.Attach(s)
	return s
}

// Attach points a session that is not yet open at d, and d closes it when it shuts down.
func (d *Discord) Attach(s *discordgo.Session) {
	_ = discordapi.Redirect(s, d.URL()) // our own URL is well formed
	d.mu.Lock()
	defer d.mu.Unlock()
	d.attached = append(d.attached, s)
}

// Now is the time on d's clock. Give it to the bot to move both with Advance.
func (d *Discord) Now() time.Time { return d.opts.Now().Add(time.Duration(d.advanced.Load())) }

// Advance moves the clock forward, past deadlines and request limits. A negative step is ignored.
func (d *Discord) Advance(step time.Duration) {
	d.advanced.Add(int64(max(step, 0)))
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, i := range d.interactions {
		i.changed.notify()
	}
	d.dropExpired()
	d.changed.notify()
}

// Forget frees what past traffic left: interactions (whose tokens stop working),
// messages, rejections, delivered events, and members who joined only by acting.
func (d *Discord) Forget() {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, i := range d.interactions {
		i.forget()
	}
	d.interactions, d.dropExpiredAt = map[string]*Interaction{}, 0
	d.messages, d.rejections = map[string]*storedMessage{}, nil
	for _, c := range d.channels {
		c.history = nil
	}
	for _, g := range d.guilds {
		g.joinedByActing = map[string]bool{}
	}
	for _, s := range d.sessions {
		s.trim(0)
	}
}

// newID makes a snowflake that carries the given time.
func (d *Discord) newID(at time.Time) string {
	const epochMillis, serialBits = 1420070400000, 22
	d.serial++
	millis := uint64(max(at.UnixMilli()-epochMillis, 1))
	return strconv.FormatUint(millis<<serialBits|d.serial%(1<<serialBits), 10)
}
