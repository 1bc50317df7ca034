package bottest_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/bottest"
)

func TestEachBucketOfShardsHasItsOwnIdentifyLimit(t *testing.T) {
	d := bottest.New(t, bottest.Options{IdentifyLimit: bottest.Rate{Count: 1, Per: time.Hour}, MaxConcurrency: 2})
	for _, step := range []struct {
		shard int
		want  string
	}{{0, "/gateway/resume"}, {2, `"op":9`}, {3, "READY"}, {1, `"op":9`}} {
		s := dial(t, d)
		s.send(fmt.Sprintf(`{"op":2,"d":{"token":%q,"shard":[%d,4]}}`, bottest.Token, step.shard))
		s.expect(`"op":10`, step.want)
	}

	d.Advance(23 * time.Hour)
	answer, err := d.Session().GatewayBot()
	ok(t, err)
	limit := answer.SessionStartLimit
	resetAfter := time.Duration(limit.ResetAfter) * time.Millisecond
	equal(t, []any{limit.Remaining, limit.MaxConcurrency, resetAfter.Round(time.Hour)}, []any{996, 2, time.Hour})

	d.Advance(time.Hour)
	answer, err = d.Session().GatewayBot()
	ok(t, err)
	equal(t, answer.SessionStartLimit, discordgo.SessionInformation{Total: 1000, Remaining: 1000, MaxConcurrency: 2})

	mentions(t, second(bottest.Start(bottest.Options{MaxConcurrency: -1})), "MaxConcurrency")
}
