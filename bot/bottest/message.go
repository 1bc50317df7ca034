package bottest

import (
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/componentsv2"
)

// historyDepth is how many messages a channel is sure to remember.
const historyDepth = 1000

// Message is a message as it stood at one moment. Later edits do not change it.
// Its slices are shared: do not write to them.
type Message struct {
	ID        string
	ChannelID string
	GuildID   string // empty in a DM
	Author    User
	Sent      time.Time
	Edited    time.Time // zero if it never was

	Content    string
	Embeds     []*discordgo.MessageEmbed
	Components []discordgo.MessageComponent // rows, as *discordgo.ActionsRow, and any others that discordgo can read
	Files      []string                     // names of attachments
	Reactions  []string                     // the bot's
	// SKUs are what the premium buttons sell, in order. discordgo's Button has no field for that.
	SKUs []string

	// VisibleTo is the only user who can see an ephemeral message, and otherwise empty.
	VisibleTo string
	// Loading marks the spinner of a deferred response.
	Loading bool
	// Pings are the mentions that allowed_mentions let through.
	Pings Pings
	// ReplyTo is the message that this one replies to, if any.
	ReplyTo string
	// InteractionID is the interaction that this message answers, if any.
	InteractionID string

	// displayed holds the texts of a Components V2 message.
	displayed []string
}

// Ephemeral reports whether only one user can see the message.
func (m Message) Ephemeral() bool { return m.VisibleTo != "" }

// Text is the content and all the text of the embeds and text displays, a line for each part.
func (m Message) Text() string {
	parts := append([]string{m.Content}, m.displayed...)
	for _, e := range m.Embeds {
		for _, part := range embedParts(e) {
			parts = append(parts, part.text)
		}
	}
	return strings.Join(slices.DeleteFunc(parts, func(s string) bool { return s == "" }), "\n")
}

// storedMessage is a live message. Its slices are replaced, never written to, so that
// copying its Message takes a snapshot.
type storedMessage struct {
	Message
	channel       *channel
	origin        *origin // the interaction that created it, if any
	webhookID     string
	rawComponents []json.RawMessage
	controls      []component
	v2            bool // it uses Components V2
	poll          json.RawMessage
	nonce         string
	deleted       bool
}

// origin is what a message keeps of its interaction, which may be freed before it.
type origin struct {
	token   string
	kind    discordgo.InteractionType
	userID  string
	command string // empty unless the message is a command's original response
}

func (m *storedMessage) flags() (flags discordgo.MessageFlags) {
	if m.Ephemeral() {
		flags |= discordgo.MessageFlagsEphemeral
	}
	if m.Loading {
		flags |= discordgo.MessageFlagsLoading
	}
	if m.v2 {
		flags |= componentsv2.Flag
	}
	return flags
}

// Messages lists a channel's messages, oldest first and ephemeral ones included.
// A channel remembers at least its last thousand.
func (d *Discord) Messages(channelID string) []Message {
	d.mu.Lock()
	defer d.mu.Unlock()
	if c := d.channels[channelID]; c != nil {
		return snapshots(c.history)
	}
	return nil
}

func snapshots(records []*storedMessage) (messages []Message) {
	for _, m := range records {
		if !m.deleted {
			messages = append(messages, m.Message)
		}
	}
	return messages
}

// newMessage starts a message that nobody sees until it is published.
func (d *Discord) newMessage(c *channel, author User) *storedMessage {
	now := d.Now()
	return &storedMessage{channel: c, Message: Message{ID: d.newID(now), ChannelID: c.ID, GuildID: c.guildID(), Author: author, Sent: now}}
}

func (d *Discord) publish(m *storedMessage) {
	c := m.channel
	if len(c.history) >= 2*historyDepth {
		for _, old := range c.history[:historyDepth] {
			delete(d.messages, old.ID)
		}
		c.history = slices.Delete(c.history, 0, historyDepth)
	}
	c.history = append(c.history, m)
	d.messages[m.ID] = m
	d.announce(MessageCreated, m)
}

func (d *Discord) edit(m *storedMessage, body *messageBody) *failure {
	if fail := m.checkEdit(body); fail != nil {
		return fail
	}
	if fail := m.apply(body); fail != nil {
		return fail
	}
	if !m.Loading {
		m.Edited = d.Now()
	}
	m.Loading = false
	d.announce(MessageEdited, m)
	return nil
}

func (d *Discord) remove(m *storedMessage) {
	m.deleted = true
	delete(d.messages, m.ID)
	d.announce(MessageDeleted, m)
}

// announce tells the feeds, the waiters and the bot what became of a message.
func (d *Discord) announce(kind ChangeKind, m *storedMessage) {
	d.notifyFeeds(Change{kind, m.Message})
	if m.origin != nil && d.interactions[m.origin.token] != nil {
		d.interactions[m.origin.token].changed.notify()
	}
	d.sendMessageEvent(kind, m)
}

func (d *Discord) sendMessageEvent(kind ChangeKind, m *storedMessage) {
	if m.Ephemeral() || !d.botSees(m.channel) {
		return
	}
	intent := discordgo.IntentGuildMessages
	if m.GuildID == "" {
		intent = discordgo.IntentDirectMessages
	}
	for s := range d.sessionsFor(m.GuildID, intent) {
		switch kind {
		case MessageCreated:
			s.push("MESSAGE_CREATE", encode(d.messageEvent(m, s.intents)))
		case MessageEdited:
			s.push("MESSAGE_UPDATE", encode(d.messageEvent(m, s.intents)))
		default:
			s.push("MESSAGE_DELETE", encode(object{"id": m.ID, "channel_id": m.ChannelID, "guild_id": m.GuildID}))
		}
	}
}
