package bot

import (
	"bytes"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/payload"
)

// Owns reports whether the bot answers an interaction of its session by itself: an admin
// command, one of its buttons, or a command given to [Bot.Add]. Your router must leave
// those alone:
//
//	if b.Owns(i.Interaction) {
//		return
//	}
func (b *Bot) Owns(i *discordgo.Interaction) bool {
	i = b.wholeInteraction(b.session, i)
	return i != nil && b.ownsInteraction(i)
}

func (b *Bot) ownsInteraction(i *discordgo.Interaction) bool {
	catalog, _ := b.currentCatalog()
	return !payload.User(i).Bot && b.routeOf(catalog, useOf(i)) != nil
}

// wholeInteraction reads an interaction again if discordgo could not decode it. It returns nil if that fails.
func (b *Bot) wholeInteraction(s *discordgo.Session, i *discordgo.Interaction) *discordgo.Interaction {
	if i == nil || payload.Answerable(i) {
		return i
	}
	b.guards.admits.Store(true)
	return b.raw.wait(s, rawKey{undecoded: eventAddress{interaction: i}}, time.Now().Add(rawWait)).decoded.interaction
}

// ServeJSON is [Bot.Owns] for a bot on another library, whose events the bot does not
// receive. Give it each interaction as Discord sent it. If the interaction is the bot's
// own, ServeJSON answers it in the background and returns true.
//
// A bot whose session is not open learns its application from the first interaction, here
// or in [Bot.AdmitJSON], and then registers its commands.
func (b *Bot) ServeJSON(interaction []byte) bool {
	raw := bytes.Clone(interaction)
	return b.serveIfOwn(payload.InteractionFromJSON(raw), raw)
}

// AdmitJSON is [Bot.Admit] for an interaction as Discord sent it, from any library. The
// session need not be open. An interaction that is the bot's own is answered as by
// [Bot.ServeJSON], and is not allowed. Call it once for each name, because the same
// interaction a second time is taken for a repeat from Discord.
func (b *Bot) AdmitJSON(interaction []byte, name string, options ...AdmitOptions) *Permit {
	raw := bytes.Clone(interaction)
	i := payload.InteractionFromJSON(raw)
	if b.serveIfOwn(i, raw) {
		return &Permit{}
	}
	var given eventAddress
	if i != nil {
		given.jsonID = i.ID
	}
	return b.admitInteraction(i, raw, given, name, b.mergeOptions(options))
}

// serveIfOwn does not wait for the answer, because a queued command must not hold up another library's gateway.
func (b *Bot) serveIfOwn(i *discordgo.Interaction, raw []byte) bool {
	if i == nil {
		return false
	}
	b.learnApplication(i.AppID)
	if !b.ownsInteraction(i) {
		return false
	}
	go func() {
		defer b.logPanic()
		if c := b.routeInteraction(i, raw); c != nil {
			c.serve()
		}
	}()
	return true
}
