package bottest

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"time"

	"github.com/bwmarrin/discordgo"
)

// ErrOffline means that no gateway session exists for the shard that an event belongs to.
var ErrOffline = errors.New("bottest: the bot is not connected")

const (
	replayDepth = 512    // delivered events kept for a resume
	maxBacklog  = 10_000 // events held for an absent bot before its session ends
)

// gatewaySession outlives its connections, so that it can be resumed.
type gatewaySession struct {
	id            string
	intents       discordgo.Intent
	shard, shards uint64
	conn          *connection // nil while the bot is away
	reconnecting  bool        // told to reconnect, and not yet back
	events        [][]byte    // the newest frames; the last has sequence number seq
	seq, sent     int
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

// sessionsFor yields the sessions that hold a guild's shard and have an intent.
func (d *Discord) sessionsFor(guildID string, intent discordgo.Intent) iter.Seq[*gatewaySession] {
	d.sessions = slices.DeleteFunc(d.sessions, func(s *gatewaySession) bool { return s.seq-s.sent >= maxBacklog })
	return func(yield func(*gatewaySession) bool) {
		for _, s := range d.sessions {
			if s.hasShardOf(guildID) && s.intents&intent == intent && !yield(s) {
				return
			}
		}
	}
}

func (s *gatewaySession) hasShardOf(guildID string) bool {
	id, _ := strconv.ParseUint(guildID, 10, 64) // zero for a DM, which belongs to shard 0
	return (id>>22)%s.shards == s.shard
}

// checkOnline says why an event from a guild cannot be delivered, if it cannot.
func (d *Discord) checkOnline(guildID string) error {
	select {
	case <-d.done:
		return ErrClosed
	default:
	}
	for range d.sessionsFor(guildID, 0) {
		return nil
	}
	return ErrOffline
}

func (d *Discord) dispatch(guildID, event string, data []byte) error {
	if err := d.checkOnline(guildID); err != nil {
		return err
	}
	for s := range d.sessionsFor(guildID, 0) {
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
			s.conn, s.reconnecting = nil, true
		}
	}
}

// awaitReconnects lets reconnects finish: nothing can stop a discordgo session
// in the middle of one, and it would redial a closed port for ever.
func (d *Discord) awaitReconnects() {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	_ = d.Wait(ctx, func() bool { // a bot that has gone for good is not an error
		d.mu.Lock()
		defer d.mu.Unlock()
		return !slices.ContainsFunc(d.sessions, func(s *gatewaySession) bool { return s.reconnecting })
	})
}

// connected reports whether every shard of some bot has a live connection.
func (d *Discord) connected() bool {
	live := map[uint64]bool{}
	for _, s := range d.sessions {
		if s.conn != nil {
			live[s.shard] = true
			if uint64(len(live)) >= s.shards {
				return true
			}
		}
	}
	return false
}
