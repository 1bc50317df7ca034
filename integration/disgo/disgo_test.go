package disgo_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"
	"github.com/disgoorg/disgo/discord"
	"github.com/disgoorg/disgo/handler"

	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/ratelimit"
)

func TestLimitsAndTheEmbed(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.bot.Limit("vote", "1/1h")
	r.router.Group(func(group handler.Router) {
		group.Use(limit(r.bot, "vote"))
		group.Component("/vote", func(e *handler.ComponentEvent) error {
			return e.CreateMessage(discord.MessageCreate{Content: "Thanks"})
		})
	})
	r.open(withBreather(r.bot, ownCommands()))
	user := r.discord.As(alice)

	r.broken.Store(true)
	r.shows(user.Slash("/daily"), errBroken.Error())
	r.broken.Store(false)
	coins := r.shows(user.Slash("/daily"), "100 coins")
	if denial := r.shows(user.Slash("/daily"), cooldown); !denial.Ephemeral() || len(denial.Embeds) != 1 {
		t.Errorf("want one private embed, got %+v", denial)
	}
	r.shows(r.discord.As(bob).Slash("/daily"), "100 coins")
	r.shows(user.Click(coins, "/vote"), "Thanks")
	r.shows(user.Click(coins, "/vote"), cooldown)
	r.discord.Advance(24 * time.Hour)
	r.shows(user.Slash("/daily"), "100 coins")

	user.Unchecked = true
	r.shows(user.Slash("/other"), "Unknown command")
	r.nothingRejected()
	if logins := len(r.discord.Identifies()); logins != 1 {
		t.Errorf("want only disgo's login, got %d", logins)
	}
}

func TestQueues(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.open(withBreather(r.bot, ownCommands()))
	user := r.discord.As(alice)
	r.shows(user.Slash("/imagine"), "a picture")
	cancelled := user.Slash("/imagine")
	notice := r.shows(cancelled, "number 1")
	served := user.Slash("/imagine")
	r.shows(served, "number 2")
	user.Click(notice, r.control(notice, "Cancel"))
	r.shows(cancelled, "Cancelled")

	r.discord.Advance(10 * time.Second)
	_, err := r.bot.Engine().Reload(r.ctx, ratelimit.Update{}) // wakes the queue, which sleeps in real time
	r.must(err)
	r.shows(served, "a picture")
	waiting := user.Slash("/imagine")
	r.shows(waiting, "number 1")
	r.must(r.bot.Close())
	r.shows(waiting, "restarting")
	if state := served.State(); state.Original.Content != "a picture" || len(state.Followups) > 0 {
		t.Errorf("want the picture alone, got %+v and %+v", state.Original, state.Followups)
	}
	r.nothingRejected()
}

func TestAdminCommands(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.open(withBreather(r.bot, ownCommands()))
	user, owner := r.discord.As(alice), r.discord.As(admin)
	r.shows(user.Slash("/daily"), "100 coins")
	r.shows(user.Slash("/cooldowns"), "daily")
	forger := user
	forger.Unchecked = true
	r.shows(forger.Slash("/ratelimit reset user:"+alice), "Manage Server")
	if user.Slash("/ratelimit list").Err() == nil {
		t.Error("a member is offered /ratelimit")
	}
	r.shows(owner.Slash("/ratelimit reset user:"+alice), "<@"+alice+">")
	r.shows(user.Slash("/daily"), "100 coins")

	state, err := owner.Autocomplete("/ratelimit reset command:dai").Wait(r.ctx, bottest.State.Acknowledged)
	r.must(err)
	if len(state.Choices) != 1 || state.Choices[0].Value != "daily" {
		t.Errorf("want daily alone, got %+v", state.Choices)
	}

	// Roles, and the category above a thread, must survive disgo's JSON.
	r.shows(owner.Slash("/ratelimit exempt role:"+vips), "<@&"+vips+">")
	for range 2 {
		r.shows(r.discord.As(carol).Slash("/daily"), "100 coins")
	}
	r.shows(user.In(thread).Slash("/daily"), cooldown)
	r.shows(owner.Slash("/ratelimit exempt channel:"+category), "<#"+category+">")
	r.shows(user.In(thread).Slash("/daily"), "100 coins")
	r.nothingRejected()
}

func TestAdminPages(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.open(withBreather(r.bot, ownCommands()))
	owner := r.discord.As(admin)
	for user := 1001; user <= 1011; user++ {
		r.shows(owner.Slash(fmt.Sprint("/ratelimit exempt user:", user)), fmt.Sprint(user))
	}
	page := r.shows(owner.Slash("/ratelimit list"), "Page 1 of 2")
	page = r.shows(owner.Click(page, r.control(page, "Next")), "Page 2 of 2")
	var first string
	for _, row := range page.Components {
		if menu, ok := row.(*discordgo.ActionsRow).Components[0].(*discordgo.SelectMenu); ok {
			first = menu.Options[0].Value
		}
	}
	r.shows(owner.Click(page, r.control(page, ""), first), "You removed")
	if left := len(r.bot.Engine().Grants(server)); left != 10 {
		t.Errorf("%d exemptions are left, want 10", left)
	}
	r.nothingRejected()
}

func TestBreatherRegistersAfterTheFirstInteraction(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.open(ownCommands())
	r.shows(r.discord.As(alice).Slash("/daily"), "100 coins")
	r.must(r.discord.WaitReady(r.ctx, "ratelimit", "cooldowns", "daily", "imagine"))
	r.shows(r.discord.As(alice).Slash("/cooldowns"), "daily")
	r.nothingRejected()
}
