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
	"github.com/breather/breather/bot/internal/place"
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
func builtInMessage(d ratelimit.Decision, held ratelimit.Result) ratelimit.Message {
	m := ratelimit.Message{Title: cooldownTitle, Text: "You have reached {whose} limit for {command}."}
	if held.Ceiling {
		m.Text = "You have reached {whose} limit for all commands together."
	}
	switch d.Reason {
	case ratelimit.ReasonUnavailable:
		return ratelimit.Message{Title: ":warning: Not available right now", Text: "The bot cannot check the limit for {command}. Please try again shortly."}
	case ratelimit.ReasonTooCostly:
		return ratelimit.Message{Title: ":no_entry_sign: That is too much at once", Text: "It is more than {whose} limit for {command} ever allows, which is {limit}. Ask for less."}
	case ratelimit.ReasonBusy:
		m.Text = "{command} is already running as often as it may at once. Try again when that has finished."
		return m
	case ratelimit.ReasonPenalty:
		m.Text = "You kept trying past {whose} limit for {command}, so your wait is longer."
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

func (c *Context) denialEmbed(d ratelimit.Decision) *discordgo.MessageEmbed {
	held, _ := d.Tightest()
	m := builtInMessage(d, held)
	// Templates speak of a cooldown and its end, which the other denials lack.
	if d.RetryAfter > 0 && d.Reason != ratelimit.ReasonUnavailable && d.Reason != ratelimit.ReasonBusy {
		local := c.localMessage()
		m.Title, m.Text = cmp.Or(local.Title, m.Title), cmp.Or(d.Message(), local.Text, m.Text)
	}
	values := placeholder.Values{
		Command: markup.Escape(c.label()),
		User:    markup.User(c.User.ID),
		Retry:   markup.Relative(c.bot.now().Add(d.RetryAfter)),
		Wait:    duration.Format((d.RetryAfter + time.Second - 1).Truncate(time.Second)),
		Whose:   wording.Whose(held, "your"),
		Limit:   strconv.FormatFloat(held.Limit, 'f', -1, 64),
	}
	return &discordgo.MessageEmbed{
		Title:       markup.Cut(placeholder.Fill(m.Title, values), markup.MaxTitle),
		Description: markup.Cut(placeholder.Fill(m.Text, values), markup.MaxDescription),
		Color:       denialColor,
	}
}

// localMessage returns the text for the user's locale, or else for another
// region of its language. For a message, which has none, the server's counts.
func (c *Context) localMessage() ratelimit.Message {
	messages := c.bot.engine.Config().Messages
	if len(messages) == 0 {
		return ratelimit.Message{}
	}
	locale := ""
	if state := c.Session.State; c.Interaction != nil {
		locale = string(c.Interaction.Locale)
	} else if guild, err := state.Guild(c.Message.GuildID); err == nil {
		state.RLock()
		locale = guild.PreferredLocale
		state.RUnlock()
	}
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

// label names the command as the user used it.
func (c *Context) label() string {
	if c.Message != nil {
		return c.bot.prefix(c.Message) + c.path
	}
	switch u := useOf(c.Interaction); u.kind {
	case KindButton:
		return "this button"
	case KindSelect:
		return "this menu"
	case KindModal:
		return "this form"
	case KindSlash:
		return "/" + u.name
	default:
		return u.name
	}
}

// deny answers a denied call.
func (c *Context) deny(d ratelimit.Decision) error {
	if c.post != nil {
		return c.denyMessage(d)
	}
	if c.Interaction.Type == discordgo.InteractionApplicationCommandAutocomplete {
		return c.hook.Finish()
	}
	return c.sendDenial(d, func(data *reply.Data) error { return c.hook.Respond(reply.New(reply.As(data, reply.Private))) })
}

// sendDenial sends the owner's own answer or, if there is none or Discord refuses it, the embed.
func (c *Context) sendDenial(d ratelimit.Decision, send func(*reply.Data) error) error {
	if custom := c.customDenial(d); custom != nil {
		err := send(custom)
		if rest.Status(err) != http.StatusBadRequest {
			return err
		}
		c.deliver(err)
	}
	embed := c.denialEmbed(d)
	if c.post != nil && !c.mayEmbed() {
		return send(reply.Text(markup.Cut("**"+embed.Title+"**\n"+embed.Description, markup.MaxContent), reply.Public))
	}
	return send(&reply.Data{Embeds: []*discordgo.MessageEmbed{embed}})
}

func (c *Context) customDenial(d ratelimit.Decision) (data *reply.Data) {
	if write := c.bot.opts.Denial; write != nil {
		embed := c.denialEmbed(d)
		c.bot.survive(func() {
			data = cmp.Or(write(c, d, embed), &reply.Data{Embeds: []*discordgo.MessageEmbed{embed}})
		})
	}
	return data
}

func (c *Context) denyMessage(d ratelimit.Decision) error {
	held, _ := d.Tightest()
	topic, silence := held.Key, d.RetryAfter
	if silence <= 0 {
		topic, silence = c.path+" "+string(d.Reason), briefSilence
	}
	if c.bot.opts.SilentMessages || !c.mayTell(topic, silence) {
		return nil
	}
	return c.sendDenial(d, c.tell)
}

// mayTell rations the answers to messages that cost their author nothing. One who
// was told that they are queued is always told how that ended.
func (c *Context) mayTell(topic string, silence time.Duration) bool {
	return c.post.Held() || c.bot.notices.permit(c.Message.ChannelID, &noticeKey{c.User.ID, topic}, silence)
}

func (c *Context) tell(data *reply.Data) error {
	return c.bot.notices.heed(c.Message.ChannelID, c.post.Tell(data))
}

// mayEmbed is false only if the bot is known to lack Embed Links in the channel.
func (c *Context) mayEmbed() bool {
	state := c.Session.State
	_, id := c.bot.identity()
	member, err := state.Member(c.Call.Guild, id)
	if err != nil {
		return true
	}
	state.RLock()
	self := place.Member{ID: id, Roles: member.Roles}
	state.RUnlock()
	has := c.bot.places.Permissions(place.Query{Session: c.Session, Guild: c.Call.Guild, Channel: c.Call.Channel}, self)
	return has == 0 || has&discordgo.PermissionEmbedLinks != 0
}
