package ratelimit_test

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store"
)

// The fixture is what the first release stored. It must never be edited.
func fixture(t *testing.T) string {
	data, err := os.ReadFile("testdata/records-v1.txt")
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(data), "\r", "")
}

func load(r *rig, s store.Store, text string) {
	for row := range strings.Lines(text) {
		f := strings.Split(strings.TrimSpace(row), " | ")
		expires, err := strconv.ParseInt(f[3], 10, 64)
		r.must(err)
		r.must(s.Put(r.ctx, store.Record{Table: f[0], Group: f[1], Name: f[2], Expires: store.Millis(expires), Value: []byte(f[4])}))
	}
}

func dump(r *rig, s store.Store) string {
	var text strings.Builder
	for _, table := range []string{"bot:rl:rules", "bot:rl:log"} {
		records, err := s.List(r.ctx, table, home)
		r.must(err)
		for _, record := range records {
			name := record.Name
			if table == "bot:rl:log" {
				name, _, _ = strings.Cut(name, "-") // without the entry's random tag
			}
			fmt.Fprintf(&text, "%s | %s | %s | %d | %s\n", table, record.Group, name, record.Expires, record.Value)
		}
	}
	return text.String()
}

func (r *rig) log(guild string) (entries []string) {
	log, err := r.Log(r.ctx, guild)
	r.must(err)
	for _, e := range log {
		entries = append(entries, strings.Join(strings.Fields(fmt.Sprintln(e.By, e.Action, e.Kind, e.ID, e.Command, e.Reason, e.Limit)), " "))
	}
	return entries
}

func prefixed() Options {
	return Options{KeyPrefix: "bot:", Declared: policies{"ping": line("1/1m per member"), "shop": line("1/1m")}}
}

func TestRecordsAreWrittenInVersion1(t *testing.T) {
	onStore(t, prefixed(), func(r *rig, s *flakyStore) {
		r.grant(Grant{Guild: home, Kind: exemptions.Role, ID: gold, Command: "shop buy", Expires: time.Now().Add(hour), Reason: "raid night", By: ann})
		r.must(r.SetOverride(r.ctx, Override{Guild: home, Command: "button:vote", Role: muted, Limit: "2 / 30 s per channel", By: ann}))
		r.take(by(bob), "allowed")
		r.reset(Selector{Guild: home, User: bob, By: ann})
		equal(r.t, "stored", dump(r, s), fixture(t))
	})
}

func TestVersion1IsReadAtStart(t *testing.T) {
	onStore(t, prefixed(), func(r *rig, s *flakyStore) {
		load(r, s, fixture(t))
		opts := prefixed()
		opts.Store = s
		r = newRig(r.t, opts)
		r.take(by(bob, of("shop buy"), having(gold)), "exempt")
		equal(r.t, "expires", r.Grants(home)[0].Expires.Sub(r.start), hour)
		equal(r.t, "override", r.heldTo(by(bob, of("button:vote"), having(muted))), "*2/30s channel")
		equal(r.t, "log", r.log(home), "[101 reset user 102 101 set role 502 button:vote 2/30s per channel 101 grant role 501 shop buy raid night]")
	})
}

func TestRecordsThatCannotBeReadAreLeftAlone(t *testing.T) {
	for name, stored := range map[string]string{
		"a newer version": strings.ReplaceAll(fixture(t), `"v":1`, `"v":2`),
		"damage":          strings.ReplaceAll(fixture(t), `{"v"`, `{v`),
		"a new kind":      `bot:rl:rules | 900 | ban:101 | 0 | {"v":1}` + "\n",
		"beyond a server": `bot:rl:rules | 900 | override:ping: | 0 | {"v":1,"limit":"1/1d per global"}` + "\n",
	} {
		t.Run(name, func(t *testing.T) {
			opts := prefixed()
			log := logTo(&opts)
			onStore(t, opts, func(r *rig, s *flakyStore) {
				load(r, s, stored)
				equal(r.t, "grants, overrides, log", []any{r.Grants(home), r.Overrides(home), r.log(home)}, "[[] [] []]")
				equal(r.t, "stored", dump(r, s), stored)
				equal(r.t, "warned", strings.Contains(log.String(), "ignoring a stored"), true)
			})
		})
	}
}

func TestLog(t *testing.T) {
	timeline(t, Options{}, func(r *rig) {
		grant, override := Grant{Guild: home, Kind: exemptions.User, ID: bob, By: ann}, Override{Guild: home, Command: "ping", Limit: "off", By: cyd}
		r.grant(grant)
		r.must(r.SetOverride(r.ctx, override))
		for range 2 { // the second time changes nothing
			_, err := r.Revoke(r.ctx, grant)
			r.must(err)
			_, err = r.UnsetOverride(r.ctx, override)
			r.must(err)
		}
		r.grant(Grant{Guild: home, Kind: exemptions.User, ID: cyd}) // by the bot itself
		equal(r.t, "log", strings.Join(r.log(home), "; "), "103 unset ping; 101 revoke user 102; 103 set ping off; 101 grant user 102")
		equal(r.t, "other logs", [][]string{r.log(away), r.log("")}, "[[] []]")

		for n := range 120 {
			grant.Reason = strconv.Itoa(n)
			r.grant(grant)
		}
		log, err := r.Log(r.ctx, home)
		equal(r.t, "bounded", []any{len(log), log[0].Reason, log[99].Reason, log[0].Action, err}, []any{100, 119, 20, ratelimit.ActionGrant, nil})
		r.at(90 * day)
		equal(r.t, "after 90 days", r.log(home), "[]")
	})
}
