package samples

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/ratelimit"
)

const failed = "Something went wrong"

func TestAShorterWaitForPremiumMembers(t *testing.T) {
	t.Parallel()
	d := discordAt(t, evening)
	serve(t, d, nil, yamlOf(t, "cooldowns.md", "a-shorter-wait-for-premium-members"), func(b *bot.Bot) { b.Slash("work", "Work", "", says("Paid")) })
	exhaust(t, d.As(alice), "/work", 1, "Paid")
	exhaust(t, d.As(bob), "/work", 1, "Paid")
	expect(t, d.As(bob).InDM().Slash("/work"), cooldown)
	d.Advance(30 * time.Minute)
	refuseNextReply(d)
	expect(t, d.As(bob).Slash("/work"), failed)
	exhaust(t, d.As(bob), "/work", 1, "Paid")
	expect(t, d.As(alice).Slash("/work"), cooldown)
}

func TestADailyRewardAtTheUsersOwnMidnight(t *testing.T) {
	t.Parallel()
	d := discordAt(t, time.Date(2026, time.January, 1, 12, 0, 0, 0, time.UTC))
	var zone atomic.Pointer[string]
	zone.Store(new("tokyo"))
	engine := newEngine(t, ratelimit.Options{Now: d.Now, Tiers: func(context.Context, ratelimit.Call) []string { return []string{*zone.Load()} }})
	serve(t, d, engine, yamlOf(t, "cooldowns.md", "a-daily-reward-at-the-users-own-midnight"), func(b *bot.Bot) { b.Slash("daily", "Claim", "", says("Paid")) })
	user := d.As(alice)
	exhaust(t, user, "/daily", 1, "Paid")
	zone.Store(new("new-york"))
	expect(t, user.Slash("/daily"), cooldown)
	d.Advance(3 * time.Hour) // midnight in Tokyo
	refuseNextReply(d)
	expect(t, user.Slash("/daily"), failed)
	exhaust(t, user, "/daily", 1, "Paid")
	d.Advance(14*time.Hour - time.Second)
	expect(t, user.Slash("/daily"), cooldown)
	d.Advance(time.Second) // midnight in New York
	exhaust(t, user, "/daily", 1, "Paid")
}

func TestALimitForEachTarget(t *testing.T) {
	t.Parallel()
	d := discordAt(t, evening)
	serve(t, d, nil, yamlOf(t, "cooldowns.md", "a-limit-for-each-target"), func(b *bot.Bot) {
		b.Slash("rob", "Rob", "", says("Robbed"), &discordgo.ApplicationCommandOption{Type: discordgo.ApplicationCommandOptionUser, Name: "target", Description: "Whom"})
	})
	expect(t, d.As(alice).Slash("/rob target:"+bob), "Robbed")
	refuseNextReply(d)
	expect(t, d.As(alice).Slash("/rob target:"+carol), failed)
	expect(t, d.As(alice).Slash("/rob target:"+carol), "Robbed")
	expect(t, d.As(bob).Slash("/rob target:"+carol), "this server's limit for /rob for that person")
	d.Advance(30 * time.Minute)
	expect(t, d.As(bob).Slash("/rob target:"+carol), "Robbed")
	expect(t, d.As(alice).Slash("/rob target:"+bob), "your limit for /rob for that person")
}

func TestAPriceThatIsKnownAfterwards(t *testing.T) {
	t.Parallel()
	var asked atomic.Int32
	askModel := func() (string, float64, error) {
		if asked.Add(1) == 2 {
			return "", 0, errors.New("the model is down")
		}
		return "Yes", 4000, nil
	}
	d := discordAt(t, evening)
	serve(t, d, nil, yamlOf(t, "cooldowns.md", "a-price-that-is-known-afterwards"), func(b *bot.Bot) {
		b.Slash("ask", "Ask the model", "", func(c *bot.Context) error {
			answer, tokens, err := askModel()
			if err != nil {
				return err // the estimate is refunded
			}
			return errors.Join(c.Settle(tokens), c.Reply(answer))
		})
	})
	user := d.As(alice)
	expect(t, user.Slash("/ask"), "Yes")
	expect(t, user.Slash("/ask"), failed)
	refuseNextReply(d)
	expect(t, user.Slash("/ask"), failed)
	expect(t, user.Slash("/cooldowns"), "2000 of 10000")
	exhaust(t, user, "/ask", 1, "Yes")
	d.Advance(24 * time.Hour)
	expect(t, user.Slash("/ask"), "Yes")
}

func TestAWaitThatTheHandlerChooses(t *testing.T) {
	t.Parallel()
	var heists atomic.Int32
	caught := func() bool { return heists.Add(1) == 2 }
	d := discordAt(t, evening)
	serve(t, d, nil, yamlOf(t, "cooldowns.md", "a-wait-that-the-handler-chooses"), func(b *bot.Bot) {
		b.Slash("heist", "Rob the bank", "", func(c *bot.Context) error {
			if caught() {
				return errors.Join(c.Cooldown(2*time.Hour), c.Reply("Two hours in jail"))
			}
			return c.Reply("You got away")
		})
		b.Slash("bail", "Get out of jail", "", func(c *bot.Context) error {
			heist := c.Call
			heist.Command = "heist"
			if err := b.Engine().SetCooldown(c, heist, 0); err != nil {
				return err
			}
			return c.Reply("You are free")
		})
	})
	user := d.As(alice)
	exhaust(t, user, "/heist", 1, "You got away")
	d.Advance(10 * time.Minute)
	refuseNextReply(d)
	expect(t, user.Slash("/heist"), failed)
	expect(t, user.Slash("/heist"), fmt.Sprintf("<t:%d:R>", d.Now().Add(2*time.Hour).Unix()))
	expect(t, user.Slash("/bail"), "You are free")
	exhaust(t, user, "/heist", 1, "You got away")
}

func importCooldowns(ctx context.Context, engine *ratelimit.Engine, readyAt map[string]time.Time, now time.Time) error {
	for user, ready := range readyAt {
		if !ready.After(now) {
			continue
		}
		if err := engine.SetCooldown(ctx, ratelimit.Call{Command: "daily", User: user}, ready.Sub(now)); err != nil {
			return fmt.Errorf("user %s: %w", user, err)
		}
	}
	return nil
}

func TestImportingCooldowns(t *testing.T) {
	t.Parallel()
	d := discordAt(t, evening)
	engine := newEngine(t, ratelimit.Options{Now: d.Now})
	serve(t, d, engine, "commands: {daily: cooldown 24h}", func(b *bot.Bot) { b.Slash("daily", "Claim", "", says("Paid")) })
	readyAt := map[string]time.Time{alice: evening.Add(time.Hour), bob: evening.Add(-time.Hour), carol: evening.AddDate(50, 0, 0)}
	if err := importCooldowns(t.Context(), engine, readyAt, d.Now()); !errors.Is(err, ratelimit.ErrInvalid) {
		t.Fatalf("a wait of 50 years gives %v", err)
	}
	readyAt[carol] = evening.Add(5 * time.Hour)
	ok(t, importCooldowns(t.Context(), engine, readyAt, d.Now()))
	expect(t, d.As(alice).Slash("/daily"), cooldown)
	exhaust(t, d.As(bob), "/daily", 1, "Paid")
	d.Advance(time.Hour)
	exhaust(t, d.As(alice), "/daily", 1, "Paid")
	expect(t, d.As(carol).Slash("/daily"), cooldown)
}
