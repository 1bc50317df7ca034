package policyfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/roles"
)

// everyField is what testdata/limits.yaml says.
func everyField() config {
	const day = 24 * time.Hour
	return config{
		KeyPrefix: "mybot:",
		Default:   policy{Max: 10, Interval: time.Minute},
		LimitAll:  true,
		Ceiling:   &policy{Max: 60, Interval: time.Minute},
		Limiters:  map[string]policy{"heavy": {Max: 1, Interval: 10 * time.Second, Queue: &queue{Size: 5}}},
		Commands: map[string]policy{
			"ping": {Max: 3, Interval: 10 * time.Second, Algorithm: ratelimit.SlidingWindow},
			"help": {Off: true},
			"shop buy": {
				Use: "heavy", Scope: []ratelimit.Scope{ratelimit.ScopeMember, ratelimit.ScopeChannel}, RoleStrategy: roles.First,
				Roles: []ratelimit.Role{
					{ID: "1180000000000000003", Policy: policy{Max: 5, Interval: 10 * time.Second}},
					{ID: "tier:Gold", Policy: policy{Off: true}},
					{ID: "1180000000000000001", Policy: policy{Max: 2.5}},
				},
			},
			"daily": {Max: 1, Reset: "0 0 * * *", Timezone: "Europe/Berlin", Locked: new(true)},
			"ask": {
				Windows: []window{
					{ID: "short", Max: 20, Interval: time.Minute, Algorithm: ratelimit.TokenBucket, Burst: 40},
					{Max: 1000, Interval: 2 * day, Align: new(true), BurstFactor: 1.5},
				},
				Escalate: &escalation{After: 2, Base: time.Minute, Multiplier: 3, Steps: 4, ForgetAfter: 2 * time.Hour, Decay: 10 * time.Minute, Longest: day},
				Queue:    &queue{Size: 4, Timeout: time.Minute, Concurrency: 2, Defer: new(false), Ephemeral: new(false)},
				Cost:     2, Bucket: "ai", MissingScope: ratelimit.MissingSkips, Concurrent: new(3), Refund: new(true), Shadow: new(false),
				OnStoreError: ratelimit.DenyOnError, KeyPrefix: "ai:", Store: "durable", Message: "Café closed, back {retry}",
			},
		},
		Bypass: bypass{
			Users: []string{"1180000000000000011"}, Guilds: []string{"1180000000000000012"},
			Roles: []string{"1180000000000000013"}, Channels: []string{"1180000000000000014"}, Permissions: 1<<5 | 1<<2,
		},
		Schedules: []schedule{{Kind: exemptions.Guild, ID: "1180000000000000002", Command: "ping", Start: "0 18 * * FRI", Timezone: "UTC", Duration: 2 * time.Hour}},
		Messages:  map[string]message{"pt-BR": {Title: "Você está em espera", Text: "Volte {retry}"}},
	}
}

func fixture(t testing.TB, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(data), "\r\n", "\n") // as a checkout on Windows may have it
}

func mustParse(t *testing.T, text string) config {
	t.Helper()
	c, err := Parse("f", []byte(text))
	if err == nil {
		err = c.Check(nil)
	}
	if err != nil {
		t.Fatal(err)
	}
	c.Source = ratelimit.Source{}
	return c
}

func wantConfig(t *testing.T, text string, want config) {
	t.Helper()
	if got := mustParse(t, text); !reflect.DeepEqual(got, want) {
		t.Errorf("got\n%+v\nwant\n%+v", got, want)
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	encoded := func(e encoding.Encoding) func(string) string {
		return func(text string) string {
			text, err := e.NewEncoder().String(strings.ReplaceAll(text, "\n", "\r\n"))
			if err != nil {
				t.Fatal(err)
			}
			return text
		}
	}
	variants := map[string]func(string) string{
		"clean":             func(s string) string { return s },
		"mark":              encoded(unicode.UTF8BOM),
		"UTF-16LE":          encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"UTF-16BE":          encoded(unicode.UTF16(unicode.BigEndian, unicode.UseBOM)),
		"UTF-16LE unmarked": encoded(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)),
		"UTF-16BE unmarked": encoded(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)),
		"UTF-32LE":          encoded(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)),
		"UTF-32BE":          encoded(utf32.UTF32(utf32.BigEndian, utf32.UseBOM)),
		"CR":                strings.NewReplacer("\n", "\r").Replace,
		"trailing blanks":   strings.NewReplacer("\n", " \t\n\n").Replace,
		"no last line end":  strings.TrimSpace,
		"document marks":    func(s string) string { return "---\n" + s + "...\n---\n" },
	}
	for _, file := range []string{"limits.yaml", "limits.json", "untidy.yaml"} {
		for name, vary := range variants {
			if file == "limits.json" && name == "document marks" {
				continue
			}
			t.Run(file+"/"+name, func(t *testing.T) { wantConfig(t, vary(fixture(t, file)), everyField()) })
		}
	}
	t.Run("quoted numbers", func(t *testing.T) {
		wantConfig(t, regexp.MustCompile(`(118\d+|2\.5|true)`).ReplaceAllString(fixture(t, "limits.yaml"), `"$1"`), everyField())
	})
}

