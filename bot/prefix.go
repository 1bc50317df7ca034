package bot

import (
	"strings"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/place"
)

// cutPrefix returns a message without its prefix, or false if it has none.
func (b *Bot) cutPrefix(s *discordgo.Session, m *discordgo.Message) (line string, ok bool) {
	if mention, isMention := strings.CutPrefix(m.Content, "<@"); isMention && !b.opts.PrefixOnly {
		if id, rest, closed := strings.Cut(mention, ">"); closed && b.isMentionedBy(s, m.GuildID, id) {
			return rest, true
		}
	}
	prefix := b.prefix(m)
	if b.opts.MentionOnly || len(m.Content) <= len(prefix) || !strings.EqualFold(m.Content[:len(prefix)], prefix) {
		return "", false
	}
	return m.Content[len(prefix):], true
}

// isMentionedBy reports whether the inside of a mention names the bot, or the role that
// Discord made for it. That role has the bot's name, so users often pick it by mistake.
func (b *Bot) isMentionedBy(s *discordgo.Session, guild, id string) bool {
	_, self := b.identity()
	if self == "" {
		return false
	}
	if role, isRole := strings.CutPrefix(id, "&"); isRole {
		return guild != "" && b.places.IsRoleOfBot(place.Query{Session: s, Guild: guild, Deadline: time.Now().Add(lookUpUntil)}, role, self)
	}
	return strings.TrimPrefix(id, "!") == self
}

func (b *Bot) prefix(m *discordgo.Message) string {
	if b.opts.PrefixFunc != nil {
		if prefix := b.opts.PrefixFunc(m); prefix != "" {
			return prefix
		}
	}
	return b.opts.Prefix
}

// shownPrefix is what users are told to type before a text command.
func (b *Bot) shownPrefix(prefix string) string {
	state := b.session.State
	if !b.opts.MentionOnly || state == nil {
		return prefix
	}
	state.RLock()
	defer state.RUnlock()
	if state.User == nil {
		return prefix
	}
	return "@" + state.User.Username + " "
}
