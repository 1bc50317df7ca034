package bot

import (
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/args"
	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/bot/internal/payload"
	"github.com/breather/breather/bot/internal/place"
	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/internal/texts"
	"github.com/breather/breather/ratelimit"
)

// A messageEvent is the [event] of a text command.
type messageEvent struct {
	call    *call
	message *discordgo.Message
	replier *reply.Message
	notices *notices
	// noticesBefore is the number of the last notice that was sent before this message came.
	noticesBefore uint64
}

func (b *Bot) newMessageEvent(s *discordgo.Session, m *discordgo.Message, rest string, r *route) *messageEvent {
	m = new(*m) // see [Context.address]
	ctx := &Context{Session: s, Message: m, User: m.Author, Call: ratelimit.Call{Guild: m.GuildID, Channel: m.ChannelID}, Args: rest}
	if m.Member != nil {
		ctx.Call.Roles = m.Member.Roles
	}
	c := b.newCall(r, ctx)
	e := &messageEvent{call: c, message: m, replier: reply.NewMessage(b.sending, b.rest, m), notices: b.notices, noticesBefore: b.notices.latest.Load()}
	c.event = e
	c.replier = e.replier
	c.eventID = payload.Version(m)
	c.label = b.shownPrefix(b.prefix(m)) + r.path
	c.locale = guildLocale(s, m.GuildID) // a message has none of its own
	return e
}

// guildLocale returns "" for a server that is not in the session's state.
func guildLocale(s *discordgo.Session, id string) discordgo.Locale {
	guild, err := s.State.Guild(id)
	if err != nil {
		return ""
	}
	s.State.RLock()
	defer s.State.RUnlock()
	return discordgo.Locale(guild.PreferredLocale)
}

// isTooOld is always false, because a message can be answered at any time.
func (e *messageEvent) isTooOld() bool { return false }

func (e *messageEvent) watchDeadlines() deadlines {
	return deadlines{lookUp: time.Now().Add(lookUpUntil)}
}

func (e *messageEvent) locate(q place.Query) (place.Place, int64) {
	asked := &e.call.ctx.Call
	return e.call.bot.locateMember(q, place.Member{ID: asked.User, Roles: asked.Roles})
}

// locateMember is for an event that does not tell the member's permissions.
func (b *Bot) locateMember(q place.Query, m place.Member) (where place.Place, permissions int64) {
	where = b.places.Find(q)
	q.Channel = where.Channel
	return where, b.places.Permissions(q, m)
}

func (e *messageEvent) readOptions() error {
	c := e.call
	if c.route.kind == routePermit {
		return nil // the caller has given them
	}
	values, mistake := args.FromText(c.ctx.Args, c.route.Options, e.message.Attachments)
	if mistake != nil {
		return Errorf("%s", c.text(texts.OptionError, texts.Values{
			"problem": mistake.Write(c), "usage": markup.Code(c.label + args.Usage(c.route.Options)),
		}))
	}
	c.ctx.values = values
	return nil
}

func (e *messageEvent) showQueued(notice *reply.Data, _ bool) error {
	channel := e.message.ChannelID
	if !e.call.bot.opts.SilentMessages && e.notices.allowQueued(channel, queueNotice) {
		e.call.logUndelivered(e.replier.ShowNotice(notice))
	}
	return nil
}

func (e *messageEvent) mayEditNotice() bool {
	return e.notices.allowQueued(e.message.ChannelID, queueNoticeEdit)
}

func (e *messageEvent) noteAllowed(d ratelimit.Decision) {
	e.notices.forget(e.message.Author.ID, d, e.noticesBefore)
}

func (e *messageEvent) deferReply(v reply.Visibility) error {
	return e.replier.Respond(reply.Deferral(v))
}

func (e *messageEvent) deny(d ratelimit.Decision) error {
	tightest, _ := d.Tightest()
	topic, silence := tightest.Key, d.RetryAfter
	if silence <= 0 {
		topic = e.call.route.path + " " + string(d.Reason)
		silence = briefSilence
	}
	if e.call.bot.opts.SilentMessages || !e.mayTell(topic, silence) {
		return nil
	}
	err := e.call.sendDenial(d, e.replier.Notify, e.mayEmbed())
	if b := e.call.bot; err == nil && b.opts.DeleteNotices {
		b.deletions.after(d.RetryAfter, b.accepting.Done(), e.replier.DeleteTold)
	}
	return err
}

func (e *messageEvent) explain(text *reply.Data, ran bool) error {
	switch {
	case ran:
		return e.replier.Tell(text)
	case e.mayTell(e.call.route.path+" "+text.Content, briefSilence):
		return e.replier.Notify(text)
	default:
		return nil
	}
}

// mayTell limits the answers to messages that cost their author nothing. A user who
// was told that they are queued is always told how that ended.
func (e *messageEvent) mayTell(topic string, silence time.Duration) bool {
	return e.replier.HasNotice() || e.notices.allowRefusal(e.message.ChannelID, noticeKey{e.message.Author.ID, topic}, silence)
}

// mayEmbed is false only if the bot is known to lack Embed Links in the channel.
func (e *messageEvent) mayEmbed() bool {
	b, ctx := e.call.bot, e.call.ctx
	state := ctx.Session.State
	_, id := b.identity()
	member, err := state.Member(ctx.Call.Guild, id)
	if err != nil {
		return true
	}
	state.RLock()
	self := place.Member{ID: id, Roles: member.Roles}
	state.RUnlock()
	has := b.places.Permissions(place.Query{Session: ctx.Session, Guild: ctx.Call.Guild, Channel: ctx.Call.Channel}, self)
	return has == 0 || has&discordgo.PermissionEmbedLinks != 0
}
