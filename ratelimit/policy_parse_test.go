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

	"once a day":                  {Max: 1, Interval: day},
	"Twice an hour.":              {Max: 2, Interval: hour},
	"once every 2 days per guild": {Max: 1, Interval: 2 * day, Scope: per("guild")},
	"5 times per minute":          {Max: 5, Interval: minute},
	"2x/day":                      {Max: 2, Interval: day},
	"2× per day":                  {Max: 2, Interval: day},
	"3 uses a week":               {Max: 3, Interval: 7 * day},
	"1 use each day":              {Max: 1, Interval: day},
	"1 every 30 seconds":          {Max: 1, Interval: 30 * sec},
	"1 000/day":                   {Max: 1000, Interval: day},
	"1\u202f000\u00a0000/day":     {Max: 1e6, Interval: day},
	"9/1 000s token burst 2 000":  {Max: 9, Interval: 1000 * sec, Algorithm: ratelimit.TokenBucket, Burst: 2000},
	"1 per 1 hour and 30 minutes": {Max: 1, Interval: 90 * minute},
	"３／１０ｓ\u3000ｐｅｒ\u3000ｇｕｉｌｄ。": {Max: 3, Interval: 10 * sec, Scope: per("guild")},
	"off.":                           {Off: true},
	"queue 5.":                       {Queue: &Queue{Size: 5}},
	"queue 5 times a day":            {Max: 5, Interval: day, Queue: &Queue{}},
	"queue 5 100/day":                {Max: 100, Interval: day, Queue: &Queue{Size: 5}},
	"cost 2 100 per day.":            {Max: 100, Interval: day, Cost: 2},
	"queue 5 use a":                  {Use: "a", Queue: &Queue{Size: 5}},
	"bucket ａｉ.":                     {Bucket: "ａｉ."},
	"once a minute, 10 times a day.": {Windows: []Window{{Max: 1, Interval: minute}, {Max: 10, Interval: day}}},

	"sliding window":            {Algorithm: ratelimit.SlidingWindow},
	"leaky-bucket":              {Algorithm: ratelimit.LeakyBucket},
	"token bucket":              {Algorithm: ratelimit.TokenBucket},
	"token bucket queue":        {Algorithm: ratelimit.TokenBucket, Queue: &Queue{}},
	"token bucket burst 4":      {Algorithm: ratelimit.TokenBucket, Burst: 4},
	"token bucket shop":         {Algorithm: ratelimit.TokenBucket, Bucket: "shop"},
	"token-bucket bucket queue": {Algorithm: ratelimit.TokenBucket, Bucket: "queue"},
	"bucket queue token":        {Algorithm: ratelimit.TokenBucket, Bucket: "queue"},

	"once ever":                   {Max: 1, Interval: ratelimit.Ever},
	"3 times ever per guild":      {Max: 3, Interval: ratelimit.Ever, Scope: per("guild")},
	"once ever fixed keep":        {Max: 1, Interval: ratelimit.Ever, Algorithm: ratelimit.FixedWindow, KeepCount: new(true)},
	"queue 3 ever":                {Max: 3, Interval: ratelimit.Ever, Queue: &Queue{}},
	"1/10y":                       {Max: 1, Interval: 3650 * day},
	"2 at once":                   {Concurrent: new(2), ConcurrentScope: "user"},
	"2 At Once per server refund": {Concurrent: new(2), ConcurrentScope: "guild", Refund: new(true)},
	"3/day per guild, 2 at once":  {Max: 3, Interval: day, Scope: per("guild"), Concurrent: new(2), ConcurrentScope: "user"},
	"queue for 1m 2 at once":      {Queue: &Queue{Timeout: minute}, Concurrent: new(2), ConcurrentScope: "user"},
	"queue 5 for 10 minutes 3/h":  {Max: 3, Interval: hour, Queue: &Queue{Size: 5, Timeout: 10 * minute}},
	"1/h unlocked fail closed":    {Max: 1, Interval: hour, Locked: new(false), OnStoreError: ratelimit.DenyOnError},
	"fail open":                   {OnStoreError: ratelimit.AllowOnError},
	"formerly a formerly queue":   {Formerly: []string{"a", "queue"}},

	"token unlocked":              {Algorithm: ratelimit.TokenBucket, Locked: new(false)},
	"token bucket unlocked":       {Algorithm: ratelimit.TokenBucket, Bucket: "unlocked"},
	"token bucket fail":           {Algorithm: ratelimit.TokenBucket, Bucket: "fail"},
	"token bucket fail closed":    {Algorithm: ratelimit.TokenBucket, OnStoreError: ratelimit.DenyOnError},
	"token bucket formerly draw":  {Algorithm: ratelimit.TokenBucket, Formerly: []string{"draw"}},
	"token bucket formerly queue": {Algorithm: ratelimit.TokenBucket, Bucket: "formerly", Queue: &Queue{}},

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
	"3/10s, sliding":       "a comma needs another rate",
	"fixed sliding":        "a rate takes only one of",
	"burst 1 burst 2":      `"burst" is given twice`,
	"queue queue":          `"queue" is given twice`,
	"10s":                  `write "1/10s"`,
	"1,000/day":            "without a comma",
	"1,000 per day":        `as "1000"`,
	"1,5/h":                `as "1.5"`,
	"1,5h":                 `write "1/1h30m"`,
	"1/1,5h":               `write "1.5h"`,
	"1/1h30":               `write "1h30m"`,
	"1/1h30 queue":         `write "1h30m"`,
	"1/1h 30 minuts":       `(did you mean "minute"?)`,
	"1/0":                  "must be more than zero",
	"once":                 `"once" is not a rate`,
	"1.000.000/day":        `cannot read the number "1.000.000"`,
	"3/10s and 9/day":      "put a comma between two rates",
	"3/10s off":            `"off" stands alone`,
	"use":                  "use needs a name",
	"cost":                 "cost needs a number above zero",
	"concurrent 1.5":       "concurrent needs a whole number",
	"concurrent 999999999": "must be between 1 and 1000000",

	"0 ever":                      "the rate needs a number above zero",
	"1/h once ever":               "put a comma between two rates",
	"3/day 2 at once per global":  "stands between commas",
	"2 at once per guild sliding": "stands between commas",
	"concurrent 2 at once":        "stands between commas",
	"0 at once":                   "needs a whole number above zero",
	"2 at once per user+guild":    "only one scope",
	"2 at once per gild":          `did you mean "guild"?`,
	"concurrent 1, 2 at once":     "give only one",
	"2 at once, concurrent 1":     "given twice",
	"queue 5 for":                 `"for" needs a time`,
	"queue 5 for 10":              "10m",
	"queue 5 for 15m":             "must be at most 14m",
	"locked unlocked":             "not both",
	"unlockd":                     `did you mean "unlocked"?`,
	"fail":                        `write "fail closed" or "fail open"`,
	"formerly":                    "formerly needs a name",
	"formerly a formerly A":       "listed twice",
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
	equal(t, "policy", []any{p, err}, "[per guild token fail closed (missing_scope skip) <nil>]")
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
		"100/1d":                           line("100 per day"),
		"default (max 5)":                  {Max: 5},
		`default (bucket "shop buy")`:      {Bucket: "shop buy"},
		"1/reset (reset @daily)":           {Max: 1, Reset: "@daily"},
		"3/10s (role 501: off)":            withRoles("3/10s", gold, "off"),
		"queue 2 for 1m":                   {Queue: &Queue{Size: 2, Timeout: minute}},
		"unlocked (queue false)":           {Queue: &Queue{Off: true}, Locked: new(false)},
		"3/10s per member, 3/1h per guild": {Max: 3, Scope: per("member"), Windows: []Window{{Interval: 10 * sec}, {Interval: hour, Scope: per("guild")}}},
	} {
		equal(t, "String", p, want)
	}
}

// exportedFields drops the note that a policy keeps of a number such as 1.000.
func exportedFields(p Policy) Policy {
	p, _ = Policy{}.With(p)
	return p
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
		again, err := ratelimit.Parse(policy.String())
		if err != nil || !reflect.DeepEqual(exportedFields(again), exportedFields(policy)) {
			t.Fatalf("%q prints as %q, which reads as %v, %v", text, policy, again, err)
		}
		// Whatever parses either resolves or is refused with its problems.
		if err := (Config{}).Check(policies{"ping": policy}); err != nil && err.Error() == "" {
			t.Fatalf("%q is refused without a word", text)
		}
	})
}
