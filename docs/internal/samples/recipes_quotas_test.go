package samples

import (
	"context"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/ratelimit"
)

func TestChangingAQuota(t *testing.T) {
	t.Parallel()
	d := discordAt(t, evening)
	engine := newEngine(t, ratelimit.Options{Now: d.Now, Config: *configOf(t, "commands: {daily: 1/day}")})
	var bankIsShut atomic.Bool
	serve(t, d, engine, "", func(b *bot.Bot) {
		addDaily(b, func(string) error {
			if bankIsShut.Swap(false) {
				return bot.Errorf("The bank is shut")
			}
			return nil
		})
	})
	edit := func(policies string) (warnings []string) {
		changes, err := engine.Reload(t.Context(), ratelimit.Update{Config: configOf(t, policies)})
		ok(t, err)
		return changes[0].Warnings
	}
	both := yamlOf(t, "recipes.md", "changing-a-quota-without-paying-twice")

	exhaust(t, d.As(alice), "/daily", 1, "Paid")
	if warnings := edit(both); warnings != nil {
		t.Errorf("the first step warns: %q", warnings)
	}
	expect(t, d.As(alice).Slash("/daily"), cooldown)

	d.Advance(23 * time.Hour)
	bankIsShut.Store(true)
	expect(t, d.As(bob).Slash("/daily"), "The bank is shut")
	exhaust(t, d.As(bob), "/daily", 1, "Paid")

	d.Advance(time.Hour)
	if warnings := edit(strings.Replace(both, "1/day, ", "", 1)); fmt.Sprint(warnings) != "[no longer limited by 1/1d]" {
		t.Errorf("the second step warns: %q", warnings)
	}
	exhaust(t, d.As(alice), "/daily", 1, "Paid")
	d.Advance(19*time.Hour - time.Millisecond)
	expect(t, d.As(bob).Slash("/daily"), cooldown)
	d.Advance(time.Millisecond)
	exhaust(t, d.As(bob), "/daily", 1, "Paid")
}

// failsOnce is a handler whose first call fails.
func failsOnce(text string) bot.Handler {
	var failed atomic.Bool
	return func(c *bot.Context) error {
		if !failed.Swap(true) {
			return bot.Errorf("Not now")
		}
		return c.Reply(text)
	}
}

func TestALowerLimitForNewAccounts(t *testing.T) {
	t.Parallel()
	d := discordAhead(t)
	engine := newEngine(t, ratelimit.Options{
		Tiers: func(_ context.Context, call ratelimit.Call) []string {
			made, err := discordgo.SnowflakeTimestamp(call.User)
			if err != nil || time.Since(made) < 7*24*time.Hour {
				return []string{"new"}
			}
			return nil
		},
	})
	serve(t, d, engine, yamlOf(t, "recipes.md", "a-lower-limit-for-new-accounts"), func(b *bot.Bot) {
		b.Slash("gift", "Give", "", failsOnce("Given"))
	})
	madeDaysAgo := func(days int) string {
		discordsEpoch := time.Date(2015, 1, 1, 0, 0, 0, 0, time.UTC)
		return fmt.Sprint(time.Now().AddDate(0, 0, -days).Sub(discordsEpoch).Milliseconds() << 22)
	}
	newcomer := d.As(madeDaysAgo(6))

	expect(t, newcomer.Slash("/gift"), "Not now")
	exhaust(t, newcomer, "/gift", 2, "Given")
	exhaust(t, d.As(madeDaysAgo(8)), "/gift", 10, "Given")
}

func TestAHumanCheck(t *testing.T) {
	t.Parallel()
	d := discordAt(t, evening)
	var human atomic.Bool
	passesCheck := func(*bot.Context) bool { return human.Load() }
	serve(t, d, nil, yamlOf(t, "recipes.md", "a-human-check-after-25-uses"), func(b *bot.Bot) {
		b.Slash("hunt", "Hunt", "", failsOnce("Caught"))
		b.Slash("verify", "Show that you are human", "", func(c *bot.Context) error {
			if !passesCheck(c) {
				return bot.Errorf("That was not right")
			}
			hunt := ratelimit.Call{Command: "hunt", User: c.User.ID}
			if err := b.Engine().SetCooldown(c, hunt, 0); err != nil {
				return err
			}
			return c.ReplyPrivate("Thank you")
		})
	})
	user := d.As(alice)
	huntUntilStopped := func() {
		for range 25 {
			expect(t, user.Slash("/hunt"), "Caught")
		}
		expect(t, user.Slash("/hunt"), "Run /verify")
	}

	expect(t, user.Slash("/hunt"), "Not now")
	huntUntilStopped()
	exhaust(t, user, "/verify", 3, "That was not right")
	expect(t, user.In(awayChannel).Slash("/ratelimit exempt user:"+alice), "locked")
	d.Advance(30 * 24 * time.Hour)
	expect(t, user.In(awayChannel).Slash("/hunt"), "Run /verify")

	human.Store(true)
	expect(t, user.Slash("/verify"), "Thank you")
	huntUntilStopped()
}
