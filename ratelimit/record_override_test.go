package ratelimit_test

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/breather/breather/ratelimit/store"
)

// channelFixture has overrides with a channel or no command, and their log entries. It must never be edited.
func channelFixture(t *testing.T) string {
	data, err := os.ReadFile("testdata/channel-overrides-v2.txt")
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(data), "\r", "")
}

func writeChannelOverrides(r *rig) {
	for _, o := range []Override{
		{Channel: general, Command: "shop buy", Role: gold, Limit: "2/30s"},
		{Limit: "5/1m"},
		{Channel: bots, Limit: "off"},
		{Channel: bots, Command: "ping", Limit: "default"},
		{Role: muted, Limit: "1/1h"},
	} {
		o.Guild = home
		o.By = ann
		r.must(r.SetOverride(r.ctx, o))
	}
	_, err := r.UnsetOverride(r.ctx, Override{Guild: home, Role: muted, By: bob})
	r.must(err)
}

func TestChannelOverridesKeepTheirStoredForm(t *testing.T) {
	onStore(t, prefixed(), func(r *rig, s *flakyStore) {
		writeChannelOverrides(r)
		equal(r.t, "stored", dump(r, s), channelFixture(t))
	})
	onStore(t, prefixed(), func(r *rig, s *flakyStore) {
		load(r, s, channelFixture(t))
		opts := prefixed()
		opts.Store = s
		r = newRig(r.t, opts)
		equal(r.t, "in general", r.heldTo(by(bob, of("shop buy"), having(gold))), "*2/30s member, *5/1m0s member")
		equal(r.t, "in bots", r.heldTo(by(bob, of("shop buy"), having(gold), inBots)), "1/1m0s user")
		log, err := r.Log(r.ctx, home)
		r.must(err)
		equal(r.t, "log", []any{len(log), log[0].Action, log[5].Channel}, []any{6, "unset", general})
	})
}

// firstReleaseAccepts has the rules by which the first release reads a record. It takes a
// log entry of version 1, and in the rules table only names of these kinds and lengths.
func firstReleaseAccepts(r *rig, record store.Record, isLog bool) bool {
	var value struct{ V int }
	r.must(json.Unmarshal(record.Value, &value))
	name := strings.Split(record.Name, ":")
	known := name[0] == "grant" && len(name) == 4 || name[0] == "override" && len(name) == 3
	return value.V == 1 && (isLog || known)
}

func TestTheFirstReleaseIgnoresChannelOverrides(t *testing.T) {
	onStore(t, prefixed(), func(r *rig, s *flakyStore) {
		writeChannelOverrides(r)
		r.must(r.SetOverride(r.ctx, Override{Guild: home, Command: "ping", Limit: "7/1m", By: ann}))
		for table, stored := range map[string]int{"bot:rl:rules": 5, "bot:rl:log": 7} {
			records, err := s.List(r.ctx, table, home)
			r.must(err)
			equal(r.t, table, len(records), stored)
			for _, record := range records {
				ordinary := strings.Contains(string(record.Value), "7/1m")
				equal(r.t, "accepts "+record.Name, firstReleaseAccepts(r, record, table == "bot:rl:log"), ordinary)
			}
		}
	})
}
