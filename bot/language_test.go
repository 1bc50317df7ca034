package bot_test

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/ratelimit"
)

func (r *rig) speaking(locale discordgo.Locale, user string) bottest.Actor {
	a := r.unchecked(user)
	a.Locale = locale
	return a
}

// says checks the whole of a reply, so that no English can be left in it.
func (r *rig) says(to replier, want string) {
	r.t.Helper()
	equal(r.t, "the reply", r.answer(to).Text(), want)
}

const germanPolicy = `
messages:
  de:
    title: Langsam
    text: "{whose} Limit für {what}: {retry}"
    penalty: "Strafe für {command}"
    queue_full: Voll
    busy: "{command} läuft noch"
    too_costly_title: Zu viel
    too_costly: "Höchstens {limit}"
    whose_own: Dein
    whose_server: Unser
    this_button: diesen Knopf
    queued: "Platz {position} für {command}, {start}"
    cancel_button: Abbrechen
    cancelled: Abgebrochen
    cancel_not_yours: Nicht deins
    done: Fertig
    failed: "Fehler, {user}"
    guild_only: Nur im Server
    option_error: "{problem}; {usage}"
    option_number: "{option}: {value} ist keine Zahl"
`

func TestDenialsAreInTheUsersLanguage(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{policy: germanPolicy})
	release := make(chan struct{})
	defer close(release)
	r.Slash("ping", "Ping", "1/10s per guild", say("pong"))
	r.Slash("roll", "Roll", "1/10s escalate", say("six"))
	r.Slash("slow", "Slow", "9/10s concurrent 1", func(c *bot.Context) error {
		defer func() { <-release }()
		return c.Reply("started")
	})
	r.Add(bot.Command{Kind: bot.KindButton, Name: "vote", Limit: "1/10s", Handler: say("voted")},
		bot.Command{Name: "big", Description: "Big", Limit: "2/10s", Handler: say("big"), Precondition: func(c *bot.Context) error {
			c.Call.Cost = 3
			return nil
		}})
	r.open()
	a := r.speaking(discordgo.German, alice)
	for _, line := range []string{"/ping", "/roll", "/slow"} {
		r.answer(a.Slash(line))
	}
	r.answer(a.Click(bottest.Message{}, "vote"))

	r.says(a.Slash("/ping"), "Langsam\nUnser Limit für /ping: "+stamp(10*time.Second))
	r.says(a.Click(bottest.Message{}, "vote"), "Langsam\nDein Limit für diesen Knopf: "+stamp(10*time.Second))
	r.answer(a.Slash("/roll"))
	r.says(a.Slash("/roll"), "Langsam\nStrafe für /roll")
	r.says(a.Slash("/slow"), "Langsam\n/slow läuft noch")
	r.says(a.Slash("/big"), "Zu viel\nHöchstens 2")
	r.answer(r.speaking(discordgo.French, alice).Slash("/ping"), cooldown, "this server's limit for /ping")
}

func TestTheQueueIsInTheUsersLanguage(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{policy: germanPolicy})
	r.Add(bot.Command{Name: "draw", Description: "Draw", Limit: "1/20s queue 1", Handler: say("drawn"),
		Policy: &ratelimit.Policy{Queue: &ratelimit.Queue{Ephemeral: new(false)}}})
	r.open()
	a := r.speaking(discordgo.German, alice)
	r.answer(a.Slash("/draw"))
	waiting := a.Slash("/draw")
	notice := r.shows(waiting, "Platz")
	equal(t, "the notice", notice.Text(), "Platz 1 für /draw, "+stamp(20*time.Second))
	button := notice.Components[0].(*discordgo.ActionsRow).Components[0].(*discordgo.Button)
	equal(t, "the button", button.Label, "Abbrechen")
	r.says(a.Slash("/draw"), "Langsam\nVoll")
	r.says(r.speaking(discordgo.German, bob).Click(notice, button.CustomID), "Nicht deins")
	a.Click(notice, button.CustomID)
	r.shows(waiting, "Abgebrochen")
}

func TestFailuresAreInTheUsersLanguage(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{policy: germanPolicy})
	r.Slash("quiet", "Quiet", "", func(*bot.Context) error { return nil })
	r.Slash("broken", "Broken", "", func(*bot.Context) error { return errors.New("disk full") })
	r.Add(bot.Command{Name: "roll", Description: "Roll", GuildOnly: true, Text: true, Handler: say("six"),
		Options: []*discordgo.ApplicationCommandOption{option(discordgo.ApplicationCommandOptionInteger, "sides")}})
	r.open()
	a := r.speaking(discordgo.German, alice)
	r.says(a.Slash("/quiet"), "Fertig")
	r.says(a.Slash("/broken"), "Fehler, <@1>")
	r.says(a.InDM().Slash("/roll"), "Nur im Server")
	r.says(r.as(alice).Say("!roll *{usage}*"), `sides: "\*{usage}\*" ist keine Zahl; `+"`!roll [sides]`") // the server is German
}

