package bot

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/payload"
	"github.com/breather/breather/bot/internal/register"
	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/texts"
)

// Contexts are the places where a command can be used. Combine them with |.
type Contexts uint8

// The contexts.
const (
	InServers Contexts = 1 << iota
	// InBotDMs is a user's DM with the bot.
	InBotDMs
	// InPrivateChannels is other DMs and group DMs. It needs [UserInstall].
	InPrivateChannels

	inAnyDM = InBotDMs | InPrivateChannels
)

// Installs are the ways of installing the application that bring a command. Combine them
// with |. Each must also be turned on in the Developer Portal, under Installation.
type Installs uint8

// The installation types.
const (
	// ServerInstall is the bot in a server.
	ServerInstall Installs = 1 << iota
	// UserInstall is the application on a user's account, which goes wherever they do.
	UserInstall
)

// bitNumbers lists the bits that are set. Their numbers are Discord's values.
func bitNumbers[T Contexts | Installs](set T) (numbers []int) {
	for n := 0; set>>n != 0; n++ {
		if set>>n&1 == 1 {
			numbers = append(numbers, n)
		}
	}
	return numbers
}

// checkOffer returns what is wrong with a command's translations, contexts and installs.
func (r *route) checkOffer() (problem string) {
	registered := r.Kind == KindSlash || r.Kind == KindUserMenu || r.Kind == KindMessageMenu
	limitsOffer := r.Contexts != 0 || r.Installs != 0 || r.AdminsOnly
	switch {
	case !registered && (limitsOffer || len(r.Names)+len(r.Descriptions) > 0):
		return "only slash commands and menus have Names, Descriptions, Contexts, Installs and AdminsOnly"
	case r.Kind != KindSlash && len(r.Descriptions) > 0:
		return "a menu has no description to translate"
	case limitsOffer && r.Kind == KindSlash && strings.Contains(r.path, " "):
		return "Discord has Contexts, Installs and AdminsOnly only for a whole command: give them to its top-level group"
	case r.Contexts > InServers|inAnyDM || r.Installs > ServerInstall|UserInstall:
		return "its Contexts or Installs has an unknown value"
	case r.Contexts&inAnyDM != 0 && (r.needsGuild() || r.AdminsOnly):
		return "its Contexts has DMs, where GuildOnly, Permissions and AdminsOnly refuse it"
	case r.Contexts&InPrivateChannels != 0 && r.Installs == ServerInstall:
		return "InPrivateChannels needs UserInstall"
	default:
		return cmp.Or(checkLocales(r.Names), checkLocales(r.Descriptions))
	}
}

func checkLocales(translations map[discordgo.Locale]string) (problem string) {
	for _, written := range slices.Sorted(maps.Keys(translations)) {
		switch locale, err := texts.ParseLocale(string(written)); {
		case err != nil:
			return err.Error()
		case locale != string(written):
			return fmt.Sprintf("write the locale %q as %q", string(written), locale)
		}
	}
	return ""
}

// offer adds to a definition what its top-level route declares.
func (c *catalog) offer(definition *discordgo.ApplicationCommand, r *route) {
	if r.Names != nil {
		definition.NameLocalizations = &r.Names
	}
	if r.Descriptions != nil && r.Kind == KindSlash {
		definition.DescriptionLocalizations = &r.Descriptions
	}
	if r.AdminsOnly {
		definition.DefaultMemberPermissions = new(int64(0))
	}
	if r.AdminsOnly || r.Contexts == InServers {
		definition.DMPermission = new(false)
	}
	offer := register.Offer{Contexts: bitNumbers(r.Contexts), Installs: bitNumbers(r.Installs)}
	offer.CopyTo(definition)
	c.offers[definition] = offer
}

// topRoute returns the slash command, group or menu at the top of a path, or nil. The catalog may be nil.
func (c *catalog) topRoute(path string) *route {
	for cmdpath.Parent(path) != "" {
		path = cmdpath.Parent(path)
	}
	if c == nil {
		return nil
	}
	return c.byPath[path]
}

// checkOffered refuses a call that Discord would not have offered. Discord does not
// check a text command, and its clients may keep an outdated command for a while.
func (c *call) checkOffered() error {
	top := c.bot.catalog.Load().topRoute(c.route.path)
	if top == nil || c.route.routedByProgram() {
		return nil
	}
	here := InServers
	switch {
	case c.ctx.Call.Guild != "":
	case c.ctx.Message != nil:
		here = InBotDMs
	default:
		here = inAnyDM
	}
	switch {
	case here != InServers && (top.AdminsOnly || top.Contexts == InServers):
		return errGuildOnly
	case top.Contexts != 0 && top.Contexts&here == 0:
		return errorOf(texts.NotHere)
	case top.AdminsOnly && int64(c.ctx.Call.Permissions)&discordgo.PermissionAdministrator == 0 && !c.meetsIntegrationSettings():
		return errPermissions
	default:
		return nil
	}
}

// meetsIntegrationSettings reports whether the server's settings for the bot's commands have let the call through.
func (c *call) meetsIntegrationSettings() bool {
	e, isInteraction := c.event.(*interactionEvent)
	return isInteraction && c.route.Kind < KindButton && !payload.UserInstalledOnly(e.rawJSON())
}
