package bot_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
)

func TestARefusedGuardSaysWhatToWrite(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ name, limit, want string }{
		{"", "5/min", `"modal:"`},
		{"", "5/min", `"ceiling: 30/1m"`},
		{"roll", "ceiling 5/min", `"ceiling: 30/1m"`},
		{"5/min", "roll", "write the name first"},
	} {
		r := newRig(t, setup{})
		r.Guard(c.name, c.limit, plainHandler)
		if err := fmt.Sprint(r.Start()); !strings.Contains(err, c.want) {
			t.Errorf("Guard(%q, %q): got %s; want %s in it", c.name, c.limit, err, c.want)
		}
	}
}

func TestAGuardMeantForAModalSaysWhatToWrite(t *testing.T) {
	t.Parallel()
	for name, want := range map[string]string{"survey_": "modal:survey_", "survey_*": "modal:survey_", "form:survey": "modal:survey", "modal": "modal:"} {
		r := newRig(t, setup{})
		r.session.AddHandler(r.Guard(name, "1/h", plainHandler))
		r.open()
		r.answer(r.unchecked(alice).Submit(bottest.Modal{CustomID: "survey_1"}, map[string]string{"note": "hi"}), "ran")
		r.logs("write=" + want + "\n")
	}
}

func TestPrefixOnlyLeavesAMentionUncharged(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{bot: bot.Options{PrefixOnly: true}})
	r.session.AddHandler(r.GuardMessage("daily", "1/h", plainMessageHandler))
	r.open()
	r.answer(r.as(alice).Say("<@"+bottest.BotID+"> daily"), "ran")
	r.answer(r.as(alice).Say("!daily"), "ran")
	r.answer(r.as(alice).Say("!daily"), cooldown)

	_, err := bot.New(r.session, bot.Options{PrefixOnly: true, MentionOnly: true})
	equal(t, "both options are refused", err != nil, true)
}
