package bot_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/ratelimit"
)

const (
	pro        = "701"
	paidPolicy = `commands: {draw: {limit: 1/1m, upsell: true, roles: {sku:701: {max: 2}}}}`
)

func (r *rig) sells(m bottest.Message, skus ...string) {
	r.t.Helper()
	equal(r.t, "the SKUs on sale", fmt.Sprint(m.SKUs), fmt.Sprint(skus))
}

// buysPro takes a free user through a denial and a purchase, to the end of the paid limit.
func (r *rig) buysPro(user bottest.Actor) {
	r.t.Helper()
	r.answer(user.Slash("/draw"), "drawn with 0")
	r.sells(r.private(user.Slash("/draw"), cooldown), pro)
	r.discord.SetEntitlements(bottest.Entitlement{SKU: pro, UserID: user.UserID})
	r.answer(user.Slash("/draw"), "drawn with 1")
	r.sells(r.private(user.Slash("/draw"), cooldown))
	r.nothingRejected()
}

func draw(c *bot.Context) error { return c.Reply(fmt.Sprint("drawn with ", len(c.Entitlements()))) }

func drawn(entitlements []bot.Entitlement) *discordgo.InteractionResponse {
	data := &discordgo.InteractionResponseData{Content: fmt.Sprint("drawn with ", len(entitlements))}
	return &discordgo.InteractionResponse{Type: discordgo.InteractionResponseChannelMessageWithSource, Data: data}
}

func TestACommandSellsAPaidTier(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{policy: paidPolicy})
	r.Slash("draw", "Draw", "", draw)
	r.open()
	r.buysPro(r.as(alice))
}

func TestAPaidTierIsSoldOverHTTP(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{policy: paidPolicy})
	r.Slash("draw", "Draw", "", draw)
	r.serveHTTP(nil)
	r.buysPro(r.as(alice))

	// Discord would drop a refused HTTP reply in silence, so the button must go by the callback route.
	r.answer(r.as(bob).Slash("/draw"), "drawn")
	r.discord.Inject(bottest.Fault{Path: "/interactions/*", Times: 1, Status: http.StatusBadRequest})
	r.sells(r.private(r.as(bob).Slash("/draw"), cooldown))
}

func TestAGuardSellsAPaidTier(t *testing.T) {
	t.Parallel()
	for _, syncEvents := range []bool{false, true} {
		r := newRig(t, setup{policy: paidPolicy})
		r.session.SyncEvents = syncEvents
		r.session.AddHandler(r.Guard("draw", "", func(s *discordgo.Session, i *discordgo.InteractionCreate) {
			_ = s.InteractionRespond(i.Interaction, drawn(r.PermitOf(i.Interaction).Entitlements()))
		}))
		r.open()
		r.buysPro(r.unchecked(alice))
	}
}

func TestAPermitSellsAPaidTier(t *testing.T) {
	t.Parallel()
	for _, fromJSON := range []bool{false, true} {
		r := newRig(t, setup{policy: paidPolicy})
		r.Limit("draw", "")
		run := func(i *discordgo.InteractionCreate, p *bot.Permit) {
			defer p.Done()
			if p.Allowed() {
				_ = r.session.InteractionRespond(i.Interaction, drawn(p.Entitlements()))
			}
		}
		if fromJSON {
			r.session.SyncEvents = true
			r.session.AddHandler(func(_ *discordgo.Session, e *discordgo.Event) {
				if i, isInteraction := e.Struct.(*discordgo.InteractionCreate); isInteraction {
					run(i, r.AdmitJSON(e.RawData, "draw"))
				}
			})
		} else {
			r.session.AddHandler(func(_ *discordgo.Session, i *discordgo.InteractionCreate) { run(i, r.Admit(i.Interaction, "draw")) })
		}
		r.open()
		r.buysPro(r.unchecked(alice))
	}
}

func TestAPermitThatCannotSeeEntitlementsSellsNothing(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{policy: paidPolicy})
	r.Limit("draw", "")
	r.session.SyncEvents = true
	r.session.AddHandler(func(s *discordgo.Session, i *discordgo.InteractionCreate) {
		p := r.Admit(i.Interaction, "draw")
		defer p.Done()
		if p.Allowed() {
			_ = s.InteractionRespond(i.Interaction, drawn(nil))
		}
	})
	r.open()
	r.discord.SetEntitlements(bottest.Entitlement{SKU: pro, UserID: alice})
	r.answer(r.unchecked(alice).Slash("/draw"), "drawn")
	r.sells(r.private(r.unchecked(alice).Slash("/draw"), cooldown))
	r.logs("cannot see a caller's entitlements")
}

func TestOnlyARunningEntitlementCounts(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{policy: `commands: {draw: {limit: 1/1m, roles: {sku:701: off}}}`})
	r.Slash("draw", "Draw", "", draw)
	r.open()
	r.answer(r.as(alice).Slash("/draw"), "drawn")
	for name, c := range map[string]struct {
		given bottest.Entitlement
		want  string
	}{
		"with no dates":    {bottest.Entitlement{UserID: alice}, "drawn with 1"},
		"just started":     {bottest.Entitlement{UserID: alice, Starts: epoch, Ends: epoch.Add(time.Second)}, "drawn with 1"},
		"the server's":     {bottest.Entitlement{UserID: bob, GuildID: home}, "drawn with 1"},
		"another server's": {bottest.Entitlement{UserID: alice, GuildID: away}, cooldown},
		"another user's":   {bottest.Entitlement{UserID: bob}, cooldown},
		"not started":      {bottest.Entitlement{UserID: alice, Starts: epoch.Add(time.Second)}, cooldown},
		"just ended":       {bottest.Entitlement{UserID: alice, Ends: epoch}, cooldown},
		"deleted":          {bottest.Entitlement{UserID: alice, Deleted: true}, cooldown},
		"consumed":         {bottest.Entitlement{UserID: alice, Consumed: true}, cooldown},
	} {
		t.Log(name)
		c.given.SKU = pro
		r.discord.SetEntitlements(c.given)
		r.sells(r.answer(r.as(alice).Slash("/draw"), c.want))
	}
}

