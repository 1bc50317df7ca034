package simulate

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/breather/breather/ratelimit/policyfile"
)

const policyFile = `
commands:
  ping: 1/10s
  vip: {limit: 1/10s, roles: {tier:gold: 5/10s, 1180000000000000001: 9/10s}}
  trial: 1/10s shadow
  far: {limit: 1/10s, store: durable}
  keyed: 1/10s per custom
  day: 1/1d
  hunt: {windows: [{max: 9, interval: 10s}, {id: rest, max: 1, interval: 1h}]}
`

func replayed(t *testing.T, trace string) (results []Result, err error) {
	t.Helper()
	config, err := policyfile.Parse("limits.yaml", []byte(policyFile))
	if err != nil {
		t.Fatal(err)
	}
	err = Run(t.Context(), Options{Policies: Policies{Config: config}}, strings.NewReader(trace), func(r Result) error {
		results = append(results, r)
		return nil
	})
	return results, err
}

const (
	ping     = `{"at": 0, "command": "ping", "user": "1"}`
	lastOne  = `{"outcome":"allowed","remaining":0}`
	tenSecs  = `{"outcome":"denied","reason":"limit","retry_after_ms":10000,"remaining":0}`
	wentWell = `{"outcome":"done"}`
)

func TestTraces(t *testing.T) {
	// Each line is followed by its result, if it has one.
	for name, lines := range map[string][][2]string{
		"no counter, no remaining": {{`{"at": 0, "command": "free", "user": "1"}`, `{"outcome":"allowed"}`}},
		"waiting cannot help": {
			{`{"at": 0, "command": "ping", "user": "1", "cost": 2}`, `{"outcome":"denied","reason":"too-costly","remaining":1}`},
		},
		"a cooldown may name its window": {
			{`{"at": 0, "command": "hunt", "user": "1"}`, lastOne},
			{`{"at": 0, "op": "cooldown", "command": "hunt", "user": "1", "window": "rest", "duration": "10s"}`, wentWell},
			{`{"at": 0, "command": "hunt", "user": "1"}`, tenSecs},
		},
		"blank lines count": {
			{"", ""}, {ping, lastOne}, {" \t", ""}, {`{"at": 0, "op": "refund", "line": 2}`, wentWell}, {ping, lastOne},
		},
		"a denial has nothing to refund": {
			{ping, lastOne}, {ping, tenSecs}, {`{"at": 0, "op": "refund", "line": 2}`, wentWell}, {ping, tenSecs},
		},
		"a settlement may be zero": {{ping, lastOne}, {`{"at": 0, "cost": 0, "line": 1, "op": "settle"}`, wentWell}, {ping, lastOne}},
		"numbers keep every digit": {
			{`{"at": 0, "command": "ping", "user": 1180000000000000001}`, lastOne},
			{`{"at": 0, "command": "ping", "user": 1180000000000000002}`, lastOne},
			{`{"at": 0, "command": "ping", "user": "1180000000000000001"}`, tenSecs},
			{`{"at": 0, "command": "vip", "user": 1, "roles": [1180000000000000001]}`, `{"outcome":"allowed","remaining":8}`},
		},
		"spelling is free": {
			{ping, lastOne},
			{"\uFEFF" + `{"AT": "2026-01-01 01:00:00+01:00", "Op": "Peek", "command": "/Ping", "user": " 1", "guild": null, "channel": ""}` + "\r", tenSecs},
			{`{"at": "2025-12-31t19:00:00.0004-0500", "command": "ping", "user": 1}`, tenSecs},
		},
		"a grant may be for ever": {
			{`{"at": 0, "op": "grant", "kind": "user", "id": "1", "duration": "forever"}`, wentWell},
			{`{"at": "2046-01-01T00:00:00Z", "command": "ping", "user": "1"}`, `{"outcome":"exempt"}`},
		},
		"a step back gives nothing": {
			{`{"at": 5000, "command": "ping", "user": "1"}`, lastOne},
			{ping, `{"outcome":"denied","reason":"limit","retry_after_ms":15000,"remaining":0}`},
		},
		"shadow": {
			{`{"at": 0, "command": "trial", "user": "1"}`, lastOne},
			{`{"at": 0, "command": "trial", "user": "1"}`, strings.Replace(tenSecs, "}", `,"shadow":true}`, 1)},
		},
		"tiers":        {{`{"at": 0, "command": "vip", "user": "1", "roles": ["tier:gold"]}`, `{"outcome":"allowed","remaining":4}`}},
		"named stores": {{`{"at": 0, "command": "far", "user": "1"}`, lastOne}, {`{"at": 0, "command": "far", "user": "1"}`, tenSecs}},
		"custom keys": {
			{`{"at": 0, "command": "keyed", "user": "1", "key": "a"}`, lastOne},
			{`{"at": 0, "command": "keyed", "user": "2", "key": "a"}`, tenSecs},
		},
		"a reset of one command": {
			{ping, lastOne}, {`{"at": 0, "op": "reset", "user": "1", "command": "day"}`, wentWell}, {ping, tenSecs},
			{`{"at": 0, "op": "reset", "user": "1", "command": "ping"}`, wentWell}, {ping, lastOne},
		},
		"a category's grant for one command": {
			{`{"at": 0, "op": "grant", "kind": "category", "id": 7, "command": "ping"}`, wentWell},
			{`{"at": 0, "command": "ping", "user": 1, "guild": 9, "category": 7, "channel": 6, "thread": 5}`, `{"outcome":"exempt"}`},
			{`{"at": 0, "command": "day", "user": 1, "guild": 9, "category": 7}`, lastOne},
		},
	} {
		t.Run(name, func(t *testing.T) {
			var trace, want, got []string
			for _, line := range lines {
				trace = append(trace, line[0])
				if line[1] != "" {
					want = append(want, line[1])
				}
			}
			results, err := replayed(t, strings.Join(trace, "\n"))
			for _, r := range results {
				line, _ := json.Marshal(r)
				got = append(got, string(line))
			}
			if got, want := strings.Join(got, "\n"), strings.Join(want, "\n"); err != nil || got != want {
				t.Errorf("got\n%s\nwant\n%s\nerror: %v", got, want, err)
			}
		})
	}
}

