package bot

import (
	"bytes"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/payload"
	"github.com/breather/breather/internal/cmdpath"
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

// AdmitJSON is [Bot.Admit] or [Bot.AdmitMessage] for an interaction or a message as Discord
// sent it, from any library. The session need not be open. An event that is the bot's own is
// answered in the background, and is not allowed. Call it once for each name, because the
// same event a second time is taken for a repeat from Discord.
func (b *Bot) AdmitJSON(event []byte, name string, options ...AdmitOptions) *Permit {
	raw := bytes.Clone(event)
	i := payload.InteractionFromJSON(raw)
	if i == nil {
		if m := payload.MessageFromJSON(raw); m != nil {
			return b.admitMessageFromJSON(m, name, b.mergeOptions(options))
		}
	}
	if b.serveIfOwn(i, raw) {
		return &Permit{}
	}
	var given eventAddress
	if i != nil {
		given.jsonID = i.ID
	}
	return b.admitInteraction(i, raw, given, name, b.mergeOptions(options))
}

func (b *Bot) admitMessageFromJSON(m *discordgo.Message, name string, opts *AdmitOptions) *Permit {
	// A message does not name the application, and no interaction may ever come.
	if application, _ := b.identity(); application == "" && !b.application.mayFetch.Load() {
		b.registerWithoutGateway()
	}
	// Only by its own ID can the bot know its own messages, and make the claims that its other processes make.
	if opts.CountBots && m.Author.Bot || b.opts.ClaimEvents {
		if _, err := b.applicationID(); err != nil {
			b.unreadable.Warn("could not find the bot's own ID, so no bot's message is allowed", err)
			opts.CountBots = false
		}
	}
	if b.servesMessageAs(m, cmdpath.Normalize(name)) {
		go func() {
			defer b.logPanic()
			if c := b.routeMessage(m); c != nil {
				c.serve()
			}
		}()
		return &Permit{}
	}
	return b.admitMessage(m, eventAddress{jsonID: payload.Version(m)}, name, opts)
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
