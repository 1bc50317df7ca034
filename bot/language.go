package bot

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/internal/texts"
	"github.com/breather/breather/ratelimit"
)

// translation returns the owner's template for a text in a locale, or "" if there is none.
func (b *Bot) translation(locale discordgo.Locale, key texts.Key) string {
	config := b.engine.Config()
	if template := configuredText(&config, string(locale), key); template != "" || b.opts.Translate == nil {
		return template
	}
	defer b.logPanic()
	return unlessBlank(b.opts.Translate(locale, string(key)))
}

// configuredText looks in the locale, and then in the other regions of its language.
func configuredText(config *ratelimit.Config, locale string, key texts.Key) string {
	if template := textIn(config, locale, key); template != "" {
		return template
	}
	others := slices.AppendSeq(slices.Collect(maps.Keys(config.Messages)), maps.Keys(config.Texts))
	slices.Sort(others)
	for _, other := range others {
		if template := textIn(config, other, key); template != "" && texts.SameLanguage(other, locale) {
			return template
		}
	}
	return ""
}

func textIn(config *ratelimit.Config, locale string, key texts.Key) string {
	template := config.Texts[locale][string(key)]
	switch key {
	case texts.Title:
		template = cmp.Or(config.Messages[locale].Title, template)
	case texts.Cooldown:
		template = cmp.Or(config.Messages[locale].Text, template)
	}
	return unlessBlank(template)
}

// unlessBlank drops a text of only spaces, which Discord would refuse.
func unlessBlank(text string) string {
	if strings.TrimSpace(text) == "" {
		return ""
	}
	return text
}

// Translation implements [texts.Language].
func (c *call) Translation(key texts.Key) string { return c.bot.translation(c.locale, key) }

// text returns a text in the caller's language. It adds {command} and {user} to the values.
func (c *call) text(key texts.Key, values texts.Values) string {
	return texts.Write(c, key, c.withNames(values))
}

func (c *call) withNames(values texts.Values) texts.Values {
	all := texts.Values{"command": markup.Escape(c.shownName()), "user": markup.User(c.ctx.User.ID)}
	maps.Copy(all, values)
	return all
}

// shownName names the command as its user sees it.
func (c *call) shownName() string {
	if label := c.Label(c.route.path); label != "" {
		return label
	}
	if c.ctx.Interaction == nil {
		return c.label
	}
	switch u := useOf(c.ctx.Interaction); u.kind {
	case KindButton:
		return texts.Write(c, texts.ThisButton, nil)
	case KindSelect:
		return texts.Write(c, texts.ThisMenu, nil)
	case KindModal:
		return texts.Write(c, texts.ThisForm, nil)
	case KindSlash:
		return "/" + c.LocalName(u.Path)
	default:
		return c.LocalName(u.Path)
	}
}

// Label returns the label of a path in the caller's language, or "" if it has none.
func (c *call) Label(path string) string { return c.bot.labelOf(path, c.locale) }

// LocalName returns a slash command's path, or a menu's label, in the caller's language.
func (c *call) LocalName(path string) string {
	known := c.bot.catalog.Load()
	if _, label, isMenu := strings.Cut(path, ":"); isMenu {
		return known.localName(path, c.locale, label)
	}
	words := strings.Fields(path)
	local := make([]string, len(words))
	for i, word := range words {
		local[i] = known.localName(strings.Join(words[:i+1], " "), c.locale, word)
	}
	return strings.Join(local, " ")
}

// translated returns the definitions, with /cooldowns in the languages that the bot has at present.
func (b *Bot) translated(definitions []*discordgo.ApplicationCommand) []*discordgo.ApplicationCommand {
	if b.admin == nil {
		return definitions
	}
	all := make([]*discordgo.ApplicationCommand, len(definitions))
	for i, d := range definitions {
		all[i] = b.admin.TranslateCooldowns(d, b.translation)
	}
	return all
}

// localName returns the name that Discord shows in a locale, given the usual one. The catalog may be nil.
func (c *catalog) localName(path string, locale discordgo.Locale, usual string) string {
	if c == nil || c.byPath[path] == nil {
		return usual
	}
	return cmp.Or(inLocale(c.byPath[path].Names, locale), usual)
}

// inLocale picks one of the translations of a name, or returns "".
func inLocale(names map[discordgo.Locale]string, locale discordgo.Locale) string {
	// These are the only locales for which Discord's clients try another.
	fallback := map[discordgo.Locale]discordgo.Locale{"en-US": "en-GB", "en-GB": "en-US", "es-419": "es-ES"}
	return cmp.Or(names[locale], names[fallback[locale]])
}
