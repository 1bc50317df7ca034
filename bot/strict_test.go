package bot_test

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store/filestore"
)

func TestALiftableCooldownWarnsOnlyWithAdmin(t *testing.T) {
	for _, admin := range []bool{false, true} {
		r := newRig(t, setup{bot: bot.Options{Admin: admin}})
		r.Slash("work", "Work", "cooldown 30m", say("paid"))
		r.must(r.Start())
		equal(t, "warned", strings.Contains(r.log.String(), "any player can lift it"), admin)

		r = newRig(t, setup{bot: bot.Options{Admin: admin}, policy: "strict: true"})
		r.Slash("work", "Work", "cooldown 30m", say("paid"))
		equal(t, "refused", r.Start() != nil, admin)
	}
}

func TestAQuotaOnAStoreThatCanFailWarnsAndStarts(t *testing.T) {
	disk, err := filestore.Open(filepath.Join(t.TempDir(), "limits.db"), filestore.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = disk.Close() })
	for engine, want := range map[*ratelimit.Options]int{{}: 0, {Store: disk}: 1} {
		r := newRig(t, setup{engine: engine, policy: "strict: true\ncommands: {gift: {on_store_error: allow}}"})
		for name, limit := range map[string]string{"daily": "1/day", "weekly": "1/week fail closed", "gift": "1/day", "ping": "3/10s"} {
			r.Slash(name, "A command", limit, say("ok"))
		}
		r.must(r.Start())
		equal(t, "warnings", strings.Count(r.log.String(), "an outage"), want)
		equal(t, "warnings of daily", strings.Count(r.log.String(), "daily: an outage"), want)
	}
}

func TestStrictRefusesAnEntryThatLimitsNothing(t *testing.T) {
	r := newRig(t, setup{policy: "strict: true\ncommands:\n  dayly: 1/day"})
	r.Slash("daily", "Claim", "", say("paid"))
	if err := r.Start(); err == nil || !strings.Contains(err.Error(), `:3: commands.dayly: it matches no command of the bot (did you mean "daily"?)`) {
		t.Fatalf("Start: %v", err)
	}
	r.save("strict: true\ncommands:\n  daily: 1/day")
	r.must(r.Start())

	r.save("strict: true\ncommands:\n  draw: 1/day")
	r.logs("policy file refused")
	r.save("strict: true\ncommands:\n  daily: 1/day by option:target")
	r.logs("the command has no option")
	equal(t, "the last good limit stays", r.Engine().Explain(r.ctx, ratelimit.Call{Command: "daily"}).Policy, "1/1d")
}

func TestAZeroRateTellsAnAdminHowToDisableACommand(t *testing.T) {
	r := newRig(t, setup{bot: bot.Options{Admin: true}})
	r.Slash("ping", "Ping", "3/10s", say("pong"))
	r.open()
	answer := r.private(r.as(admin).Slash("/ratelimit set command:ping limit:0/day"), "cannot disable a command", "Integrations")
	equal(t, "suggests off", strings.Contains(answer.Text(), "`off`"), false)
}
