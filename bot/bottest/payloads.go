package bottest

import (
	"encoding/json"
	"maps"
	"slices"
	"strconv"

	"github.com/bwmarrin/discordgo"
)

// Payloads are built here, not from discordgo's structs, which lack some of
// Discord's fields and would add others that Discord leaves out.

// object is a JSON object to send to the bot.
type object map[string]any

// encode is for values built in this package, which always marshal.
func encode(v any) []byte {
	data, _ := json.Marshal(v)
	return data
}

// emptyIfNil makes a nil slice encode as [].
func emptyIfNil[T any](items []T) []T {
	if items == nil {
		return []T{}
	}
	return items
}

func formatPermissions(permissions int64) string { return strconv.FormatInt(permissions, 10) }

const joinedAt = "2020-01-01T00:00:00Z"

type wireUser struct {
	ID            string `json:"id"`
	Username      string `json:"username"`
	Discriminator string `json:"discriminator"`
	Bot           bool   `json:"bot,omitempty"`
}

func (u User) wire() *wireUser {
	return &wireUser{ID: u.ID, Username: u.Name, Discriminator: "0", Bot: u.Bot}
}

type wireMember struct {
	User        *wireUser `json:"user,omitempty"`
	GuildID     string    `json:"guild_id,omitempty"`
	Roles       []string  `json:"roles"`
	JoinedAt    string    `json:"joined_at"`
	Permissions string    `json:"permissions,omitempty"`
}

func (d *Discord) wireMember(g *guild, userID string) *wireMember {
	return &wireMember{User: d.user(userID).wire(), Roles: emptyIfNil(g.members[userID]), JoinedAt: joinedAt}
}

func (r Role) wire() object {
	w := object{"id": r.ID, "name": r.Name, "permissions": formatPermissions(r.Permissions), "position": r.Position, "managed": r.BotID != ""}
	if r.BotID != "" {
		w["tags"] = object{"bot_id": r.BotID}
	}
	return w
}

type wireChannel struct {
	ID         string                          `json:"id"`
	Type       discordgo.ChannelType           `json:"type"`
	GuildID    string                          `json:"guild_id,omitempty"`
	Name       string                          `json:"name,omitempty"`
	ParentID   string                          `json:"parent_id,omitempty"`
	Overwrites []discordgo.PermissionOverwrite `json:"permission_overwrites,omitempty"`
	Thread     object                          `json:"thread_metadata,omitempty"`
	Recipients []*wireUser                     `json:"recipients,omitempty"`
}

// partialChannel is the form that interactions carry.
func (d *Discord) partialChannel(c *channel) wireChannel {
	w := wireChannel{ID: c.ID, Type: c.Type, GuildID: c.guildID(), Name: c.Name, ParentID: c.ParentID}
	if c.isThread() {
		w.Thread = object{"archived": c.Archived, "archive_timestamp": joinedAt, "auto_archive_duration": 1440}
	}
	if c.guild == nil {
		w.Recipients = []*wireUser{d.user(c.recipient).wire()}
	}
	return w
}

func (d *Discord) wireChannel(c *channel) wireChannel {
	w := d.partialChannel(c)
	w.Overwrites = c.Overwrites
	return w
}

func (g *guild) wireRoles() []object {
	roles := make([]object, len(g.Roles))
	for n, r := range g.Roles {
		roles[n] = r.wire()
	}
	return roles
}

func (g *guild) wire() object {
	return object{"id": g.ID, "name": g.Name, "owner_id": g.OwnerID, "preferred_locale": g.Locale, "roles": g.wireRoles()}
}

func (d *Discord) wireChannels(g *guild) (channels, threads []wireChannel) {
	for _, c := range g.Channels {
		switch w := d.wireChannel(d.channels[c.ID]); {
		case !c.isThread():
			channels = append(channels, w)
		case !c.Archived && c.Type != discordgo.ChannelTypeGuildPrivateThread:
			threads = append(threads, w)
		}
	}
	return emptyIfNil(channels), emptyIfNil(threads)
}

