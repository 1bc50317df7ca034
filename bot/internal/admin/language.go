package admin

import (
	"strconv"
	"strings"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/internal/texts"
)

// A Reader is the user of /cooldowns, who is answered in their own language.
type Reader interface {
	texts.Language
	// LocalName returns a slash command's path, or a menu's label, as the user sees it.
	LocalName(path string) string
	// Label returns the owner's label for a path, or "" if there is none.
	Label(path string) string
}

// say writes a text of /cooldowns. /ratelimit status shares those, in English. The pairs
// are a placeholder, such as "{time}", and its value.
func (t *task) say(key texts.Key, pairs ...string) string {
	values := texts.Values{}
	for i := 0; i < len(pairs); i += 2 {
		values[strings.Trim(pairs[i], "{}")] = pairs[i+1]
	}
	return texts.Write(t.reader, key, values)
}

func (t *task) sayMore(count int) string {
	return markup.Cut(t.say(texts.CooldownsMore, "{count}", strconv.Itoa(count)), markup.MaxChoice)
}

// TranslateCooldowns returns /cooldowns' definition with the names and descriptions
// that translation gives. It returns any other definition as it is.
func (c *Commands) TranslateCooldowns(d *discordgo.ApplicationCommand, translation func(discordgo.Locale, texts.Key) string) *discordgo.ApplicationCommand {
	if d.Type != discordgo.ChatApplicationCommand || d.Name != c.CooldownsName {
		return d
	}
	// With none it is nil, so that Discord keeps the translations that it has.
	inEachLocale := func(key texts.Key) *map[discordgo.Locale]string {
		found := map[discordgo.Locale]string{}
		for _, name := range texts.Locales() {
			locale := discordgo.Locale(name)
			if text := translation(locale, key); text != "" && texts.Check(key, text) == nil {
				found[locale] = text
			}
		}
		if len(found) == 0 {
			return nil
		}
		return &found
	}
	translated := *d
	translated.NameLocalizations = inEachLocale(texts.CooldownsName)
	translated.DescriptionLocalizations = inEachLocale(texts.CooldownsDescription)
	return &translated
}
