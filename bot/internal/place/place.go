// Package place finds out where an event happened, and what a member may do there.
package place

import (
	"context"
	"encoding/json"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/expiring"
	"github.com/breather/breather/bot/internal/payload"
	"github.com/breather/breather/bot/internal/rest"
)

const (
	rememberFor = 5 * time.Minute
	// retryAfter is how long a look-up that failed for a temporary reason is not repeated.
	retryAfter     = 15 * time.Second
	requestTimeout = 5 * time.Second
	// requestsPerSecond leaves most of a bot's 50 for its real work.
	requestsPerSecond = 10
)

// A Place is a channel with what is around and inside it.
type Place struct{ Channel, Thread, Category string }

// A Finder asks the session's state, then the event, and only then Discord,
// whose answers and refusals it remembers. Where nobody knows, a channel is
// taken to stand alone and a member to have no permissions.
type Finder struct {
	client   *rest.Client
	channels *expiring.Map[string, *lookup[channel]]
	guilds   *expiring.Map[string, *lookup[guild]]

	ctx      context.Context
	cancel   context.CancelFunc
	mu       sync.Mutex
	fetching sync.WaitGroup
	second   time.Time
	requests int
}

// New returns a finder, which must be closed.
func New(client *rest.Client, now func() time.Time) *Finder {
	f := &Finder{
		client:   client,
		channels: expiring.New[string, *lookup[channel]](now), guilds: expiring.New[string, *lookup[guild]](now),
	}
	f.ctx, f.cancel = context.WithCancel(context.Background())
	return f
}

// Close ends the look-ups that are under way.
func (f *Finder) Close() {
	f.mu.Lock()
	f.cancel()
	f.mu.Unlock()
	f.fetching.Wait()
	f.channels.Close()
	f.guilds.Close()
}

// A Query names a channel.
type Query struct {
	// Session is the one that the event came by: each shard has a state of its own.
	Session        *discordgo.Session
	Guild, Channel string
	// Event, if set, returns an interaction's JSON. That has a channel, which discordgo drops.
	Event func() []byte
	// Deadline is when to stop waiting for Discord.
	Deadline time.Time
}

type channel struct {
	ID         string                          `json:"id"`
	Type       discordgo.ChannelType           `json:"type"`
	Parent     string                          `json:"parent_id"`
	Overwrites []discordgo.PermissionOverwrite `json:"permission_overwrites"`
}

func (c *channel) isThread() bool { return (&discordgo.Channel{Type: c.Type}).IsThread() }

// Find places the query's channel.
func (f *Finder) Find(q Query) Place {
	if q.Guild == "" || q.Channel == "" {
		return Place{Channel: q.Channel}
	}
	c := f.channel(q, q.Channel)
	switch {
	case !c.isThread():
		return Place{Channel: q.Channel, Category: c.Parent}
	case c.Parent == "":
		return Place{Thread: q.Channel}
	default:
		return Place{Channel: c.Parent, Thread: q.Channel, Category: f.channel(q, c.Parent).Parent}
	}
}

func (f *Finder) channel(q Query, id string) channel {
	state := q.Session.State
	if known, err := state.Channel(id); err == nil {
		state.RLock()
		defer state.RUnlock()
		return channel{ID: id, Type: known.Type, Parent: known.ParentID, Overwrites: values(known.PermissionOverwrites)}
	}
	var event struct{ Channel channel }
	if id == q.Channel && q.Event != nil && json.Unmarshal(q.Event(), &event) == nil && event.Channel.ID == id && event.Channel.Parent != "" {
		return event.Channel
	}
	if _, err := state.Guild(q.Guild); err != nil && q.Session.StateEnabled && !q.isThreadParentInOwnServer(id) {
		return event.Channel // the bot is not in that server, and may look up nothing there
	}
	return fetch(f, f.channels, discordgo.EndpointChannel(id), q.Deadline)
}

// isThreadParentInOwnServer is for a session with no gateway, whose state holds no server. An
// interaction tells all but a thread's category, and whether the bot is installed in the server.
func (q Query) isThreadParentInOwnServer(id string) bool {
	return id != q.Channel && q.Event != nil && !payload.UserInstalledOnly(q.Event())
}

// values copies what the state would change in place.
func values[T any](pointers []*T) (copies []T) {
	for _, p := range pointers {
		if p != nil {
			copies = append(copies, *p)
		}
	}
	return copies
}

// A lookup is one request, which all who need its answer share.
type lookup[T any] struct {
	done  chan struct{}
	value T
}

