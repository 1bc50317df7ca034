package bottest

import (
	"net/http"
	"slices"

	"github.com/bwmarrin/discordgo"
)

func (d *Discord) withChannel(h func(*request, *channel) (any, *failure)) handler {
	return func(r *request) (any, *failure) {
		c := d.channels[r.PathValue("channel")]
		if c == nil {
			return nil, unknown(discordgo.ErrCodeUnknownChannel, "Channel")
		}
		if !d.botSees(c) {
			return nil, missingAccess()
		}
		return h(r, c)
	}
}

func (d *Discord) withMessage(h func(*request, *storedMessage) (any, *failure)) handler {
	return d.withChannel(func(r *request, c *channel) (any, *failure) {
		m := d.publicMessage(c, r.PathValue("message"))
		if m == nil {
			return nil, unknown(discordgo.ErrCodeUnknownMessage, "Message")
		}
		return h(r, m)
	})
}

// publicMessage finds a message by its channel, which an ephemeral one never is.
func (d *Discord) publicMessage(c *channel, id string) *storedMessage {
	if m := d.messages[id]; m != nil && m.channel == c && !m.Ephemeral() {
		return m
	}
	return nil
}

func (d *Discord) getChannel(_ *request, c *channel) (any, *failure) { return d.wireChannel(c), nil }

func (d *Discord) postTyping(_ *request, c *channel) (any, *failure) {
	if !d.may(c, BotID, c.sendPermission()) {
		return nil, missingPermissions()
	}
	return nil, nil
}

func (d *Discord) postMessage(r *request, c *channel) (any, *failure) {
	if fail := d.limitRoute(r, "channel-messages", &c.sends, d.opts.SendLimit); fail != nil {
		return nil, fail
	}
	if !c.takesMessages() {
		return nil, refuse(http.StatusBadRequest, discordgo.ErrCodeCannotSendMessagesInVoiceChannel, "Cannot send messages in a non-text channel")
	}
	body, fail := parseBody(r.body, r.files)
	if fail != nil {
		return nil, fail
	}
	if !d.may(c, BotID, c.sendPermission()|body.permissions()) {
		return nil, missingPermissions()
	}
	nonce, fail := parseNonce(r.body)
	if fail != nil {
		return nil, fail
	}
	if earlier := nonce.repeated(c, d.Now()); earlier != nil {
		return d.wireMessage(earlier), nil
	}
	m := d.newMessage(c, d.user(BotID)) // public whatever its flags ask
	m.nonce = string(nonce.Value)
	if fail := m.apply(body); fail != nil {
		return nil, fail
	}
	if fail := d.linkReply(m, body); fail != nil {
		return nil, fail
	}
	d.publish(m)
	return d.wireMessage(m), nil
}

func (d *Discord) linkReply(m *storedMessage, body *messageBody) *failure {
	ref := body.Reference
	if ref == nil {
		return nil
	}
	if !d.may(m.channel, BotID, discordgo.PermissionReadMessageHistory) {
		return refuse(http.StatusForbidden, discordgo.ErrCodeCannotReplyWithoutPermissionToReadMessageHistory, "Cannot reply without permission to read message history")
	}
	target := d.publicMessage(m.channel, ref.MessageID)
	if target == nil {
		if ref.FailIfNotExists == nil || *ref.FailIfNotExists {
			return invalid("message_reference", "Unknown message")
		}
		return nil
	}
	m.ReplyTo = target.ID
	if (body.AllowedMentions == nil || body.AllowedMentions.RepliedUser) && !slices.Contains(m.Pings.Users, target.Author.ID) {
		m.Pings.Users = append(m.Pings.Users, target.Author.ID)
	}
	return nil
}

func (d *Discord) getMessage(_ *request, m *storedMessage) (any, *failure) {
	if !d.may(m.channel, BotID, discordgo.PermissionReadMessageHistory) {
		return nil, missingAccess()
	}
	w := d.wireMessage(m)
	if !m.readableWith(^d.opts.DisallowedIntents) {
		hideContent(w)
	}
	return w, nil
}

func (d *Discord) patchMessage(r *request, m *storedMessage) (any, *failure) {
	if m.Author.ID != BotID {
		return nil, refuse(http.StatusForbidden, discordgo.ErrCodeCannotEditFromAnotherUser, "Cannot edit a message authored by another user")
	}
	body, fail := parseBody(r.body, r.files)
	if fail != nil {
		return nil, fail
	}
	if fail := d.edit(m, body); fail != nil {
		return nil, fail
	}
	return d.wireMessage(m), nil
}

func (d *Discord) deleteMessage(_ *request, m *storedMessage) (any, *failure) {
	if m.Author.ID != BotID && !d.may(m.channel, BotID, discordgo.PermissionManageMessages) {
		return nil, missingPermissions()
	}
	d.remove(m)
	return nil, nil
}

func (d *Discord) putReaction(r *request, m *storedMessage) (any, *failure) {
	if !d.may(m.channel, BotID, discordgo.PermissionAddReactions|discordgo.PermissionReadMessageHistory) {
		return nil, missingPermissions()
	}
	if emoji := r.PathValue("emoji"); !slices.Contains(m.Reactions, emoji) {
		m.Reactions = append(slices.Clip(m.Reactions), emoji)
		d.notifyFeeds(Change{MessageEdited, m.Message})
	}
	return nil, nil
}

func (d *Discord) deleteReaction(r *request, m *storedMessage) (any, *failure) {
	if at := slices.Index(m.Reactions, r.PathValue("emoji")); at >= 0 {
		m.Reactions = slices.Concat(m.Reactions[:at], m.Reactions[at+1:])
		d.notifyFeeds(Change{MessageEdited, m.Message})
	}
	return nil, nil
}