var badLines = map[string]string{
	`{"at": 0, "op": "settle", "line": 1}`:                                             `a settle needs "cost"`,
	`{"at": 0, "cost": -1, "op": "settle", "line": 1}`:                                 "ratelimit: a settled cost must be between 0",
	`{"at": 0, "op": "settle", "line": 2, "cost": 1}`:                                  "cannot settle line 2, which is not a call",
	`{"at": 0, "op": "cooldown", "command": "ping", "user": 1}`:                        `a cooldown needs "duration"`,
	`{"at": 0, "op": "cooldown", "command": "ping", "user": 1, "duration": "forever"}`: `duration: duration "forever"`,
	`{"at": 0, "command": "ping", "user": 1, "options": {"target": [7]}}`:              `options: "target": expected text`,
	`{"at": 0, "comand": "ping", "user": "1"}`:                                         `unknown field "comand" (did you mean "command"?)`,
	`{"at": 0, "at": 1}`:               `"at" is given twice`,
	`{"command": "ping", "user": "1"}`: `every line needs "at"`,
	`{"at": 0, "command": "ping"}`:     `a call needs "user"`,
	`{"at": 0, "op": "peak"}`:          `op: unknown op "peak" (did you mean "peek"?)`,
	`{"at": 0.5}`:                      "at: expected a whole number of milliseconds",
	`{"at": 1e300}`:                    "at: the time must lie",
	`{"at": "2026-01-01T00:00:00"}`:    `at: "2026-01-01T00:00:00" is not a time with a zone`,
	`{"cost": 0}`:                      "cost: expected a number above zero",
	`{"user": 1.18E+18}`:               `user: "1.18E+18" is an ID that a spreadsheet`,
	`{"user": true}`:                   "user: expected an ID",
	`{"roles": "1,2"}`:                 "roles: expected a list",
	`{"duration": 60}`:                 `duration: duration "60" needs a unit`,
	`{"kind": "member"}`:               `kind: unknown kind "member"`,
	`{"line": 0}`:                      "line: expected a line number",
	`{"at": 0,`:                        "the line ends before its object does",
	`{“at”: 0}`:                        "not valid JSON: it has curly quotes",
	`[{"at": 0}]`:                      "a trace is not an array",
	"# a comment":                      "expected one JSON object on each line",
	ping + ",":                         `"," follows the object`,
	"{\"command\": \"caf\xe9\"}":       "byte 0xE9 is not UTF-8",

	`{"at": 0, "op": "reset", "user": "1", "guild": "9"}`:              `a reset has no "guild"`,
	`{"at": 0, "op": "refund", "line": 2}`:                             "cannot refund line 2, which is not a call",
	`{"at": 0, "op": "refund", "line": 3}`:                             "cannot refund line 3, which does not come before",
	`{"at": 0, "op": "grant", "kind": "guild", "id": 1, "guild": "2"}`: "cannot grant: server 2 cannot exempt server 1",
}

