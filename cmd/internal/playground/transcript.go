package playground

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/breather/breather/bot/bottest"
)

// keptEntries bounds the transcript.
const keptEntries = 300

// Kind says who an entry is from.
type Kind string

// The kinds of entry.
const (
	FromUser Kind = "user"
	FromBot  Kind = "bot"
	// Remark is the playground's own note on a call, which Discord would not show.
	Remark Kind = "remark"
	// Reload and Refusal tell of a change of policies, in every channel.
	Reload  Kind = "reload"
	Refusal Kind = "refusal"
	// Warning is one from the bot's log, in every channel.
	Warning Kind = "warning"
)

// An Entry is one item of the transcript, ready to be drawn.
type Entry struct {
	ID     string    `json:"id"`
	Kind   Kind      `json:"kind"`
	Author string    `json:"author"`
	Sent   time.Time `json:"sent"`
	// Caller is the name of the user whom the bot answers, and Used what they did.
	Caller string `json:"caller"`
	Used   string `json:"used"`

	Content Text      `json:"content"`
	Embeds  []Embed   `json:"embeds"`
	Buttons []Control `json:"buttons"`
	Selects []Control `json:"selects"`

	// VisibleTo is the ID of the only user who can see it, if there is just one.
	VisibleTo string `json:"visibleTo"`
	// Loading marks the spinner of a deferred reply.
	Loading bool `json:"loading"`
	Edited  bool `json:"edited"`
	// Deleted is set only in what a listener is told.
	Deleted bool `json:"-"`

	channel string
	// refused is set for a refusal, which is shown until that source is valid.
	refused source
}

// An Embed is a message's card.
type Embed struct {
	Color       int          `json:"color"`
	Title       Text         `json:"title"`
	Description Text         `json:"description"`
	Fields      []EmbedField `json:"fields"`
	Footer      Text         `json:"footer"`
}

// An EmbedField is a heading with its text.
type EmbedField struct {
	Name  Text `json:"name"`
	Value Text `json:"value"`
}

// Listen calls tell with each entry that is added, edited or deleted, in order,
// until stop is called. tell must not call the playground.
func (p *Playground) Listen(tell func(Entry)) (stop func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.listeners[&tell] = struct{}{}
	return func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		delete(p.listeners, &tell)
	}
}

// Transcript lists what a viewer can see, oldest first.
func (p *Playground) Transcript(v Viewer) []Entry {
	channel := p.actor(v).ChannelID
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(p.entries), func(e Entry) bool {
		return e.channel != "" && e.channel != channel || e.VisibleTo != "" && e.VisibleTo != v.User
	})
}

// catchUp records what has changed on Discord. Its caller holds p.mu.
func (p *Playground) catchUp() {
	noWait, cancel := context.WithCancel(context.Background())
	cancel()
	for {
		change, err := p.feed.Next(noWait)
		if err != nil {
			return
		}
		if change.Kind == bottest.CommandsChanged {
			continue
		}
		e := p.entryOf(change.Message)
		e.Deleted = change.Kind == bottest.MessageDeleted
		for _, c := range p.calls {
			if c.owns(change.Message) {
				e.Caller = NameOf(Users(), c.viewer.User)
				e.Used = Sanitize(c.used)
				c.see(e)
			}
		}
		p.record(e)
	}
}

func (p *Playground) record(e Entry) {
	if i := slices.IndexFunc(p.entries, func(old Entry) bool { return old.ID == e.ID }); i >= 0 {
		e.Caller, e.Used = p.entries[i].Caller, p.entries[i].Used
		e.Edited = true
		p.entries[i] = e
		if e.Deleted {
			p.entries = slices.Delete(p.entries, i, i+1)
		}
	} else if !e.Deleted {
		p.entries = append(p.entries[max(len(p.entries)+1-keptEntries, 0):], e)
	}
	for tell := range p.listeners {
		(*tell)(e)
	}
}

func (p *Playground) remark(v Viewer, text string) {
	p.note(Entry{Kind: Remark, VisibleTo: v.User, channel: p.actor(v).ChannelID}, text)
}

func (p *Playground) note(e Entry, text string) {
	p.notes++
	e.ID = fmt.Sprint("note-", p.notes)
	e.Sent = time.Now()
	e.Content = Text{{Text: Sanitize(text)}}
	p.record(e)
}

func (p *Playground) entryOf(m bottest.Message) Entry {
	read := markup{roles: p.guildRoles()}.parse
	e := Entry{
		ID: m.ID, Kind: FromUser, Author: NameOf(Users(), m.Author.ID), Sent: m.Sent, Content: read(m.Content),
		VisibleTo: m.VisibleTo, Loading: m.Loading, channel: m.ChannelID,
	}
	if m.Author.Bot {
		e.Kind, e.Author = FromBot, botName
	}
	for _, embed := range m.Embeds {
		card := Embed{Color: embed.Color, Title: read(embed.Title), Description: read(embed.Description)}
		for _, f := range embed.Fields {
			card.Fields = append(card.Fields, EmbedField{read(f.Name), read(f.Value)})
		}
		if embed.Footer != nil { // a footer has no markup
			card.Footer = Text{{Text: Sanitize(embed.Footer.Text)}}
		}
		e.Embeds = append(e.Embeds, card)
	}
	e.addControls(m.Components)
	e.Buttons = append(e.Buttons, purchaseButtons(m.SKUs)...)
	return e
}
