package bottest

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/bwmarrin/discordgo"
	"github.com/gorilla/websocket"
)

// ErrOffline means that no gateway session exists for the shard that an event belongs to.
var ErrOffline = errors.New("bottest: the bot is not connected")

const (
	opHeartbeat      = 1
	opIdentify       = 2
	opPresence       = 3
	opVoiceState     = 4
	opResume         = 6
	opRequestMembers = 8

	helloFrame          = `{"op":10,"d":{"heartbeat_interval":41250}}`
	ackFrame            = `{"op":11}`
	reconnectFrame      = `{"op":7,"d":null}`
	invalidSessionFrame = `{"op":9,"d":false}`

	privilegedIntents = discordgo.IntentGuildMembers | discordgo.IntentGuildPresences | discordgo.IntentMessageContent

	replayDepth = 512    // delivered events kept for a resume
	maxBacklog  = 10_000 // events held for an absent bot before its session ends
)

// gatewaySession outlives its connections, so that it can be resumed.
type gatewaySession struct {
	id            string
	intents       discordgo.Intent
	shard, shards uint64
	conn          *connection // nil while the bot is away
	recalled      bool        // told to reconnect, and not yet back
	events        [][]byte    // the newest frames; the last has sequence number seq
	seq, sent     int
}

// connection is one websocket. Discord.mu guards all but ws.
type connection struct {
	ws      *websocket.Conn
	session *gatewaySession
	outbox  [][]byte
	wake    signal
}

func (c *connection) send(frames ...[]byte) {
	c.outbox = append(c.outbox, frames...)
	c.wake.notify()
}

func (s *gatewaySession) push(event string, data []byte) {
	s.seq++
	frame := fmt.Appendf(make([]byte, 0, len(data)+64), `{"op":0,"s":%d,"t":%q,"d":%s}`, s.seq, event, data)
	s.events = append(s.events, frame)
	if s.conn == nil {
		return
	}
	s.conn.send(frame)
	s.sent = s.seq
	if len(s.events) >= 2*replayDepth {
		s.trim(replayDepth)
	}
}

// trim drops all but the newest delivered events.
func (s *gatewaySession) trim(keep int) {
	s.events = slices.Clone(s.events[max(0, len(s.events)-keep-(s.seq-s.sent)):])
}

// audience yields the sessions that hold a guild's shard and have an intent.
func (d *Discord) audience(guildID string, intent discordgo.Intent) iter.Seq[*gatewaySession] {
	d.sessions = slices.DeleteFunc(d.sessions, func(s *gatewaySession) bool { return s.seq-s.sent >= maxBacklog })
	return func(yield func(*gatewaySession) bool) {
		for _, s := range d.sessions {
			if s.holds(guildID) && s.intents&intent == intent && !yield(s) {
				return
			}
		}
	}
}

func (s *gatewaySession) holds(guildID string) bool {
	id, _ := strconv.ParseUint(guildID, 10, 64) // zero for a DM, which belongs to shard 0
	return (id>>22)%s.shards == s.shard
}

// reachable says why an event from a guild would arrive nowhere.
func (d *Discord) reachable(guildID string) error {
	select {
	case <-d.done:
		return ErrClosed
	default:
	}
	for range d.audience(guildID, 0) {
		return nil
	}
	return ErrOffline
}

func (d *Discord) dispatch(guildID, event string, data []byte) error {
	if err := d.reachable(guildID); err != nil {
		return err
	}
	for s := range d.audience(guildID, 0) {
		s.push(event, data)
	}
	return nil
}

// Dispatch sends data, however malformed, as a gateway event such as
// "MESSAGE_CREATE", to the shard of its guild_id and whatever the intents.
// An interaction sent this way cannot be answered; see [Actor.Interact].
func (d *Discord) Dispatch(event string, data []byte) error {
	var address struct {
		GuildID string `json:"guild_id"`
	}
	_ = json.Unmarshal(data, &address) // what names no guild goes to shard 0
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.dispatch(address.GuildID, event, data)
}

// Reconnect tells every session to reconnect, as Discord does now and then.
// Events from now on are held, and replayed in a burst when the session resumes.
func (d *Discord) Reconnect() {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, s := range d.sessions {
		if s.conn != nil {
			s.conn.send([]byte(reconnectFrame))
			s.conn, s.recalled = nil, true
		}
	}
}

// awaitRecalled lets reconnects finish: nothing can stop a discordgo session
// in the middle of one, and it would redial a closed port for ever.
func (d *Discord) awaitRecalled() {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	_ = d.Wait(ctx, func() bool { // a bot that has gone for good is no reason to fail
		d.mu.Lock()
		defer d.mu.Unlock()
		return !slices.ContainsFunc(d.sessions, func(s *gatewaySession) bool { return s.recalled })
	})
}

// connected reports whether every shard of some bot has a live connection.
func (d *Discord) connected() bool {
	live := map[uint64]bool{}
	for _, s := range d.sessions {
		if s.conn != nil {
			if live[s.shard] = true; uint64(len(live)) >= s.shards {
				return true
			}
		}
	}
	return false
}

func (d *Discord) gatewayURL() string { return "ws://" + d.addr + "/gateway" }

