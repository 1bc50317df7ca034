package bot

import (
	"cmp"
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
	"github.com/breather/breather/internal/texts"
	"github.com/breather/breather/ratelimit"
)

const denialColor = 0xF0B232

// denialKeys returns the title and the text for a reason.
func denialKeys(reason ratelimit.Reason) (title, text texts.Key) {
	switch reason {
	case ratelimit.ReasonUnavailable:
		return texts.UnavailableTitle, texts.Unavailable
	case ratelimit.ReasonTooCostly:
		return texts.TooCostlyTitle, texts.TooCostly
	case ratelimit.ReasonBusy:
		return texts.Title, texts.Busy
	case ratelimit.ReasonPenalty:
		return texts.Title, texts.Penalty
	case ratelimit.ReasonQueueFull:
		return texts.Title, texts.QueueFull
	case ratelimit.ReasonQueueTimeout:
		return texts.Title, texts.QueueTimeout
	default:
		return texts.Title, texts.Cooldown
	}
}

// shownReason leaves the queue out of a denial if the limit alone is what kept the call from joining it.
func (c *call) shownReason(d ratelimit.Decision) ratelimit.Reason {
	explainsWait := func(r ratelimit.Result) bool { return r.RetryAfter > 0 && r.RetryAfter >= d.RetryAfter }
	if d.Reason == ratelimit.ReasonQueueTimeout && !c.waited && slices.ContainsFunc(d.Results(), explainsWait) {
		return ratelimit.ReasonLimit
	}
	return d.Reason
}

// denialTemplates returns the most specific title and text that the owner has given, or else the English.
func (c *call) denialTemplates(d ratelimit.Decision) (title, text string) {
	if wording.AnyUsedUp(d) {
		return c.usedUpTemplates(d)
	}
	titleKey, textKey := denialKeys(c.shownReason(d))
	isCooldown := titleKey == texts.Title && textKey != texts.Busy
	text = c.Translation(textKey)
	// The cooldown texts speak of its end. With no time for that, {retry} is a word that may not be translated.
	switch {
	case isCooldown && d.RetryAfter > 0:
		text = cmp.Or(d.Message(), text, c.Translation(texts.Cooldown))
	case isCooldown && c.Translation(texts.Soon) != "":
		text = cmp.Or(text, c.Translation(texts.Cooldown))
	case textKey == texts.Cooldown:
		text = ""
	}
	if text != "" || d.RetryAfter > 0 && isCooldown || titleKey != texts.Title {
		title = c.Translation(titleKey)
	}
	return cmp.Or(title, texts.Write(nil, titleKey, nil)), cmp.Or(text, texts.Write(nil, textKey, nil))
}

// usedUpTemplates takes the policy's own text only if that has no countdown.
func (c *call) usedUpTemplates(d ratelimit.Decision) (title, text string) {
	text = d.Message()
	if strings.Contains(text, "{retry}") || strings.Contains(text, "{wait}") {
		text = ""
	}
	return texts.Write(c, texts.UsedUpTitle, nil), cmp.Or(text, texts.Write(c, texts.UsedUp, nil))
}

func (c *call) denialEmbed(d ratelimit.Decision) *discordgo.MessageEmbed {
	tightest, _ := d.Tightest()
	values := c.withNames(texts.Values{
		"retry": c.bot.timestampAfter(d.RetryAfter),
		"wait":  duration.Format((d.RetryAfter + time.Second - 1).Truncate(time.Second)),
		"whose": texts.Write(c, wording.WhoseKey(tightest), nil),
		"limit": strconv.FormatFloat(tightest.Limit, 'f', -1, 64),
	})
	if label := c.Label(c.deniedFunction()); label != "" {
		values["command"] = markup.Escape(label)
	}
	values["what"] = values["command"]
	if tightest.By.Option() != "" || tightest.By == ratelimit.ByChannel && tightest.Channel == "" {
		values["what"] = c.text(c.splitText(tightest), texts.Values{"option": markup.Escape(tightest.By.Option())})
	}
	if tightest.Ceiling || tightest.AllCommands {
		values["what"] = texts.Write(c, texts.AllCommands, nil)
	}
	if tightest.Channel != "" && d.Reason != ratelimit.ReasonBusy {
		values["what"] = texts.Write(c, texts.InChannel, texts.Values{"what": values["what"], "channel": markup.Channel(tightest.Channel)})
	}
	if d.RetryAfter <= 0 {
		values["retry"] = texts.Write(c, texts.Soon, nil)
	}
	title, text := c.denialTemplates(d)
	return &discordgo.MessageEmbed{
		Title:       markup.Cut(texts.Fill(title, values), markup.MaxTitle),
		Description: markup.Cut(texts.Fill(text, values), markup.MaxDescription),
		Color:       denialColor,
	}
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
