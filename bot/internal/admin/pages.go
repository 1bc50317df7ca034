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

// PagePrefix starts the custom ID of a paging button. What follows is the listing,
// "here" or "everywhere", and the page. None of that is trusted.
const PagePrefix = "breather:page:"

const (
	perPage = 10
	// longestLine makes a full page fit into an embed.
	longestLine   = markup.MaxDescription/perPage - 1
	longestReason = 120
)

// TurnPage answers a paging button with the page to show or, apart from the
// listing, with a refusal.
func (c *Commands) TurnPage(r *Request, button string) (page, refusal *reply.Data) {
	listing, rest, _ := strings.Cut(button, ":")
	reach, number, _ := strings.Cut(rest, ":")
	n, _ := strconv.Atoi(number) // anything else is the first page
	t, err := c.authorize(r, reach == "everywhere")
	if err == nil && listing == "log" {
		page, err = t.logPage(n)
	} else if err == nil {
		page = t.listPage(n)
	}
	if err != nil {
		return nil, c.show(nil, err)
	}
	return page, nil
}

func (t *task) list() (*reply.Data, error) { return t.listPage(0), nil }

func (t *task) log() (*reply.Data, error) { return t.logPage(0) }

func (t *task) listPage(n int) *reply.Data {
	overrides, grants := t.Engine.Overrides(t.guild), t.Engine.Grants(t.guild)
	title := fmt.Sprintf("%s and %s %s", count(len(overrides), "limit"), count(len(grants), "exemption"), t.where())
	return t.page(listing{"list", title, "Admins have set no limits and given no exemptions.", len(overrides) + len(grants), func(i int) string {
		if i >= len(overrides) {
			return "**Exempt:** " + t.describeGrant(grants[i-len(overrides)])
		}
		o := overrides[i]
		return fmt.Sprintf("**Limit:** %s is %s%s", t.subject(o.Command, o.Role), markup.Code(o.Limit), by(o.By))
	}}, n)
}

func (t *task) describeGrant(g exemptions.Grant) string {
	text := fmt.Sprintf("%s from %s", t.mention(g.Kind, g.ID), t.label(g.Command))
	if !g.Expires.IsZero() {
		text += " until " + markup.Absolute(g.Expires)
	}
	if text += by(g.By); g.Reason != "" {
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
	return t.page(listing{"log", "Changes " + t.where(), "Nothing has been changed.", len(entries), func(i int) string {
		return fmt.Sprintf("%s %s %s", markup.Absolute(entries[i].At), markup.User(entries[i].By), t.describeChange(entries[i]))
	}}, n), err
}

func (t *task) describeChange(e ratelimit.LogEntry) string {
	switch e.Action {
	case ratelimit.ActionGrant:
		return "exempted " + t.describeGrant(exemptions.Grant{Kind: e.Kind, ID: e.ID, Command: e.Command, Expires: e.Expires, Reason: e.Reason})
	case ratelimit.ActionRevoke:
		return fmt.Sprintf("ended the exemption of %s from %s", t.mention(e.Kind, e.ID), t.label(e.Command))
	case ratelimit.ActionSet:
		return fmt.Sprintf("set %s to %s", t.subject(e.Command, e.ID), markup.Code(e.Limit))
	case ratelimit.ActionUnset:
		return "unset the limit on " + t.subject(e.Command, e.ID)
	case ratelimit.ActionReset:
		whom := "everyone"
		if e.ID != "" {
			whom = markup.User(e.ID)
		}
		return fmt.Sprintf("reset %s on %s, which cleared %s", whom, t.label(e.Command), amount(e.Cleared))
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

// page shows the page nearest to the nth, as the listing may have shrunk.
func (t *task) page(l listing, n int) *reply.Data {
	last := max(l.length-1, 0) / perPage
	n = min(max(n, 0), last)
	var lines []string
	for i := n * perPage; i < min(l.length, (n+1)*perPage); i++ {
		lines = append(lines, markup.Cut(l.line(i), longestLine))
	}
	if lines == nil {
		lines = []string{l.ifEmpty}
	}
	data := embed(blue, l.title, lines...)
	if data.Components = []discordgo.MessageComponent{}; last == 0 {
		return data
	}
	reach := "here"
	if t.guild == "" {
		reach = "everywhere"
	}
	button := func(label string, to int) discordgo.MessageComponent {
		return discordgo.Button{
			Label: label, Style: discordgo.SecondaryButton, Disabled: to < 0 || to > last,
			CustomID: fmt.Sprintf("%s%s:%s:%d", PagePrefix, l.name, reach, to),
		}
	}
	data.Embeds[0].Footer = &discordgo.MessageEmbedFooter{Text: fmt.Sprintf("Page %d of %d", n+1, last+1)}
	data.Components = append(data.Components, discordgo.ActionsRow{Components: []discordgo.MessageComponent{button("Previous", n-1), button("Next", n+1)}})
	return data
}
