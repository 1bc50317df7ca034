package samples

import (
	"log/slog"
	"testing"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
)

func TestATranslatedBot(t *testing.T) {
	t.Parallel()
	d := discordAt(t, evening)
	daily := func(*bot.Context) error { return nil }
	serve(t, d, nil, yamlOf(t, "languages.md", "translating-the-bots-texts"), func(b *bot.Bot) {
		b.Add(bot.Command{
			Name: "daily", Description: "Claim your coins", Limit: "1/day", Handler: daily,
			Names:        map[discordgo.Locale]string{discordgo.German: "täglich"},
			Descriptions: map[discordgo.Locale]string{discordgo.German: "Hol dir deine Münzen"},
		})
	})
	user := d.As(alice)
	user.Locale = discordgo.German
	expect(t, user.Slash("/daily"), "Fertig.")
	expect(t, user.Slash("/daily"), "Nicht so schnell\n/täglich geht <t:")
	user.Locale = discordgo.French
	expect(t, user.Slash("/daily"), "/daily revient <t:")
}

func TestACatalogueOfYourOwn(t *testing.T) {
	t.Parallel()
	d := discordAt(t, evening)
	catalogue := map[discordgo.Locale]map[string]string{discordgo.German: {"breather.done": "Fertig."}}
	options := bot.Options{Translate: func(locale discordgo.Locale, key string) string {
		return catalogue[locale]["breather."+key]
	}}
	options.Now = d.Now
	options.Logger = slog.New(slog.DiscardHandler)
	b, err := bot.New(d.Session(), options)
	ok(t, err)
	b.Slash("quiet", "Say nothing", "", func(*bot.Context) error { return nil })
	inBackground(t, b.Run)
	ok(t, d.WaitReady(withTimeout(t), "quiet"))
	user := d.As(alice)
	expect(t, user.Slash("/quiet"), "Done.")
	user.Locale = discordgo.German
	expect(t, user.Slash("/quiet"), "Fertig.")
}

func TestAUserInstall(t *testing.T) {
	t.Parallel()
	d := discordAt(t, evening)
	define := says("A word")
	serve(t, d, nil, "commands: {}", func(b *bot.Bot) {
		b.Add(bot.Command{
			Name: "define", Description: "Look up a word", Limit: "5/1m", Handler: define,
			Installs: bot.ServerInstall | bot.UserInstall,
			Contexts: bot.InServers | bot.InBotDMs | bot.InPrivateChannels,
		})
	})
	user := d.As(alice)
	user.UserInstalled = true
	expect(t, user.InDM().Slash("/define"), "A word")
	exhaust(t, user, "/define", 5-1, "A word")
}
