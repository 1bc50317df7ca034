package ratelimit_test

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit/store"
)

// dumpGroups is dump for the bot-wide records too.
func dumpGroups(r *rig, s store.Store) string {
	var text strings.Builder
	for _, table := range []string{"bot:rl:rules", "bot:rl:log"} {
		records, err := s.List(r.ctx, table, "")
		r.must(err)
		for _, record := range records {
			if table == "bot:rl:log" {
				record.Name, _, _ = strings.Cut(record.Name, "-")
			}
			fmt.Fprintf(&text, "%s |  | %s | %d | %s\n", table, record.Name, record.Expires, record.Value)
		}
	}
	return text.String() + dump(r, s)
}

// The fixture has the forms that the other fixtures lack. It must never be edited.
func TestEveryFormOfRecordKeepsItsBytes(t *testing.T) {
	opts := prefixed()
	opts.Declared = policies{"rep": line("1/1m by channel escalate"), "draw": line("1/1m queue")}
	onStore(t, opts, func(r *rig, s *flakyStore) {
		r.grant(Grant{Kind: exemptions.User, ID: cyd})
		r.grant(Grant{Kind: exemptions.Guild, ID: away, Command: "button:a", Reason: `<"ü">`, By: ann, Expires: time.Now().Add(day)})
		revoked := Grant{Guild: home, Kind: exemptions.Channel, ID: "777", By: ann}
		r.grant(revoked)
		_, err := r.Revoke(r.ctx, revoked)
		r.must(err)
		r.must(r.SetOverride(r.ctx, Override{Command: "draw", Role: gold, Limit: "3/1m", By: ann}))
		r.take(by(bob, of("rep")), "allowed", "limit 1m0s")
		_, err = r.GiveFreshCount(r.ctx, by(bob, of("rep")))
		r.must(err)
		r.must(r.SetCooldown(r.ctx, by(ann, of("draw")), hour))
		r.take(by(ann, of("rep")), "allowed", "limit 1m0s")
		r.reset(Selector{User: ann, Command: "rep", By: bob})

		want, err := os.ReadFile("testdata/record-forms-v1.txt")
		r.must(err)
		equal(r.t, "stored", dumpGroups(r, s), strings.ReplaceAll(string(want), "\r", ""))
	})
}

func TestRecordsOfALaterReleaseChangeNothing(t *testing.T) {
	const stored = `bot:rl:rules | 900 | grant:user:102: | 0 | {"v":2,"channel":"777"}
bot:rl:rules | 900 | grant:user:102::more | 0 | {"v":1}
bot:rl:rules | 900 | grant:user:102:ping | 0 | {"v":3}
bot:rl:rules | 900 | later:user:102: | 0 | {"v":1,"by":"101","limit":"off"}
bot:rl:rules | 900 | wake:later | 0 | {"v":1}
`
	opts := prefixed()
	log := logTo(&opts)
	onStore(t, opts, func(r *rig, s *flakyStore) {
		load(r, s, stored)
		r.take(by(bob), "allowed", "limit 1m0s")
		equal(t, "stored", dump(r, s), stored)
		equal(t, "warnings", strings.Count(log.String(), "ignoring a stored"), 4)
	})
}
