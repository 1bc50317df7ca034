package reply

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/rest"
)

// A Message answers a message. A private reply goes to its author's DMs.
type Message struct {
	ctx    context.Context
	client *rest.Client
	event  *discordgo.Message

	mu                 sync.Mutex
	notice, last, told sent
	// deferral is the visibility that the next reply was promised.
	deferral Visibility
}

// NewMessage returns the replier for a message that has an author.
func NewMessage(ctx context.Context, client *rest.Client, event *discordgo.Message) *Message {
	return &Message{ctx: ctx, client: client, event: event}
}

// Respond implements [Replier].
func (r *Message) Respond(resp *discordgo.InteractionResponse) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch resp.Type {
	case discordgo.InteractionResponseChannelMessageWithSource:
		return r.send(resp.Data)
	case discordgo.InteractionResponseDeferredChannelMessageWithSource:
		r.deferral = visibilityOf(resp.Data)
		url := discordgo.EndpointChannelTyping(r.event.ChannelID)
		_ = r.client.Do(r.ctx, rest.Request{Method: http.MethodPost, URL: url, Bucket: url, Needs: discordgo.PermissionSendMessages}) // the call goes on without it
		return nil
	default:
		return errors.New("a text command can only reply: it has no modal, and no message to update")
	}
}

func (r *Message) send(data *Data) error {
	channel := r.event.ChannelID
	if (visibilityOf(data) || r.deferral) == Private && r.event.GuildID != "" {
		var dm sent
		url := discordgo.EndpointUserChannels("@me")
		body := map[string]string{"recipient_id": r.event.Author.ID}
		if err := r.client.Do(r.ctx, rest.Request{Method: http.MethodPost, URL: url, Bucket: url, Body: body, Into: &dm, Repeatable: true}); err != nil {
			return fmt.Errorf("opening a DM for a private reply: %w", err)
		}
		channel = dm.ID
	}
	m, err := r.create(channel, data, false)
	if err == nil {
		r.last = m
		r.deferral = Public
		r.dropNotice()
	}
	return err
}

func (r *Message) create(channel string, data *Data, optional bool) (m sent, err error) {
	body := newChannelMessage(data)
	if channel == r.event.ChannelID {
		body.replyTo = r.event.SoftReference()
	}
	url := discordgo.EndpointChannelMessages(channel)
	request := rest.Request{Method: http.MethodPost, URL: url, Bucket: url, Body: &body, Files: body.data.Files, Into: &m, Optional: optional}
	request.Repeatable = true
	request.Needs = body.permissions()
	err = r.client.Do(r.ctx, request)
	if rest.Code(err) == discordgo.ErrCodeCannotReplyWithoutPermissionToReadMessageHistory {
		body.replyTo = nil
		request.Needs = body.permissions()
		err = r.client.Do(r.ctx, request)
	}
	return m, err
}

// permissions are those that sending the message needs.
func (m channelMessage) permissions() int64 {
	const permissionSendPolls = 1 << 49
	needs := int64(discordgo.PermissionSendMessages)
	if len(m.data.Embeds) > 0 {
		needs |= discordgo.PermissionEmbedLinks
	}
	if len(m.data.Files) > 0 {
		needs |= discordgo.PermissionAttachFiles
	}
	if hasPoll(m.data) {
		needs |= permissionSendPolls
	}
	if m.replyTo != nil {
		needs |= discordgo.PermissionReadMessageHistory
	}
	return needs
}

// Tell replies in the message's own channel, whatever the handler has deferred.
func (r *Message) Tell(data *Data) error { return r.tell(data, false) }

// Notify is Tell for a message that did not run. It is [rest.Request.Optional],
// unless the user was told that they are queued.
func (r *Message) Notify(data *Data) error { return r.tell(data, !r.HasNotice()) }

func (r *Message) tell(data *Data, optional bool) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	var err error
	r.told, err = r.create(r.event.ChannelID, data, optional)
	r.dropNotice()
	return err
}

// DeleteTold deletes the latest message of Tell or Notify, if there is one.
func (r *Message) DeleteTold() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.told.ID != "" {
		_ = r.client.Do(r.ctx, r.told.request(http.MethodDelete)) // a moderator may have been quicker
	}
}

// HasNotice reports whether a notice is showing.
func (r *Message) HasNotice() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.notice.ID != ""
}

// Edit implements [Replier].
func (r *Message) Edit(data *Data) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.last.ID == "" {
		return r.send(data)
	}
	request := r.last.request(http.MethodPatch)
	whole := replacing(data)
	request.Body = edit{whole}
	request.Files = whole.Files
	return r.client.Do(r.ctx, request)
}

// ShowNotice shows a notice until the next reply. That reply is a new message, so that the user sees it.
func (r *Message) ShowNotice(notice *Data) (err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.notice, err = r.create(r.event.ChannelID, notice, true)
	return err
}

// Acknowledged implements [Replier].
func (r *Message) Acknowledged() bool { return r.HasNotice() || !r.Owed() }

// Owed implements [Replier].
func (r *Message) Owed() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.last.ID == ""
}

// Finish implements [Replier]. A message needs no answer, so only a notice is cleared.
func (r *Message) Finish() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.dropNotice()
	return nil
}

// FinishWith implements [Replier].
func (r *Message) FinishWith(string) error { return r.Finish() }

func (r *Message) dropNotice() {
	if r.notice.ID != "" {
		_ = r.client.Do(r.ctx, r.notice.request(http.MethodDelete)) // a moderator may have been quicker
		r.notice = sent{}
	}
}

func (m sent) request(method string) rest.Request {
	return rest.Request{Method: method, URL: discordgo.EndpointChannelMessage(m.ChannelID, m.ID), Bucket: discordgo.EndpointChannelMessage(m.ChannelID, "")}
}
