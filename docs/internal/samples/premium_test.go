package samples

import (
	"fmt"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
)

func TestPremiumTiers(t *testing.T) {
	t.Parallel()
	const userSKU, serverSKU = "1190000000000000001", "1190000000000000002"
	draw := func(pixels int) string { return fmt.Sprint("Drawn at ", pixels) }
	d := discordAt(t, evening)
	serve(t, d, nil, yamlOf(t, "recipes.md", "premium-tiers"), func(b *bot.Bot) {
		b.Slash("imagine", "Draw a picture", "", func(c *bot.Context) error {
			if len(c.Entitlements()) > 0 {
				return c.Reply(draw(2048))
			}
			return c.Reply(draw(512))
		})
	})
	user := d.As(alice)
	inOwnServer := user.In(awayChannel)
	offers := func(want ...string) {
		t.Helper()
		if got := expect(t, user.Slash("/imagine"), cooldown).SKUs; !slices.Equal(got, want) {
			t.Errorf("the denial sells %v, want %v", got, want)
		}
	}

	exhaust(t, user, "/imagine", 2, "512")
	offers(userSKU)
	expect(t, inOwnServer.Slash("/ratelimit exempt user:"+alice), "locked")
	expect(t, inOwnServer.Slash("/imagine"), cooldown)

	subscription := bottest.Entitlement{SKU: userSKU, UserID: alice, Ends: evening.Add(time.Hour)}
	d.SetEntitlements(subscription)
	d.Inject(bottest.Fault{Path: "/interactions/*", Times: 1, Status: http.StatusBadRequest})
	expect(t, user.Slash("/imagine"), "Something went wrong")
	exhaust(t, user.InDM(), "/imagine", 10-2, "2048") // the picture that did not arrive was free
	offers(serverSKU)

	d.SetEntitlements(subscription, bottest.Entitlement{SKU: serverSKU, GuildID: home})
	exhaust(t, user, "/imagine", 20-10, "2048")
	offers()
	exhaust(t, d.As(bob).In(awayChannel), "/imagine", 2, "512")
	exhaust(t, d.As(bob), "/imagine", 20-2, "2048")
}
