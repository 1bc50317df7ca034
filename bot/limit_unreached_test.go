package bot_test

import (
	"strings"
	"testing"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
)

const (
	notGiven    = `so it does not hold" `
	misspeltFor = `is it misspelt?" `
)

// newRouterRig has a bot whose own router serves these commands, with no help from Breather.
func newRouterRig(t *testing.T, policy string) *rig {
	if testing.Short() {
		t.Skip("waits for the time that a router has")
	}
	t.Parallel()
	return newRig(t, setup{policy: policy, world: func(o *bottest.Options) {
		for _, name := range []string{"daily", "work", "ping", "fish", "roll", "xp", "bank", "last"} {
			o.Commands = append(o.Commands, &discordgo.ApplicationCommand{Name: name, Description: name})
		}
		o.Commands = append(o.Commands,
			&discordgo.ApplicationCommand{Name: "Report User", Type: discordgo.UserApplicationCommand},
			&discordgo.ApplicationCommand{Name: "rob", Description: "rob", Options: []*discordgo.ApplicationCommandOption{
				option(discordgo.ApplicationCommandOptionUser, "target"),
			}},
			&discordgo.ApplicationCommand{Name: "shop", Description: "shop", Options: []*discordgo.ApplicationCommandOption{
				option(discordgo.ApplicationCommandOptionSubCommand, "buy"),
			}})
	}})
}

func answerRan(s *discordgo.Session, i *discordgo.InteractionCreate) {
	_ = s.InteractionRespond(i.Interaction, response("ran"))
}

// advises waits for the last advice, and checks that each is in the log once, and no other.
func (r *rig) advises(all ...string) {
	r.t.Helper()
	r.logs(all[len(all)-1])
	log := r.log.String()
	for _, advice := range all {
		equal(r.t, advice, strings.Count(log, advice), 1)
	}
	equal(r.t, "pieces of advice", strings.Count(log, " limit="), len(all))
}

func TestALimitThatTheRouterNeverAsksAboutIsReportedOnce(t *testing.T) {
	r := newRouterRig(t, "")
	for _, name := range []string{"daily", "shop", "shop buy", "button:vote:", "poll:", "xp", "rank", "last"} {
		r.Limit(name, "9/1m")
	}
	r.SetDisplay("xp", bot.Display{Label: "chat points"})
	r.GuardMessage("fish", "9/1m", func(*discordgo.Session, *discordgo.MessageCreate) {})
	r.Guard("roll", "9/1m", answerRan) // its result is dropped
	r.session.AddHandler(func(s *discordgo.Session, i *discordgo.InteractionCreate) {
		if data, isCommand := i.Data.(discordgo.ApplicationCommandInteractionData); isCommand && (data.Name == "daily" || data.Name == "shop") {
			defer r.Admit(i.Interaction, data.Name).Done()
		}
		answerRan(s, i)
	})
	r.open()
	m := r.answer(r.as(alice).Slash("/daily"), "ran")
	for range 2 {
		for _, line := range []string{"/shop buy", "/roll", "/xp", "/fish", "/bank"} {
			r.answer(r.as(alice).Slash(line), "ran")
		}
		for _, customID := range []string{"vote:7", "poll:7", "rank-7"} {
			r.answer(r.unchecked(alice).Click(m, customID), "ran")
		}
	}
	r.answer(r.as(alice).Slash("/last"), "ran")
	r.advises(
		notGiven+`limit="shop buy" call="shop buy"`,
		notGiven+"limit=roll call=roll",
		notGiven+"limit=button:vote: call=button:vote:7",
		misspeltFor+"limit=poll: call=button:poll:7 write=button:poll:",
		notGiven+"limit=last",
	)
}

func TestAMisspeltLimitUnderANamelessGuardIsReportedOnce(t *testing.T) {
	r := newRouterRig(t, "commands: {fihs: 9/1m}")
	// "rank" is near "bank", which has a limit of its own.
	for _, name := range []string{"daily", "worj", "shop", "shop byu", "ping pong", "Report User", "rank", "bank", "roll", "lsat"} {
		r.Limit(name, "9/1m")
	}
	r.Limit("rob", "9/1m by option:tagret")
	r.session.AddHandler(r.Guard("", "", answerRan))
	r.open()
	for range 2 {
		for _, line := range []string{"/daily", "/work", "/shop buy", "/ping", "/fish", "/bank", "/roll", "/rob target:" + bob} {
			r.answer(r.as(alice).Slash(line), "ran")
		}
		r.answer(r.as(alice).UserCommand("Report User", bob), "ran")
	}
	r.answer(r.as(alice).Slash("/last"), "ran")
	r.advises(
		misspeltFor+"limit=worj call=work write=work",
		misspeltFor+`limit="shop byu" call="shop buy" write="shop buy"`,
		misspeltFor+`limit="ping pong" call=ping write=ping`,
		misspeltFor+"limit=fihs call=fish write=fish",
		misspeltFor+`limit="by option:tagret" call=rob write="by option:target"`,
		misspeltFor+`limit="report user" call="user:Report User" write="user:Report User"`,
		misspeltFor+"limit=lsat",
	)
}

func TestAnUndeclaredGroupIsNotItsOwnNearestName(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.Limit("shop buy", "9/1m")
	r.session.AddHandler(func(s *discordgo.Session, i *discordgo.InteractionCreate) {
		defer r.Admit(i.Interaction, "shop").Done()
		answerRan(s, i)
	})
	r.open()
	r.answer(r.unchecked(alice).Slash("/shop"), "ran")
	r.logs(" name=shop")
	equal(t, "suggestions", strings.Count(r.log.String(), "nearest="), 0)
}