func (d *Discord) guildCreate(g *guild, intents discordgo.Intent) object {
	ids := slices.Concat([]string{BotID, g.OwnerID}, slices.Collect(maps.Keys(g.members)), slices.Collect(maps.Keys(g.joinedByActing)))
	slices.Sort(ids)
	ids = slices.Compact(ids)
	var members []*wireMember
	for _, id := range ids {
		// Without the presence intent a bot is told only of itself.
		if id == BotID || intents&discordgo.IntentGuildPresences != 0 {
			members = append(members, d.wireMember(g, id))
		}
	}
	w := g.wire()
	w["channels"], w["threads"] = d.wireChannels(g)
	w["members"] = members
	w["member_count"] = len(ids)
	w["joined_at"] = joinedAt
	return w
}

func (d *Discord) wireApplication() object {
	flags := 0
	for intent, flag := range map[discordgo.Intent]int{
		discordgo.IntentGuildPresences: 1 << 13,
		discordgo.IntentGuildMembers:   1 << 15,
		discordgo.IntentMessageContent: 1 << 19,
	} {
		if d.opts.DisallowedIntents&intent == 0 {
			flags |= flag
		}
	}
	return object{"id": BotID, "name": d.user(BotID).Name, "owner": d.user(OwnerID).wire(), "flags": flags}
}

// wireMessage is a message as REST returns it.
func (d *Discord) wireMessage(m *storedMessage) object {
	mentions := []*wireUser{}
	for _, id := range m.Pings.Users {
		mentions = append(mentions, d.user(id).wire())
	}
	attachments := []object{}
	for n, name := range m.Files {
		attachments = append(attachments, object{"id": strconv.Itoa(n + 1), "filename": name})
	}
	w := object{
		"id": m.ID, "channel_id": m.ChannelID, "author": m.Author.wire(), "timestamp": m.Sent,
		"type": discordgo.MessageTypeDefault, "flags": m.flags(),
		"content": m.Content, "embeds": emptyIfNil(m.Embeds), "components": emptyIfNil(m.rawComponents), "attachments": attachments,
		"mentions": mentions, "mention_roles": emptyIfNil(m.Pings.Roles), "mention_everyone": m.Pings.Everyone,
	}
	if !m.Edited.IsZero() {
		w["edited_timestamp"] = m.Edited
	}
	if m.poll != nil {
		w["poll"] = m.poll
	}
	if m.webhookID != "" {
		w["webhook_id"] = m.webhookID
	}
	if m.ReplyTo != "" {
		w["type"] = discordgo.MessageTypeReply
		w["message_reference"] = object{"message_id": m.ReplyTo, "channel_id": m.ChannelID}
	}
	if i := m.origin; i != nil {
		w["application_id"] = BotID
		w["interaction_metadata"] = object{"id": m.InteractionID, "type": i.kind, "user": d.user(i.userID).wire()}
		if i.command != "" {
			w["type"] = discordgo.MessageTypeChatInputCommand
			w["interaction"] = object{"id": m.InteractionID, "type": i.kind, "name": i.command, "user": d.user(i.userID).wire()}
		}
	}
	return w
}

// messageEvent is a message as the gateway sends it to a session with these intents.
func (d *Discord) messageEvent(m *storedMessage, intents discordgo.Intent) object {
	w := d.wireMessage(m)
	if g := m.channel.guild; g != nil {
		w["guild_id"] = g.ID
		if m.webhookID == "" {
			member := d.wireMember(g, m.Author.ID)
			member.User = nil
			w["member"] = member
		}
	}
	if !m.readableWith(intents) {
		hideContent(w)
	}
	return w
}

func (m *storedMessage) readableWith(intents discordgo.Intent) bool {
	return intents&discordgo.IntentMessageContent != 0 || m.GuildID == "" ||
		m.Author.ID == BotID || slices.Contains(m.Pings.Users, BotID)
}

func hideContent(message object) {
	none := []object{}
	message["content"] = ""
	message["embeds"] = none
	message["components"] = none
	message["attachments"] = none
	delete(message, "poll")
}
