package bot_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
)

// replyRig has the text command !ping, and a channel that gets the result of each reply.
func replyRig(t *testing.T, s setup, data *discordgo.InteractionResponseData) (*rig, <-chan error) {
	t.Helper()
	r := newRig(t, s)
	results := make(chan error, 1000)
	r.Add(bot.Command{Name: "ping", Description: "-", Text: true, Handler: func(c *bot.Context) error {
		err := c.Send(data)
		results <- err
		return err
	}})
	r.open()
	return r, results
}

func countFailures(r *rig, results <-chan error, calls int) (failed int) {
	r.t.Helper()
	for range calls {
		select {
		case err := <-results:
			if err != nil {
				failed++
			}
		case <-r.ctx.Done():
			r.t.Fatal("a handler did not finish")
		}
	}
	return failed
}

// homeWithout returns the home server, in whose general channel the bot lacks a permission.
func homeWithout(permission int64) bottest.Guild {
	g := world().Guilds[0]
	g.Channels[0].Overwrites = []discordgo.PermissionOverwrite{
		{ID: bottest.BotID, Type: discordgo.PermissionOverwriteTypeMember, Deny: permission},
	}
	return g
}

func TestARefusedChannelIsRememberedAndTriedAgainLater(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		lacks  int64
		failed int
	}{
		"send":    {discordgo.PermissionSendMessages, 30},
		"history": {discordgo.PermissionReadMessageHistory, 0},
	} {
		t.Run(name, func(t *testing.T) {
			r, results := replyRig(t, setup{}, &discordgo.InteractionResponseData{Content: "ran"})
			r.must(r.discord.SetGuild(homeWithout(c.lacks)))
			for range 30 {
				r.as(alice).Say("!ping")
			}
			equal(t, "failed replies", countFailures(r, results, 30), c.failed)
			if refused := len(r.discord.Rejections()); refused > 3 {
				t.Errorf("%d requests were refused", refused)
			}

			r.must(r.discord.SetGuild(homeWithout(0)))
			r.discord.Advance(time.Minute)
			call := r.as(alice).Say("!ping")
			equal(t, "failed replies", countFailures(r, results, 1), 0)
			reply, err := call.Reply(r.ctx)
			r.must(err)
			equal(t, "replied to", reply.ReplyTo, call.Message().ID)
		})
	}
}

func TestARefusedEmbedDoesNotBlockPlainText(t *testing.T) {
	t.Parallel()
	embed := &discordgo.InteractionResponseData{Embeds: []*discordgo.MessageEmbed{{Title: "ran"}}}
	r, results := replyRig(t, setup{}, embed)
	r.must(r.discord.SetGuild(homeWithout(discordgo.PermissionEmbedLinks)))
	call := r.as(alice).Say("!ping")
	equal(t, "failed replies", countFailures(r, results, 1), 1)
	r.answer(call, "went wrong")
}

func TestABanPausesEveryRequest(t *testing.T) {
	t.Parallel()
	r, results := replyRig(t, setup{}, &discordgo.InteractionResponseData{Content: "ran"})
	r.discord.Ban(time.Hour)
	r.as(alice).Say("!ping")
	equal(t, "failed replies", countFailures(r, results, 1), 1)
	r.as(alice).In(lounge).Say("!ping")
	r.as(bob).Slash("/ping")
	equal(t, "failed replies", countFailures(r, results, 2), 2)
	r.must(r.Close())
	equal(t, "refused requests", len(r.discord.Rejections()), 1)
}

// It runs alone, because the pacing assumes that a request arrives within a second.
func TestABurstIsPacedUnderTheGlobalLimit(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	const calls = 300
	r, results := replyRig(t, setup{world: func(o *bottest.Options) {
		o.GlobalLimit = bottest.Rate{}
		for n := range calls {
			o.Guilds[0].Channels = append(o.Guilds[0].Channels, bottest.Channel{ID: fmt.Sprint(1000 + n)})
		}
	}}, &discordgo.InteractionResponseData{Content: "ran"})
	for n := range calls {
		r.must(r.as(alice).In(fmt.Sprint(1000 + n)).Say("!ping").Err())
	}
	equal(t, "failed replies", countFailures(r, results, calls), 0)
	equal(t, "refused requests", len(r.discord.Rejections()), 0)
}