func (d *Discord) serveGateway(w http.ResponseWriter, r *http.Request) {
	d.mu.Lock()
	select {
	case <-d.done:
		d.mu.Unlock()
		http.Error(w, "closed", http.StatusServiceUnavailable)
		return
	default:
		d.serving.Add(1) // closing the server does not wait for hijacked connections
	}
	d.mu.Unlock()
	defer d.serving.Done()

	ws, err := (&websocket.Upgrader{}).Upgrade(w, r, nil)
	if err != nil {
		return
	}
	ws.SetReadLimit(4096)
	c := &connection{ws: ws, outbox: [][]byte{[]byte(helloFrame)}}
	gone := make(chan struct{})
	d.serving.Go(func() { d.write(c, gone) })
	d.serving.Go(func() {
		select {
		case <-gone:
		case <-d.done:
		}
		ws.Close()
	})
	err = d.read(c)
	close(gone)

	d.mu.Lock()
	defer d.mu.Unlock()
	if s := c.session; s != nil && s.conn == c {
		s.conn = nil
		if websocket.IsCloseError(err, websocket.CloseNormalClosure, websocket.CloseGoingAway) {
			d.sessions = slices.DeleteFunc(d.sessions, func(other *gatewaySession) bool { return other == s })
		}
	}
	d.changed.notify()
}

func (d *Discord) write(c *connection, gone <-chan struct{}) {
	for {
		d.mu.Lock()
		frames, more := c.outbox, c.wake.next()
		c.outbox = nil
		d.mu.Unlock()
		for _, frame := range frames {
			if c.ws.WriteMessage(websocket.TextMessage, frame) != nil {
				return
			}
		}
		select {
		case <-more:
		case <-gone:
			return
		}
	}
}

func (d *Discord) read(c *connection) error {
	for {
		_, frame, err := c.ws.ReadMessage()
		if err != nil {
			return err
		}
		d.mu.Lock()
		refusal := d.receive(c, frame)
		d.changed.notify()
		d.mu.Unlock()
		if refusal != nil {
			farewell := websocket.FormatCloseMessage(refusal.Code, refusal.Text)
			return c.ws.WriteControl(websocket.CloseMessage, farewell, time.Now().Add(10*time.Second))
		}
	}
}

// greeting is the data of an identify or a resume.
type greeting struct {
	Token     string           `json:"token"`
	Intents   discordgo.Intent `json:"intents"`
	Shard     *[2]uint64       `json:"shard"`
	SessionID string           `json:"session_id"`
	Seq       int              `json:"seq"`
}

// receive acts on a frame from the bot, or gives the reason to hang up.
func (d *Discord) receive(c *connection, frame []byte) *websocket.CloseError {
	var payload struct {
		Op   int             `json:"op"`
		Data json.RawMessage `json:"d"`
	}
	undecodable := &websocket.CloseError{Code: 4002, Text: "Error while decoding payload."}
	if json.Unmarshal(frame, &payload) != nil {
		return undecodable
	}
	switch payload.Op {
	case opHeartbeat:
		c.send([]byte(ackFrame))
	case opIdentify, opResume:
		var hello greeting
		switch {
		case json.Unmarshal(payload.Data, &hello) != nil:
			return undecodable
		case strings.TrimPrefix(hello.Token, "Bot ") != Token:
			return &websocket.CloseError{Code: 4004, Text: "Authentication failed."}
		case c.session != nil:
			return &websocket.CloseError{Code: 4005, Text: "Already authenticated."}
		case payload.Op == opIdentify:
			return d.identify(c, hello)
		}
		d.resume(c, hello)
	case opPresence, opVoiceState, opRequestMembers:
		if c.session == nil {
			return &websocket.CloseError{Code: 4003, Text: "Not authenticated."}
		}
	default:
		return &websocket.CloseError{Code: 4001, Text: "Unknown opcode."}
	}
	return nil
}

func (d *Discord) identify(c *connection, hello greeting) *websocket.CloseError {
	s := &gatewaySession{id: d.newID(d.Now()), intents: hello.Intents, shards: 1, conn: c}
	if hello.Shard != nil {
		s.shard, s.shards = hello.Shard[0], hello.Shard[1]
	}
	if s.shard >= s.shards {
		return &websocket.CloseError{Code: 4010, Text: "Invalid shard."}
	}
	if s.intents&privilegedIntents&d.opts.DisallowedIntents != 0 {
		return &websocket.CloseError{Code: 4014, Text: "Disallowed intent(s)."}
	}
	c.session, d.sessions = s, append(d.sessions, s)

	guilds := slices.DeleteFunc(slices.Clone(d.guilds), func(g *guild) bool { return g.BotAbsent || !s.holds(g.ID) })
	stubs := make([]object, len(guilds))
	for n, g := range guilds {
		stubs[n] = object{"id": g.ID, "unavailable": true}
	}
	s.push("READY", encode(object{
		"v": 9, "user": d.user(BotID).wire(), "session_id": s.id, "resume_gateway_url": d.gatewayURL(),
		"application": object{"id": BotID, "flags": d.wireApplication()["flags"]},
		"guilds":      stubs, "shard": [2]uint64{s.shard, s.shards},
	}))
	if s.intents&discordgo.IntentGuilds != 0 {
		for _, g := range guilds {
			s.push("GUILD_CREATE", encode(d.guildCreate(g, s.intents)))
		}
	}
	return nil
}

func (d *Discord) resume(c *connection, hello greeting) {
	s, found := find(d.sessions, func(s *gatewaySession) bool { return s.id == hello.SessionID })
	if !found || hello.Seq > s.seq || s.seq-hello.Seq > len(s.events) {
		d.sessions = slices.DeleteFunc(d.sessions, func(other *gatewaySession) bool { return other == s })
		c.send([]byte(invalidSessionFrame))
		return
	}
	c.session, s.conn, s.recalled = s, c, false
	c.send(s.events[len(s.events)-(s.seq-hello.Seq):]...)
	s.push("RESUMED", []byte("{}"))
}
