package ratelimit_test

import (
	"strings"
	"testing"
)

func TestHintsOfferAServerOnlyWhatItMaySet(t *testing.T) {
	r := newRig(t, ping(line("5/1m")))
	for limit, want := range map[string]struct{ said, notSaid string }{
		"3/10s per everyone": {"member", "global"},
		"3/10s per globl":    {"member", "global"},
		"3/10s custom":       {"inside the server", "per custom"},
		"3/10s lockd":        {"unknown word", "locked"},
		"3/10s cost":         {"only the bot's owner", "number"},
		"3/monht":            {"not a period", "month"},
		"3/2 decades":        {"unknown unit", "mo"},
		"3/99999":            {`"99999s"`, "99999m"},
		"30d":                {"at most 7 days", "1/30d"},
		"2,500/day":          {"at most 1000", "2500"},
		"9999999999/s":       {"at most 1000", "4000000000"},
		"queue 9999999":      {"at most 10", "1000000"},
		"5/1m burst 9":       {"token", "burst_factor"},
	} {
		err := r.SetOverride(r.ctx, Override{Guild: home, Command: "ping", Limit: limit})
		wantInvalid(t, err, want.said)
		if strings.Contains(err.Error(), want.notSaid) {
			t.Errorf("%s: the error offers %q: %v", limit, want.notSaid, err)
		}
	}
	wantInvalid(t, r.SetOverride(r.ctx, Override{Command: "ping", Limit: "3/10s per globl"}), `did you mean "global"`)
}
