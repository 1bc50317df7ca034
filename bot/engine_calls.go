package bot

import (
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/place"
	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/ratelimit"
)

// This file serves a program that asks the engine itself, about something that is no command.

// MessageCall returns the engine's call for a message, with its thread, category, roles
// and permissions. It is for a limit on something that gets no reply, such as points:
//
//	d, err := b.Engine().Take(ctx, b.MessageCall(m.Message, "xp"))
//
// The call skips the ceiling, so that chatting does not use up a user's commands. To leave
// out bots and repeated events too, use [Bot.AdmitMessage] with [AdmitOptions.Silent],
// which does count on the ceiling.
//
// Check the error of [Bot.Start], because a limit with a mistake does not limit these calls.
func (b *Bot) MessageCall(m *discordgo.Message, name string) ratelimit.Call {
	if m == nil || m.Author == nil {
		return b.completeCall(ratelimit.Call{Command: name}, nil)
	}
	return b.completeCall(ratelimit.Call{Command: name, User: m.Author.ID, Guild: m.GuildID, Channel: m.ChannelID}, m.Member)
}

// ReactionCall is [Bot.MessageCall] for the user who added a reaction.
func (b *Bot) ReactionCall(r *discordgo.MessageReactionAdd, name string) ratelimit.Call {
	if r == nil || r.MessageReaction == nil {
		return b.completeCall(ratelimit.Call{Command: name}, nil)
	}
	return b.completeCall(ratelimit.Call{Command: name, User: r.UserID, Guild: r.GuildID, Channel: r.ChannelID}, r.Member)
}

func (b *Bot) completeCall(call ratelimit.Call, member *discordgo.Member) ratelimit.Call {
	call.Command = cmdpath.Normalize(call.Command)
	call.SkipCeiling = true
	b.checkName(call.Command) // it also starts the bot, so that the engine has the limits
	if _, known := b.guards.paths.Load(call.Command); known {
		b.names.askedDirectly.store(call.Command, struct{}{})
	}
	if member != nil {
		call.Roles = member.Roles
	}
	q := place.Query{Session: b.session, Guild: call.Guild, Channel: call.Channel, Deadline: time.Now().Add(lookUpUntil)}
	where, permissions := b.locateMember(q, place.Member{ID: call.User, Roles: call.Roles})
	call.Channel = where.Channel
	call.Thread = where.Thread
	call.Category = where.Category
	call.Permissions = exemptions.Permissions(permissions)
	return call
}

// DenialEmbed returns the standard embed for the engine's decision on a call, in the
// language of the call's server. It is nil if the call was allowed. For a permit, use [Permit.Embed].
func (b *Bot) DenialEmbed(call ratelimit.Call, d ratelimit.Decision) *discordgo.MessageEmbed {
	if d.Allowed() {
		return nil
	}
	c := b.newCall(permitRoute(call.Command), &Context{Session: b.session, User: &discordgo.User{ID: call.User}, Call: call})
	c.label = c.route.path
	c.locale = guildLocale(b.session, call.Guild)
	return c.denialEmbed(d)
}
