package ratelimit_test

import (
	"encoding/json"
	"reflect"
	"testing"

	"github.com/breather/breather/ratelimit"
)

func per(scopes ...ratelimit.Scope) []ratelimit.Scope { return scopes }

var lines = map[string]Policy{
	"3/10s":               {Max: 3, Interval: 10 * sec},
	"  3 / 10 S ":         {Max: 3, Interval: 10 * sec},
	"5/min":               {Max: 5, Interval: minute},
	"100 per day":         {Max: 100, Interval: day},
	"1 PER 2 days":        {Max: 1, Interval: 2 * day},
	"0.5/1.5h":            {Max: 0.5, Interval: 90 * minute},
	"1/1h 30m":            {Max: 1, Interval: 90 * minute},
	"1/mo":                {Max: 1, Interval: 30 * day},
	"Off":                 {Off: true},
	"default":             {},
	"use heavy":           {Use: "heavy"},
	"per server":          {Scope: per("guild")},
	"per user-guild+user": {Scope: per("member", "user")},
	"per user + user":     {Scope: per("user")},
	"queue 5 per guild":   {Scope: per("guild"), Queue: &Queue{Size: 5}},
	"queue 5 per day":     {Max: 5, Interval: day, Queue: &Queue{}},
	"3/10s, queue":        {Max: 3, Interval: 10 * sec, Queue: &Queue{}},

	"sliding window":            {Algorithm: ratelimit.SlidingWindow},
	"leaky-bucket":              {Algorithm: ratelimit.LeakyBucket},
	"token bucket":              {Algorithm: ratelimit.TokenBucket},
	"token bucket queue":        {Algorithm: ratelimit.TokenBucket, Queue: &Queue{}},
	"token bucket burst 4":      {Algorithm: ratelimit.TokenBucket, Burst: 4},
	"token bucket shop":         {Algorithm: ratelimit.TokenBucket, Bucket: "shop"},
	"token-bucket bucket queue": {Algorithm: ratelimit.TokenBucket, Bucket: "queue"},
	"bucket queue token":        {Algorithm: ratelimit.TokenBucket, Bucket: "queue"},

	"3/10s per user sliding, 100/day per guild": {Windows: []Window{
		{Max: 3, Interval: 10 * sec, Scope: per("user"), Algorithm: ratelimit.SlidingWindow},
		{Max: 100, Interval: day, Scope: per("guild")},
	}},
	"20/1m per user+channel token burst 40 cost 2 queue": {
		Max: 20, Interval: minute, Scope: per("user", "channel"), Algorithm: ratelimit.TokenBucket, Burst: 40, Cost: 2, Queue: &Queue{},
	},
	"bucket ai concurrent 2 escalate refund locked shadow": {
		Bucket: "ai", Concurrent: new(2), Escalate: &ratelimit.Escalation{}, Refund: new(true), Locked: new(true), Shadow: new(true),
	},
}

var badLines = map[string]string{
	"":                     `it is empty: write, for example, "3/10s"`,
	"3":                    `"3" is not a rate`,
	"3/":                   "the rate has no period",
	"3/10":                 `10s`,
	"3/10 queue":           `10s`,
	"3/minut":              `(did you mean "minute"?)`,
	"0/10s":                "the rate needs a number above zero",
	"-3/10s":               `cannot read "-3/10s"`,
	"3/0s":                 "zero",
	"9999999999/s":         "must be at most 4000000000",
	"3/10s slidng":         `unknown word "slidng" (did you mean "sliding"?)`,
	"3/10s per gild":       `unknown scope "gild" (did you mean "guild"?)`,
	"3/10s guild":          `write "per guild"`,
	"3/10s 5/1m":           "put a comma between two rates",
	"3/10s,":               "a comma has nothing on one side",
	"3/10s, sliding":       "a comma starts another window",
	"fixed sliding":        "a window has one algorithm",
	"burst 1 burst 2":      `"burst" is given twice`,
	"queue queue":          `"queue" is given twice`,
	"10s":                  `write "1/10s"`,
	"1,000/day":            "without a comma",
	"3/10s off":            `"off" stands alone`,
	"use":                  "use needs a name",
	"cost":                 "cost needs a number above zero",
	"concurrent 1.5":       "concurrent needs a whole number",
	"concurrent 999999999": "must be between 1 and 1000000",
}

func TestParse(t *testing.T) {
	for text, want := range lines {
		if got, err := ratelimit.Parse(text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("Parse(%q) = %v, %v; want %v", text, got, err, want)
		}
	}
}

func TestParseNamesTheMistake(t *testing.T) {
	for text, want := range badLines {
		_, err := ratelimit.Parse(text)
		wantError(t, err, want)
	}
}

func TestNamesReadInAnySpelling(t *testing.T) {
	var p Policy
	err := json.Unmarshal([]byte(`{"Algorithm": "TokenBucket", "Scope": ["Server"], "MissingScope": "SKIP", "OnStoreError": "Deny"}`), &p)
	equal(t, "policy", []any{p, err}, "[per guild token (missing_scope skip; on_store_error deny) <nil>]")
}

func TestMustParsePanics(t *testing.T) {
	defer func() {
		err, _ := recover().(error)
		wantError(t, err, `limit "3"`)
	}()
	ratelimit.MustParse("3")
}

func TestPolicyString(t *testing.T) {
	for want, p := range map[string]Policy{
		"100/1d":                              line("100 per day"),
		"default (max 5)":                     {Max: 5},
		`default (bucket "shop buy")`:         {Bucket: "shop buy"},
		"1/reset (reset @daily)":              {Max: 1, Reset: "@daily"},
		"3/10s (role 501: off)":               withRoles("3/10s", gold, "off"),
		"queue 2 (queue.timeout 1m)":          {Queue: &Queue{Size: 2, Timeout: minute}},
		"default (queue false; locked false)": {Queue: &Queue{Off: true}, Locked: new(false)},
		"3/10s per member, 3/1h per guild":    {Max: 3, Scope: per("member"), Windows: []Window{{Interval: 10 * sec}, {Interval: hour, Scope: per("guild")}}},
	} {
		equal(t, "String", p, want)
	}
}

func FuzzParse(f *testing.F) {
	for text := range lines {
		f.Add(text)
	}
	for text := range badLines {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		policy, err := ratelimit.Parse(text)
		if err != nil {
			return
		}
		if again, err := ratelimit.Parse(policy.String()); err != nil || !reflect.DeepEqual(again, policy) {
			t.Fatalf("%q prints as %q, which reads as %v, %v", text, policy, again, err)
		}
		// Whatever parses either resolves or is refused with its problems.
		if err := (Config{}).Check(policies{"ping": policy}); err != nil && err.Error() == "" {
			t.Fatalf("%q is refused without a word", text)
		}
	})
}
