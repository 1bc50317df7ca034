package bot_test

import (
	"testing"
	"time"

	"github.com/breather/breather/bot"
)

func TestHTTPRepliesGoOutDuringABan(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	followUps := make(chan error, 1)
	r.Slash("twice", "-", "2/h", func(c *bot.Context) error {
		err := c.Reply("first")
		followUps <- c.Reply("second")
		return err
	})
	r.serveHTTP(nil)
	r.discord.Ban(time.Hour)
	for range 2 {
		sent := r.as(alice).InDM().Slash("/twice")
		equal(t, "the follow-up failed", <-followUps != nil, true)
		r.answer(sent, "first")
	}
	r.private(r.as(alice).InDM().Slash("/twice"), cooldown)
	equal(t, "requests during the ban", len(r.discord.Rejections()), 1)
}
