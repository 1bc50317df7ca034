package bot_test

import (
	"testing"
	"time"

	"github.com/breather/breather/ratelimit"
)

func TestResetsForEveryoneAreLimitedForEachServer(t *testing.T) {
	t.Parallel()
	r := adminRig(t, setup{})
	r.manage("reset command:nothing", unchanged) // a mistake is not counted
	for range 5 {
		r.manage("reset command:shop", "Cleared")
	}
	r.uses(r.as(alice), "/shop sell", "yn")
	r.manage("reset command:shop", unchanged, "5 times in 10 minutes", stamp(10*time.Minute), "`user`")
	r.uses(r.as(alice), "/shop sell", "n")

	r.manage("reset user:1", "<@1>")
	r.private(r.as(awayAdmin).In(awayChannel).Slash("/ratelimit reset command:shop"), "Cleared")
	for range 6 {
		r.private(r.as(owner).InDM().Slash("/ratelimit reset command:shop everywhere:true"), "Cleared")
		_, err := r.Engine().Reset(r.ctx, ratelimit.Selector{Guild: home})
		r.must(err)
	}
	r.manage("reset command:ping", unchanged)
	r.discord.Advance(10 * time.Minute)
	r.manage("reset command:shop", "Cleared")
}
