package bottest

import (
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/bwmarrin/discordgo"
	"github.com/gorilla/websocket"
)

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
)

// connection is one websocket. Discord.mu guards all but ws.
type connection struct {
	ws      *websocket.Conn
	session *gatewaySession
	outbox  [][]byte
	closing *websocket.CloseError // follows the outbox, once set
	wake    signal
}

func (c *connection) send(frames ...[]byte) {
	c.outbox = append(c.outbox, frames...)
	c.wake.notify()
}

func (d *Discord) gatewayURL() string { return "ws://" + d.addr + "/gateway" }

// resumeURL differs from the general address, as Discord's does. Both take a resume.
func (d *Discord) resumeURL() string { return d.gatewayURL() + "/resume" }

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
	c := &connection{ws: ws}
	d.mu.Lock()
	if !d.applyGatewayFault(c, OnConnect) {
		c.send([]byte(helloFrame))
	}
	d.changed.notify()
	d.mu.Unlock()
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
	code := websocket.CloseAbnormalClosure
	if closed, ok := errors.AsType[*websocket.CloseError](err); ok {
		code = closed.Code
	}
	d.detach(c, code)
	d.changed.notify()
}

func (d *Discord) write(c *connection, gone <-chan struct{}) {
	for {
		d.mu.Lock()
		frames := c.outbox
		more := c.wake.next()
		closing := c.closing
		c.outbox = nil
		d.mu.Unlock()
		for _, frame := range frames {
			if c.ws.WriteMessage(websocket.TextMessage, frame) != nil {
				return
			}
		}
		if closing != nil {
			c.writeClose(closing)
			return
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
		if c.closing == nil {
			if refusal := d.receive(c, frame); refusal != nil {
				d.closeConnection(c, refusal.Code, refusal.Text)
			}
		}
		d.changed.notify()
		d.mu.Unlock()
	}
}

// writeClose ends the connection. It lets the bot close first, because closing a
// socket with unread data can lose the close frame.
func (c *connection) writeClose(closing *websocket.CloseError) {
	if closing.Code == websocket.CloseAbnormalClosure {
		c.ws.Close()
		return
	}
	deadline := time.Now().Add(10 * time.Second)
	message := websocket.FormatCloseMessage(closing.Code, closing.Text)
	_ = c.ws.WriteControl(websocket.CloseMessage, message, deadline) // the bot may have gone
	_ = c.ws.NetConn().SetReadDeadline(deadline)
}

// handshake is the data of an identify or a resume.
type handshake struct {
	Token     string           `json:"token"`
	Intents   discordgo.Intent `json:"intents"`
	Shard     *[2]uint64       `json:"shard"`
	SessionID string           `json:"session_id"`
	Seq       int              `json:"seq"`
}

// receive acts on a frame from the bot, or gives the reason to close the connection.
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
		if !d.applyGatewayFault(c, OnHeartbeat) {
			c.send([]byte(ackFrame))
		}
	case opIdentify, opResume:
		if payload.Op == opIdentify {
			d.countIdentify()
		}
		var h handshake
		switch {
		case json.Unmarshal(payload.Data, &h) != nil:
			return undecodable
		case !d.acceptsToken(strings.TrimPrefix(h.Token, "Bot ")):
			return &websocket.CloseError{Code: 4004, Text: "Authentication failed."}
		case c.session != nil:
			return &websocket.CloseError{Code: 4005, Text: "Already authenticated."}
		case payload.Op == opIdentify:
			return d.identify(c, h)
		}
		d.resume(c, h)
	case opPresence, opVoiceState, opRequestMembers:
		if c.session == nil {
			return &websocket.CloseError{Code: 4003, Text: "Not authenticated."}
		}
	default:
		return &websocket.CloseError{Code: 4001, Text: "Unknown opcode."}
	}
	return nil
}

func (d *Discord) identify(c *connection, h handshake) *websocket.CloseError {
	if d.applyGatewayFault(c, OnIdentify) {
		return nil
	}
	s := &gatewaySession{id: d.newID(d.Now()), intents: h.Intents, shards: 1, conn: c}
	if h.Shard != nil {
		s.shard, s.shards = h.Shard[0], h.Shard[1]
	}
	if !d.admitsIdentify(s.shard) {
		c.send([]byte(invalidSessionFrame))
		return nil
	}
	if s.shard >= s.shards {
		return &websocket.CloseError{Code: 4010, Text: "Invalid shard."}
	}
	if s.intents&privilegedIntents&d.opts.DisallowedIntents != 0 {
		return &websocket.CloseError{Code: 4014, Text: "Disallowed intent(s)."}
	}
	c.session = s
	d.sessions = append(d.sessions, s)

	guilds := slices.DeleteFunc(slices.Clone(d.guilds), func(g *guild) bool { return g.BotAbsent || !s.hasShardOf(g.ID) })
	unavailable := make([]object, len(guilds))
	for n, g := range guilds {
		unavailable[n] = object{"id": g.ID, "unavailable": true}
	}
	s.push("READY", encode(object{
		"v": 9, "user": d.user(BotID).wire(), "session_id": s.id, "resume_gateway_url": d.resumeURL(),
		"application": object{"id": BotID, "flags": d.wireApplication()["flags"]},
		"guilds":      unavailable, "shard": [2]uint64{s.shard, s.shards},
	}))
	if s.intents&discordgo.IntentGuilds != 0 {
		for _, g := range guilds {
			s.push("GUILD_CREATE", encode(d.guildCreate(g, s.intents)))
		}
	}
	return nil
}

func (d *Discord) resume(c *connection, h handshake) {
	if d.applyGatewayFault(c, OnResume) {
		return
	}
	s, found := find(d.sessions, func(s *gatewaySession) bool { return s.id == h.SessionID })
	if !found || h.Seq > s.seq || s.seq-h.Seq > len(s.events) {
		d.sessions = without(d.sessions, s)
		c.send([]byte(invalidSessionFrame))
		return
	}
	c.session = s
	s.conn = c
	s.reconnecting = false
	c.send(s.events[len(s.events)-(s.seq-h.Seq):]...)
	s.push("RESUMED", []byte("{}"))
}
