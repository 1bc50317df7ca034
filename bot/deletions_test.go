package bot_test

import (
	"net/http"
	"testing"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
)

func TestANoticeIsDeletedWhenTheWaitEndsOrAtShutdown(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{bot: bot.Options{DeleteNotices: true}})
	r.Add(bot.Command{Kind: bot.KindText, Name: "short", Limit: "1/20ms", Handler: say("ran")},
		bot.Command{Kind: bot.KindText, Name: "long", Limit: "1/1h", Handler: say("ran")})
	r.open()
	a := r.as(alice)
	r.answer(a.Say("!long"), "ran")
	r.answer(a.Say("!long"), cooldown)
	r.answer(a.Say("!short"), "ran")

	feed := r.discord.Watch()
	a.Say("!short")
	for {
		change, err := feed.Next(r.ctx)
		r.must(err)
		if change.Kind == bottest.MessageDeleted {
			r.holds(change.Message, cooldown, "!short")
			break
		}
	}
	equal(t, "the messages before the shutdown", len(r.said(general)), 3)
	r.must(r.Close())
	equal(t, "the messages after it", len(r.said(general)), 2)
	r.nothingRejected()
}

func TestANoticeThatCannotBeDeletedDoesNotStopAShutdown(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{bot: bot.Options{DeleteNotices: true}})
	r.Add(bot.Command{Kind: bot.KindText, Name: "long", Limit: "1/1h", Handler: say("ran")})
	r.open()
	r.answer(r.as(alice).Say("!long"), "ran")
	r.answer(r.as(alice).Say("!long"), cooldown)
	r.discord.Inject(bottest.Fault{Method: http.MethodDelete, Delay: 10 * waitLimit})
	r.must(r.Close())
	r.must(r.ctx.Err())
}