// fetch returns the zero value if there is no answer by the deadline.
func fetch[T any](f *Finder, cache *expiring.Map[string, *lookup[T]], url string, deadline time.Time) (none T) {
	f.mu.Lock()
	l, known := cache.Get(url)
	if !known && f.mayRequest() {
		l = &lookup[T]{done: make(chan struct{})}
		cache.Put(url, l, rememberFor)
		f.fetching.Go(func() {
			defer close(l.done)
			ctx, cancel := context.WithTimeout(f.ctx, requestTimeout)
			defer cancel()
			if err := f.client.Do(ctx, rest.Request{Method: http.MethodGet, URL: url, Into: &l.value}); err != nil && !rest.Lasting(err) {
				cache.Put(url, l, retryAfter)
			}
		})
	}
	f.mu.Unlock()
	if l == nil {
		return none
	}
	select {
	case <-l.done:
	case <-time.After(max(time.Until(deadline), time.Millisecond)):
		return none
	}
	return l.value
}

func (f *Finder) mayRequest() bool {
	if time.Since(f.second) >= time.Second {
		f.second = time.Now()
		f.requests = 0
	}
	f.requests++
	return f.requests <= requestsPerSecond && f.ctx.Err() == nil
}

type guild struct {
	Owner string `json:"owner_id"`
	Roles []role `json:"roles"`
}

type role struct {
	ID          string `json:"id"`
	Permissions int64  `json:"permissions,string"`
	Tags        struct {
		Bot string `json:"bot_id"`
	} `json:"tags"`
}

// A Member is a user with their roles.
type Member struct {
	ID    string
	Roles []string
}

// everything is more than discordgo's PermissionAll, which lacks the newer bits.
const everything = 1<<63 - 1

// Permissions works out a member's permissions in the query's channel, which
// must be a thread's parent and not the thread: a thread has no overwrites.
func (f *Finder) Permissions(q Query, m Member) (granted int64) {
	if q.Guild == "" {
		return 0
	}
	g := f.guild(q)
	for _, r := range g.Roles {
		if r.ID == q.Guild || slices.Contains(m.Roles, r.ID) {
			granted |= r.Permissions
		}
	}
	if m.ID == g.Owner || granted&discordgo.PermissionAdministrator != 0 {
		return everything
	}
	var c channel
	if q.Channel != "" {
		c = f.channel(q, q.Channel)
	}
	if c.ID == "" {
		return 0 // its overwrites may take anything away
	}
	// Those for @everyone apply first, then all roles' together, then the member's.
	var layers [3]struct{ allow, deny int64 }
	for _, o := range c.Overwrites {
		for i, applies := range [...]bool{o.ID == q.Guild, slices.Contains(m.Roles, o.ID), o.ID == m.ID} {
			if applies && (o.Type == discordgo.PermissionOverwriteTypeMember) == (i == 2) {
				layers[i].allow |= o.Allow
				layers[i].deny |= o.Deny
			}
		}
	}
	for _, layer := range layers {
		granted = granted&^layer.deny | layer.allow
	}
	return granted
}

// IsRoleOfBot reports whether a role is the one that Discord manages for a bot in the query's server.
func (f *Finder) IsRoleOfBot(q Query, roleID, botID string) bool {
	state := q.Session.State
	known, roleErr := state.Role(q.Guild, roleID)
	member, memberErr := state.Member(q.Guild, botID)
	if roleErr != nil || memberErr != nil {
		g := fetch(f, f.guilds, discordgo.EndpointGuild(q.Guild), q.Deadline)
		return slices.ContainsFunc(g.Roles, func(r role) bool { return r.ID == roleID && r.Tags.Bot == botID })
	}
	// discordgo drops a role's tags, but the only managed role that a bot can have is its own.
	state.RLock()
	defer state.RUnlock()
	return known.Managed && slices.Contains(member.Roles, roleID)
}

func (f *Finder) guild(q Query) (g guild) {
	state := q.Session.State
	if known, err := state.Guild(q.Guild); err == nil {
		state.RLock()
		g.Owner = known.OwnerID
		for _, r := range known.Roles {
			if r != nil {
				g.Roles = append(g.Roles, role{ID: r.ID, Permissions: r.Permissions})
			}
		}
		state.RUnlock()
	}
	if g.Roles == nil {
		return fetch(f, f.guilds, discordgo.EndpointGuild(q.Guild), q.Deadline)
	}
	return g
}
