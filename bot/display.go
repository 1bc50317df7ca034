package bot

import (
	"cmp"
	"maps"
	"slices"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/suggest"
)

// A Display says how members see a limit that is no command, such as one on points
// for chatting or on a limited function.
type Display struct {
	// Label stands for the name in /cooldowns and in denials, as in "chat points". It is
	// plain text. Admins see both, and can type either.
	Label string
	// Labels are its translations, by locale.
	Labels map[discordgo.Locale]string
	// Hidden gives the limit, and any under its name, no line in /cooldowns. Admins still
	// see it, and a function's wait still shows in the line of a command that uses it.
	Hidden bool
}

// SetDisplay says how to show the limit of that name, which is a path as in the policy file:
//
//	b.Limit("xp", "1/min per member")
//	b.SetDisplay("xp", bot.Display{Label: "chat points"})
//
// It replaces an earlier one. At the start, the bot warns of a name that nothing declares.
func (b *Bot) SetDisplay(name string, d Display) {
	d.Labels = maps.Clone(d.Labels)
	b.names.displays.store(cmdpath.Normalize(name), d)
}

// labelOf returns the label of a path in a locale, or "" if it has none.
func (b *Bot) labelOf(path string, locale discordgo.Locale) string {
	d, _ := b.names.displays.load(path)
	return unlessBlank(cmp.Or(inLocale(d.Labels, locale), d.Label))
}

func (b *Bot) isHidden(path string) bool {
	for ; path != ""; path = cmdpath.Parent(path) {
		if d, _ := b.names.displays.load(path); d.Hidden {
			return true
		}
	}
	return false
}

// reportUnusedDisplays warns of each display whose name the bot does not know.
func (b *Bot) reportUnusedDisplays(c *catalog) {
	known := append(b.paths(c), b.engine.Commands()...)
	for name := range b.names.displays.entries.Range {
		if path := name.(string); !slices.Contains(known, path) && !c.guards(path) {
			b.logger.Warn("SetDisplay names a limit that nothing declares", "name", suggest.Quote(path)+suggest.Hint(path, known))
		}
	}
}
