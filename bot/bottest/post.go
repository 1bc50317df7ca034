package bottest

import (
	"context"
	"fmt"
	"slices"
)

// Post is a message that an [Actor] wrote, or failed to: then Err and Reply return the reason.
type Post struct {
	d      *Discord
	err    error
	sent   Message
	record *record
}

// Say writes a message, such as a prefix command. The bot hears of it only with
// the right intents, and of its content only as Discord would tell it.
func (a Actor) Say(content string) *Post {
	d := a.d
	d.mu.Lock()
	defer d.mu.Unlock()
	m, err := a.compose(content)
	if err != nil {
		return &Post{err: fmt.Errorf("bottest: %w", err)}
	}
	if err := d.reachable(m.GuildID); err != nil {
		return &Post{err: err}
	}
	d.publish(m)
	return &Post{d: d, sent: m.Message, record: m}
}

func (a Actor) compose(content string) (*record, error) {
	c, err := a.enter()
	if err != nil {
		return nil, err
	}
	if !a.Unchecked && !a.Webhook && !a.d.may(c, a.UserID, c.sendPermission()) {
		return nil, fmt.Errorf("user %s cannot write in channel %s", a.UserID, c.ID)
	}
	m := a.d.draft(c, a.d.user(a.UserID))
	if a.Age != 0 {
		m.Sent = m.Sent.Add(-a.Age)
		m.ID = a.d.newID(m.Sent)
	}
	if a.Webhook {
		m.webhookID, m.Author.Bot = a.UserID, true
	}
	m.Content, m.Pings = content, pings(content, m.defaultMentions())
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
		for _, m := range slices.Backward(p.record.channel.history) {
			if m == p.record {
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
	if err := p.d.reachable(p.sent.GuildID); err != nil {
		return err
	}
	p.d.echo(MessageCreated, p.record)
	return nil
}