func TestTextsComeFromGoToo(t *testing.T) {
	t.Parallel()
	translate := func(locale discordgo.Locale, key string) string {
		switch locale {
		case discordgo.Polish:
			panic("no catalogue")
		case discordgo.Dutch:
			return " "
		case discordgo.Italian:
			return strings.Repeat("x", 3000)
		default:
			return string(locale) + " " + key
		}
	}
	config := ratelimit.Config{Texts: map[string]map[string]string{"es-ES": {"done": "Hecho"}}}
	r := newRig(t, setup{engine: &ratelimit.Options{Config: config}, bot: bot.Options{Translate: translate}})
	r.Slash("quiet", "Quiet", "", func(*bot.Context) error { return nil })
	r.open()
	for locale, want := range map[discordgo.Locale]string{
		"es-ES": "Hecho", "es-419": "Hecho", "fr": "fr done", "pl": "Done.", "nl": "Done.", "it": strings.Repeat("x", 1999) + "…",
	} {
		r.says(r.speaking(locale, alice).Slash("/quiet"), want)
	}
	config.Texts["fr"] = map[string]string{"dne": "Fini"}
	if err := config.Check(nil); err == nil || !strings.Contains(err.Error(), `messages.fr.dne: unknown key "dne" (did you mean "done"?)`) {
		t.Errorf("a wrong key gives %v", err)
	}
}

func TestCooldownsIsInTheUsersLanguage(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{bot: bot.Options{Admin: true}, policy: `
messages:
  de:
    cooldowns_name: wartezeiten
    cooldowns_description: Was du noch darfst
    cooldowns_title: Wartezeiten
    cooldowns_left: "noch {left} von {limit}"
    cooldowns_ready: "bereit {time}"
    cooldowns_separator: "; "
    cooldowns_button: "Knopf {name}"`})
	r.Add(bot.Command{Name: "draw", Description: "Draw", Names: map[discordgo.Locale]string{"de": "malen"}, Limit: "1/10s", Handler: say("drawn")},
		bot.Command{Kind: bot.KindButton, Name: "vote:", Limit: "2/10s", Handler: say("voted")})
	r.open()
	r.registered("cooldowns", `"de":"wartezeiten"`)
	r.registered("cooldowns", `"de":"Was du noch darfst"`)
	a := r.speaking(discordgo.German, admin)
	r.answer(a.Slash("/draw"))
	r.says(a.Slash("/cooldowns"),
		"Wartezeiten\n:hourglass_flowing_sand: /malen: noch 0 von 1; bereit "+stamp(10*time.Second)+"\n:white_check_mark: Knopf vote: noch 2 von 2")
	r.answer(a.Slash("/ratelimit status"), "/draw: 0 of 1 left")
}

// Each text is replaced by its key in capitals, so a lower-case word has gone around the catalogue.
func TestCooldownsHasNoTextOutsideTheCatalogue(t *testing.T) {
	t.Parallel()
	translate := func(_ discordgo.Locale, key string) string {
		if key == "cooldowns_line" {
			return "{details}"
		}
		return strings.ToUpper(key)
	}
	r := newRig(t, setup{bot: bot.Options{Admin: true, Translate: translate}, policy: "ceiling: 9/1m"})
	for n, limit := range []string{"1/10s escalate", "4/10s per guild cost 2", "1/10s per custom", "9/10s per global"} {
		r.Slash(fmt.Sprint("a", n), "A", limit, say("ran"))
	}
	for n := range 90 {
		r.Slash(fmt.Sprint("b", n), "B", "1/10s per category", say("ran"))
	}
	r.open()
	for range 2 {
		r.answer(r.as(alice).Slash("/a0"))
	}
	answer := r.answer(r.as(alice).Slash("/cooldowns"), "COOLDOWNS_PENALTY", "COOLDOWNS_COST", "COOLDOWNS_MORE").Text()
	if rest := regexp.MustCompile(`:[a-z_]+:`).ReplaceAllString(answer, ""); rest != strings.ToUpper(rest) {
		t.Errorf("some of this is not from the catalogue:\n%s", answer)
	}
}

func TestADenialNamesTheCommandAsItsUserSeesIt(t *testing.T) {
	t.Parallel()
	type words = map[discordgo.Locale]string
	r := newRig(t, setup{})
	r.Add(
		bot.Command{Name: "shop", Names: words{"de": "laden", "es-ES": "tienda"}, Descriptions: words{"de": "Der Laden"}},
		bot.Command{Name: "shop buy", Description: "Buy", Names: words{"de": "kaufen"}, Descriptions: words{"de": "Kauft etwas"},
			Limit: "1/10s", Text: true, Handler: say("bought")},
		bot.Command{Kind: bot.KindUserMenu, Name: "High five", Names: words{"de": "Gib fünf"}, Limit: "1/10s", Handler: say("five")},
	)
	r.open()
	for _, want := range []string{`"de":"laden"`, `"de":"Der Laden"`, `"de":"kaufen"`, `"de":"Kauft etwas"`} {
		r.registered("shop", want)
	}
	r.answer(r.as(alice).Slash("/shop buy"))
	for locale, want := range (words{"de": "/laden kaufen.", "es-419": "/tienda buy.", "fr": "/shop buy."}) {
		r.answer(r.speaking(locale, alice).Slash("/shop buy"), want)
	}
	r.answer(r.as(alice).Say("!shop buy"), "!shop buy.")
	a := r.speaking(discordgo.German, alice)
	r.answer(a.UserCommand("High five", bob))
	r.answer(a.UserCommand("High five", bob), "for Gib fünf.")
}
