package bot

import (
	"cmp"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/bot/internal/rest"
	"github.com/breather/breather/bot/internal/wording"
	"github.com/breather/breather/internal/duration"
	"github.com/breather/breather/internal/placeholder"
	"github.com/breather/breather/ratelimit"
)

const (
	cooldownTitle = ":hourglass_flowing_sand: You are on cooldown"
	denialColor   = 0xF0B232
)

// builtInMessage is the text for a denial that nobody has written their own for.
func builtInMessage(d ratelimit.Decision, tightest ratelimit.Result) ratelimit.Message {
	limit := "{whose} limit for {command}"
	if tightest.Ceiling {
		limit = "{whose} limit for all commands together"
	}
	m := ratelimit.Message{Title: cooldownTitle, Text: "You have reached " + limit + "."}
	switch d.Reason {
	case ratelimit.ReasonUnavailable:
		return ratelimit.Message{Title: ":warning: Not available right now", Text: "The bot cannot check the limit for {command}. Please try again shortly."}
	case ratelimit.ReasonTooCostly:
		return ratelimit.Message{Title: ":no_entry_sign: That is too much at once", Text: "It is more than " + limit + " ever allows, which is {limit}. Ask for less."}
	case ratelimit.ReasonBusy:
		m.Text = "{command} is already running as often as it may at once. Try again when that has finished."
		return m
	case ratelimit.ReasonPenalty:
		m.Text = "You kept trying past " + limit + ", so your wait is longer."
	case ratelimit.ReasonQueueFull:
		m.Text += " Its queue is full."
	case ratelimit.ReasonQueueTimeout:
		m.Text += " Your turn in its queue would come too late."
	}
	if d.RetryAfter > 0 {
		m.Text += " Try again {retry}."
	} else {
		m.Text += " Try again in a moment."
	}
	return m
}

func (c *call) denialEmbed(d ratelimit.Decision) *discordgo.MessageEmbed {
	tightest, _ := d.Tightest()
	m := builtInMessage(d, tightest)
	// Templates speak of a cooldown and its end, which the other denials lack.
	if d.RetryAfter > 0 && d.Reason != ratelimit.ReasonUnavailable && d.Reason != ratelimit.ReasonBusy {
		local := localMessage(c.bot.engine.Config().Messages, c.locale)
		m.Title = cmp.Or(local.Title, m.Title)
		m.Text = cmp.Or(d.Message(), local.Text, m.Text)
	}
	values := placeholder.Values{
		Command: markup.Escape(c.label),
		User:    markup.User(c.ctx.User.ID),
		Retry:   c.bot.timestampAfter(d.RetryAfter),
		Wait:    duration.Format((d.RetryAfter + time.Second - 1).Truncate(time.Second)),
		Whose:   wording.Whose(tightest, "your"),
		Limit:   strconv.FormatFloat(tightest.Limit, 'f', -1, 64),
	}
	return &discordgo.MessageEmbed{
		Title:       markup.Cut(placeholder.Fill(m.Title, values), markup.MaxTitle),
		Description: markup.Cut(placeholder.Fill(m.Text, values), markup.MaxDescription),
		Color:       denialColor,
	}
}

// localMessage returns the text for a locale, or else for another region of its language.
func localMessage(messages map[string]ratelimit.Message, locale string) ratelimit.Message {
	if m, exact := messages[locale]; exact {
		return m
	}
	language, _, _ := strings.Cut(locale, "-")
	for _, name := range slices.Sorted(maps.Keys(messages)) {
		if strings.HasPrefix(name, language+"-") {
			return messages[name]
		}
	}
	return ratelimit.Message{}
}

// sendDenial sends the owner's own answer or, if there is none or Discord refuses it, the embed.
func (c *call) sendDenial(d ratelimit.Decision, send func(*reply.Data) error, mayEmbed bool) error {
	custom := c.customDenial(d)
	if c.silent.Load() {
		return c.endSilently()
	}
	if custom != nil {
		err := send(custom)
		if rest.Status(err) != http.StatusBadRequest {
			return err
		}
		c.logUndelivered(err)
	}
	embed := c.denialEmbed(d)
	if !mayEmbed {
		return send(reply.Text(markup.Cut("**"+embed.Title+"**\n"+embed.Description, markup.MaxContent), reply.Public))
	}
	return send(&reply.Data{Embeds: []*discordgo.MessageEmbed{embed}})
}

// customDenial returns nil if there is no [Options.Denial], or if it panics.
func (c *call) customDenial(d ratelimit.Decision) *reply.Data {
	write := c.bot.opts.Denial
	if write == nil {
		return nil
	}
	defer c.bot.logPanic()
	embed := c.denialEmbed(d)
	return cmp.Or(write(c.ctx, d, embed), &reply.Data{Embeds: []*discordgo.MessageEmbed{embed}})
}
