package bottest

import (
	"context"
	"fmt"
	"slices"
)

// Post is a message that an [Actor] wrote. If it was not sent, Err and Reply return the reason.
type Post struct {
	d      *Discord
	err    error
	sent   Message
	stored *storedMessage
}

// Say writes a message, such as a prefix command. The bot receives it, and its
// content, only with the intents that Discord requires.
func (a Actor) Say(content string) *Post {
	d := a.d
	d.mu.Lock()
	defer d.mu.Unlock()
	m, err := a.compose(content)
	if err != nil {
		return &Post{err: fmt.Errorf("bottest: %w", err)}
	}
	if err := d.checkOnline(m.GuildID); err != nil {
		return &Post{err: err}
	}
	d.publish(m)
	return &Post{d: d, sent: m.Message, stored: m}
}

func (a Actor) compose(content string) (*storedMessage, error) {
	c, err := a.checkChannel()
	if err != nil {
		return nil, err
	}
	if !a.Unchecked && !a.Webhook && !a.d.may(c, a.UserID, c.sendPermission()) {
		return nil, fmt.Errorf("user %s cannot write in channel %s", a.UserID, c.ID)
	}
	m := a.d.newMessage(c, a.d.user(a.UserID))
	if a.Age != 0 {
		m.Sent = m.Sent.Add(-a.Age)
		m.ID = a.d.newID(m.Sent)
	}
	if a.Webhook {
		m.webhookID, m.Author.Bot = a.UserID, true
	}
	m.Content = content
	m.Pings = pings(content, m.defaultMentions())
	// A paying user can write twice as much as a bot.
	if !a.Unchecked && checkLength("content", content, 1, 2*maxContent) != nil {
		return nil, fmt.Errorf("a message must have 1 to %d characters", 2*maxContent)
	}
	return m, nil
}

// Message is the message as it was sent.
func (p *Post) Message() Message { return p.sent }

// Err is why the message was not sent, or nil.
func (p *Post) Err() error { return p.err }

// Reply waits for the bot's answer: its first later message in the channel that
// replies to this one, or that replies to nothing and answers no interaction.
// Messages have no deadline, so give ctx one.
func (p *Post) Reply(ctx context.Context) (reply Message, err error) {
	if p.err != nil {
		return Message{}, p.err
	}
	err = p.d.Wait(ctx, func() bool {
		p.d.mu.Lock()
		defer p.d.mu.Unlock()
		for _, m := range slices.Backward(p.stored.channel.history) {
			if m == p.stored {
				break
			}
			unaddressed := m.ReplyTo == "" && reply.ReplyTo == ""
			if m.Author.ID == BotID && m.origin == nil && (m.ReplyTo == p.sent.ID || unaddressed) {
				reply = m.Message
			}
		}
		return reply.ID != ""
	})
	if err != nil {
		return Message{}, fmt.Errorf("bottest: waiting for a reply to %q: %w", p.sent.Content, err)
	}
	return reply, nil
}

// Redeliver sends the bot the same event again, as a resumed gateway can.
func (p *Post) Redeliver() error {
	if p.err != nil {
		return p.err
	}
	p.d.mu.Lock()
	defer p.d.mu.Unlock()
	if err := p.d.checkOnline(p.sent.GuildID); err != nil {
		return err
	}
	p.d.sendMessageEvent(MessageCreated, p.stored)
	return nil
}