func TestABadLineStopsTheRun(t *testing.T) {
	check := func(line, want string) {
		results, err := replayed(t, ping+"\n\n"+line+"\n"+ping)
		if len(results) != 1 || err == nil || !strings.HasPrefix(err.Error(), "line 3: "+want) {
			t.Errorf("%.80s\ngot %d results and %v\nwant %s", line, len(results), err, want)
		}
	}
	for line, want := range badLines {
		check(line, want)
	}
	check(strings.Repeat("x", longestLine+1), "the line is longer than 1 MiB")
}

func TestALongTraceStillRefundsALiveCharge(t *testing.T) {
	var trace strings.Builder
	trace.WriteString(`{"at": 0, "command": "day", "user": 1}` + "\n")
	for i := range forgetEvery + 1 {
		fmt.Fprintf(&trace, `{"at": %d, "command": "ping", "user": %d}`+"\n", i*1000, i)
	}
	trace.WriteString(`{"at": 40000000, "op": "peek", "command": "day", "user": 1}
		{"at": 40000000, "op": "refund", "line": 2}
		{"at": 40000000, "op": "refund", "line": 1}
		{"at": 40000000, "command": "day", "user": 1}`)
	results, err := replayed(t, trace.String())
	if err != nil {
		t.Fatal(err)
	}
	if last := results[len(results)-4:]; last[0].Decision.Allowed() || !last[3].Decision.Allowed() {
		t.Errorf("%s before the refund and %s after it", last[0].Decision.Outcome, last[3].Decision.Outcome)
	}
}

func TestSummary(t *testing.T) {
	results, err := replayed(t, ping+"\n"+ping+`
		{"at": 0, "command": "ping", "user": "2"}
		{"at": 0, "op": "peek", "command": "ping", "user": "2"}
		{"at": 90000, "command": "trial", "user": "1"}
		{"at": 92500, "command": "trial", "user": "1"}
		{"at": 0, "command": "\u001b[2j", "user": "1"}`)
	if err != nil {
		t.Fatal(err)
	}
	var summary Summary
	for _, r := range results {
		summary.Add(r)
	}
	const want = `COMMAND    CALLS  ALLOWED  DENIED  EXEMPT  USERS DENIED  LONGEST WAIT  REASONS
"\x1b[2j"  1      1        0       0       0 of 1        -             -
ping       3      2        1       0       1 of 2        10s           1 limit
trial      2      1        1       0       1 of 1        7s500ms       1 limit (1 only in shadow)
(all)      6      4        2       0       1 of 2        10s           2 limit (1 only in shadow)

6 calls, 1 peek over 1m32s500ms, from 2026-01-01T00:00:00Z.
`
	if got := summary.String(); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func FuzzRun(f *testing.F) {
	for line := range badLines {
		f.Add(ping + "\n" + line)
	}
	f.Add(`{"at": -5, "command": "vip", "user": 1, "guild": 2, "roles": [3, "tier:gold"], "cost": 0.5, "key": "k"}
		{"at": "2026-03-01T00:00:00Z", "op": "grant", "kind": "role", "id": 3, "duration": "1h", "guild": 2}
		{"at": 1, "op": "refund", "line": 1}
		{"at": 2, "op": "reset", "user": 1}`)
	f.Add("\x00\x00")
	f.Fuzz(func(t *testing.T, trace string) {
		results, err := replayed(t, trace)
		if _, located := errors.AsType[*LineError](err); err != nil && !located {
			t.Fatalf("an error names no line: %v", err)
		}
		for _, r := range results {
			if _, err := json.Marshal(r); err != nil {
				t.Fatal(err)
			}
		}
	})
}
