package admin

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
)

// PagePrefix starts the custom ID of a paging button or of a page's menu. What
// follows is the listing, "here" or "everywhere", and the page. None of that is trusted.
const PagePrefix = "breather:page:"

const (
	perPage = 10
	// longestLine makes a full page fit into an embed.
	longestLine   = markup.MaxDescription/perPage - 1
	longestReason = 120
)

// TurnPage answers a paging button, or the picks in a page's menu, with either
// the page to show or a refusal to send as a separate message.
func (c *Commands) TurnPage(r *Request, control string, picked []string) (page, refusal *reply.Data) {
	listing, rest, _ := strings.Cut(control, ":")
	reach, number, _ := strings.Cut(rest, ":")
	n, _ := strconv.Atoi(number) // anything else is the first page
	t, err := c.authorize(r, reach == "everywhere")
	if err != nil {
		return nil, c.privateAnswer(nil, err)
	}
	switch listing {
	case "log":
		page, err = t.logPage(n)
	case "remove":
		page, err = t.remove(picked, n)
	default:
		page = t.listPage(n)
	}
	if err != nil {
		return nil, c.privateAnswer(nil, err)
	}
	return page, nil
}

func (t *task) log() (*reply.Data, error) { return t.logPage(0) }

func (t *task) describeGrant(g exemptions.Grant) string {
	text := fmt.Sprintf("%s from %s", t.mention(g.Kind, g.ID), t.label(g.Command))
	if !g.Expires.IsZero() {
		text += " until " + markup.Absolute(g.Expires)
	}
	text += by(g.By)
	if g.Reason != "" {
		text += ": " + markup.Cut(markup.Escape(g.Reason), longestReason)
	}
	return text
}

func by(user string) string {
	if user == "" {
		return ""
	}
	return ", by " + markup.User(user)
}

func (t *task) logPage(n int) (*reply.Data, error) {
	entries, err := t.Engine.Log(t.Detached, t.guild)
	line := func(i int) string {
		e := entries[i]
		return fmt.Sprintf("%s: %s %s", markup.Absolute(e.At), markup.User(e.By), t.describeChange(e))
	}
	l := listing{name: "log", title: "Changes " + t.where(), ifEmpty: "Nothing has been changed.", length: len(entries), line: line}
	if t.botWide {
		l.ifEmpty = "Nothing has been changed bot-wide. Each server's changes are in its own log."
	}
	return t.page(l, n), err
}

func (t *task) describeChange(e ratelimit.LogEntry) string {
	override := ratelimit.Override{Channel: e.Channel, Command: e.Command, Role: e.ID, Limit: e.Limit}
	switch e.Action {
	case ratelimit.ActionGrant:
		return "exempted " + t.describeGrant(exemptions.Grant{Kind: e.Kind, ID: e.ID, Command: e.Command, Expires: e.Expires, Reason: e.Reason})
	case ratelimit.ActionRevoke:
		return fmt.Sprintf("ended the exemption of %s from %s", t.mention(e.Kind, e.ID), t.label(e.Command))
	case ratelimit.ActionSet:
		return fmt.Sprintf("set %s to %s", t.overrideLabel(override), t.describeOverride(override))
	case ratelimit.ActionUnset:
		return "removed the limit on " + t.overrideLabel(override)
	case ratelimit.ActionReset:
		whom := "everyone"
		if e.ID != "" {
			whom = markup.User(e.ID)
		}
		text := fmt.Sprintf("reset %s on %s", whom, t.label(e.Command))
		if e.Cleared == (ratelimit.Cleared{}) {
			return text // it may have given a fresh count
		}
		return text + ", which cleared " + describeCleared(e.Cleared)
	default:
		return markup.Escape(string(e.Action))
	}
}

// A listing is lines that may need several pages.
type listing struct {
	name, title, ifEmpty string
	length               int
	line                 func(int) string
}

// span returns the page nearest to the nth, as the listing may have shrunk, and
// where its lines start and end.
func (l listing) span(n int) (page, from, to int) {
	page = min(max(n, 0), l.lastPage())
	return page, page * perPage, min(l.length, (page+1)*perPage)
}

func (l listing) lastPage() int { return max(l.length-1, 0) / perPage }

// controlID is the custom ID that [Commands.TurnPage] reads.
func (t *task) controlID(name string, page int) string {
	reach := "here"
	if t.guild == "" {
		reach = "everywhere"
	}
	return fmt.Sprintf("%s%s:%s:%d", PagePrefix, name, reach, page)
}

func (t *task) page(l listing, n int) *reply.Data {
	n, from, to := l.span(n)
	last := l.lastPage()
	var lines []string
	for i := from; i < to; i++ {
		lines = append(lines, markup.Cut(l.line(i), longestLine))
	}
	if lines == nil {
		lines = []string{l.ifEmpty}
	}
	data := embed(blue, l.title, lines...)
	data.Components = []discordgo.MessageComponent{} // not nil, so that an update removes the old buttons
	if last == 0 {
		return data
	}
	button := func(label string, to int) discordgo.MessageComponent {
		return discordgo.Button{Label: label, Style: discordgo.SecondaryButton, Disabled: to < 0 || to > last, CustomID: t.controlID(l.name, to)}
	}
	data.Embeds[0].Footer = &discordgo.MessageEmbedFooter{Text: fmt.Sprintf("Page %d of %d", n+1, last+1)}
	data.Components = append(data.Components, discordgo.ActionsRow{Components: []discordgo.MessageComponent{button("Previous", n-1), button("Next", n+1)}})
	return data
}