func TestPolicies(t *testing.T) {
	const rate = 10 * time.Second
	for text, want := range map[string]policy{
		`true`:                   {},
		`{}`:                     {},
		`No`:                     {Off: true},
		`{limit: off}`:           {Off: true},
		`{max: 010}`:             {Max: 10},
		`{max: 1_000}`:           {Max: 1000},
		`{concurrent: off}`:      {Concurrent: new(0)},
		`{concurrent: false}`:    {Concurrent: new(0)},
		`{queue: on}`:            {Queue: &queue{}},
		`{escalate: no}`:         {Escalate: &escalation{Off: true}},
		`{scope: [user, USER]}`:  {Scope: []ratelimit.Scope{ratelimit.ScopeUser}},
		`{scope: user + server}`: {Scope: []ratelimit.Scope{ratelimit.ScopeUser, ratelimit.ScopeGuild}},
		`{message: "a #b "}`:     {Message: "a #b "},

		"\n    message: >-\n      a\n      b": {Message: "a b"},

		`{cost: 2, limit: 3/10s}`:                      {Max: 3, Interval: rate, Cost: 2},
		`{max: 5, limit: 3/10s}`:                       {Max: 5, Interval: rate},
		`{limit: 1/day, reset: "@daily"}`:              {Max: 1, Reset: "@daily"},
		`{limit: 3/10s queue 7, queue: {timeout: 1m}}`: {Max: 3, Interval: rate, Queue: &queue{Size: 7, Timeout: time.Minute}},
		`{limit: 3/10s queue 7, queue: false}`:         {Max: 3, Interval: rate, Queue: &queue{Off: true}},
		`{windows: [3/10s, {id: b, limit: 4/10s}]}`:    {Windows: []window{{Max: 3, Interval: rate}, {ID: "b", Max: 4, Interval: rate}}},

		`{<<: *one, max: 2}`:                 {Max: 2, Cost: 1},
		`{MAX: 2, <<: *one}`:                 {Max: 2, Cost: 1},
		`{<<: [*two, *one]}`:                 {Max: 2, Cost: 1},
		`{<<: {<<: *one, interval: 10s}}`:    {Max: 1, Cost: 1, Interval: rate},
		`{roles: {3: on, <<: *ids, 1: off}}`: {Roles: []ratelimit.Role{{ID: "3"}, {ID: "2"}, {ID: "1", Policy: policy{Off: true}}}},
	} {
		t.Run(text, func(t *testing.T) {
			const anchors = "x-a: [&one {max: 1, cost: 1}, &two {max: 2}, &ids {1: on, 2: on}]\n"
			wantConfig(t, anchors+"commands:\n  a: "+text, config{Commands: map[string]policy{"a": want}})
		})
	}
}

func TestEmptySectionsLoad(t *testing.T) {
	wantConfig(t, "key_prefix: ''\nlimiters:\ncommands:\n  # ping: 3/10s\nbypass:\n  users:\nschedules: []\nmessages: {}", config{})
}

func TestJSONThatYAMLRefusesLoads(t *testing.T) {
	wantConfig(t, "\t{\"messages\"\n:\t{\"no\": \"\\ud83d\\ude00 \\/\"}}", config{Messages: map[string]message{"no": {Text: "😀 /"}}})
}

func TestMissingFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "limits.yaml")
	c, err := Load(path)
	if _, listed := errors.AsType[ratelimit.Problems](err); !listed || !errors.Is(err, fs.ErrNotExist) || !strings.HasPrefix(err.Error(), path+": cannot read") {
		t.Errorf("error: %v", err)
	}
	if c.Check(nil) == nil {
		t.Error("an engine would accept the configuration of a missing file")
	}
}

func TestWhatTheCodeDeclaresCounts(t *testing.T) {
	c, err := Parse("f", []byte("commands:\n  ping:\n    burst: 5"))
	if err != nil {
		t.Fatal(err)
	}
	if err := c.Check(map[string]policy{"ping": ratelimit.MustParse("3/10s token")}); err != nil {
		t.Errorf("over a bucket: %v", err)
	}
	if err := c.Check(nil); err == nil || !strings.HasPrefix(err.Error(), "f:3: commands.ping.burst: ") {
		t.Errorf("over a window: %v", err)
	}
}

func FuzzParse(f *testing.F) {
	for _, name := range []string{"limits.yaml", "limits.json", "untidy.yaml"} {
		f.Add([]byte(fixture(f, name)))
	}
	for _, m := range mistakes {
		f.Add([]byte(m.text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		c, err := Parse("f", data)
		checked := c.Check(nil)
		if err != nil && checked == nil {
			t.Fatalf("an engine would accept it despite %v", err)
		}
		problems, _ := errors.AsType[ratelimit.Problems](checked)
		for _, p := range problems {
			if !strings.HasPrefix(p.Position, "f") {
				t.Fatalf("a problem names no file: %v", p)
			}
		}
	})
}