func TestATextCommandHasTheFreeLimitAndNoButton(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{policy: paidPolicy})
	r.Add(bot.Command{Name: "draw", Description: "Draw", Text: true, Handler: draw})
	r.open()
	r.discord.SetEntitlements(bottest.Entitlement{SKU: pro, UserID: alice})
	r.answer(r.as(alice).Say("!draw"), "drawn with 0")
	r.sells(r.answer(r.as(alice).Say("!draw"), cooldown))
	r.answer(r.as(alice).Slash("/draw"), "drawn with 1")
}

func TestCooldownsAndStatusKnowWhoPays(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{bot: bot.Options{Admin: true}, policy: `default: {roles: {sku:701: {max: 2}, sku:702: {max: 3}}}`})
	r.Slash("draw", "Draw", "1/1m", draw)
	r.Add(bot.Command{Kind: bot.KindText, Name: "sketch", Limit: "1/1m", Handler: draw})
	r.open()
	r.discord.SetEntitlements(bottest.Entitlement{SKU: pro, UserID: admin})
	payer := r.as(admin)
	r.answer(payer.Slash("/draw"), "drawn")
	r.answer(payer.Slash("/cooldowns"), "/draw: 1 of 2 left", "!sketch: 1 of 1 left")
	r.answer(payer.Slash("/ratelimit status"), "/draw: 1 of 2 left", "NOT Paid tiers")
	r.answer(payer.Slash("/draw"), "drawn")
	r.answer(payer.Slash("/cooldowns"), "/draw: 0 of 2 left")
	r.answer(payer.Slash("/draw"), cooldown)

	r.answer(payer.Slash("/ratelimit status user:"+bob), "/draw: 1 of 1 left", "may have more of /draw than")
	r.discord.SetEntitlements(bottest.Entitlement{SKU: "702", GuildID: home})
	r.answer(payer.Slash("/ratelimit status command:draw user:"+bob), "3 of 3 left", "Paid tiers")
	r.answer(payer.Slash("/ratelimit set command:draw limit:9/1m"), "NOT <@&sku")
}

func TestTheButtonJoinsACustomDenialAndARefusedOneIsLeftOut(t *testing.T) {
	t.Parallel()
	custom := func(*bot.Context, ratelimit.Decision, *discordgo.MessageEmbed) *discordgo.InteractionResponseData {
		return &discordgo.InteractionResponseData{Content: "Not yet"}
	}
	r := newRig(t, setup{policy: paidPolicy, bot: bot.Options{Denial: custom}})
	r.Slash("draw", "Draw", "", draw)
	r.open()
	r.answer(r.as(alice).Slash("/draw"), "drawn")
	denial := r.private(r.as(alice).Slash("/draw"), "Not yet")
	r.sells(denial, pro)
	if r.as(alice).Click(denial, "").Err() == nil {
		t.Error("a premium button sent an interaction")
	}
	r.discord.Inject(bottest.Fault{Path: "/interactions/*", Times: 1, Status: http.StatusBadRequest})
	r.sells(r.private(r.as(alice).Slash("/draw"), "Not yet"))
	r.logs("with the button for SKU " + pro)
}

func TestTheLocalDiscordChecksPremiumButtons(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	for button, valid := range map[string]bool{
		`"style": 6, "sku_id": "701"`:                                   true,
		`"style": 6`:                                                    false,
		`"style": 6, "sku_id": "701", "label": "Buy"`:                   false,
		`"style": 6, "sku_id": "701", "custom_id": "a"`:                 false,
		`"style": 1, "sku_id": "701", "custom_id": "a", "label": "Buy"`: false,
	} {
		body := json.RawMessage(`{"components": [{"type": 1, "components": [{"type": 2, ` + button + `}]}]}`)
		_, err := r.session.Request(http.MethodPost, discordgo.EndpointChannelMessages(general), body)
		equal(t, button, err == nil, valid)
	}
}

func TestTimestampsFollowDiscordsClock(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{world: func(o *bottest.Options) { o.Now = nil }})
	r.discord.Advance(time.Hour) // this machine's clock is an hour behind
	r.Slash("ping", "Ping", "1/10m", say("pong"))
	r.Add(bot.Command{Name: "slow", Description: "Slow", Limit: "1/10m", Handler: say("pong"),
		Policy: &ratelimit.Policy{Queue: &ratelimit.Queue{Timeout: 14 * time.Minute}}})
	r.open()
	for _, line := range []string{"/ping", "/slow"} {
		r.answer(r.as(alice).Slash(line), "pong")
		_, after, _ := strings.Cut(r.shows(r.as(alice).Slash(line), "<t:").Text(), "<t:")
		var seconds int64
		_, err := fmt.Sscanf(after, "%d", &seconds)
		r.must(err)
		if wait := time.Unix(seconds, 0).Sub(r.discord.Now()); wait < 8*time.Minute || wait > 11*time.Minute {
			t.Errorf("%s tells the user to wait %v", line, wait)
		}
	}
}
