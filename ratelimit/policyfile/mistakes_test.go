package policyfile

import (
	"errors"
	"strings"
	"testing"

	"github.com/breather/breather/ratelimit"
)

// entry puts lines into the command "a", from line 3 on.
func entry(lines ...string) string {
	return "commands:\n  a:\n    " + strings.Join(lines, "\n    ") + "\n  z: 1/s\n"
}

// Each of these has one mistake, and want is how its report starts.
var mistakes = []struct{ text, want string }{
	// The file as a whole.
	{"", "f: the file is empty"},
	{"# nothing\n---\n", "f: the file is empty"},
	{"\n- a\n", "f:2: expected a map"},
	{"commands: {}\n---\ndefault: 1/s", "f:2: a second YAML document"},
	{entry("message: Caf\xe9"), "f:3: byte 0xE9 is not UTF-8: the file seems to be in a legacy code page"},
	{"default: 1/s\n\x00\x00", "f:2: control character U+0000"},

	// Factors, caps, "ever" and former names.
	{entry("limit: 9/h", "max_factor: 1001"), "f:4: commands.a.max_factor: must be between 0.01 and 1000, not 1001"},
	{entry("interval_factor: 0.5%"), "f:3: commands.a.interval_factor: must be between 0.01 and 1000, not 0.005"},
	{entry("interval_factor: 0%"), "f:3: commands.a.interval_factor: must be above zero"},
	{entry("max_factor: +50%"), `f:3: commands.a.max_factor: "+50%" has a sign`},
	{entry("max_factor: double"), "f:3: commands.a.max_factor: expected a number"},
	{entry("limit: 1/h", "roles:", "  501: {max_factor: 50%}"), "f:5: commands.a.roles.501.max_factor: the cost of 1 is above the capacity of 0.5"},
	{entry("limit: 5000000/h", "max_factor: 1000"), "f:4: commands.a.max_factor: the capacity must be at most"},
	{entry("limit: 1/9y", "interval_factor: 1000"), "f:4: commands.a.interval_factor: the interval must be at most ten years"},
	{entry("limit: 1/y token", "interval_factor: 11"), "f:4: commands.a.interval_factor: the bucket would take more than ten years"},
	{entry("limit: 50000000/h token", "interval_factor: 1%"), "f:4: commands.a.interval_factor: the rate must be at most"},
	{entry("windows:", "  - {max: 1, max_factor: 2}"), `f:4: commands.a.windows[0]: unknown key "max_factor"`},
	{entry("windows:", "  - 2 at once"), `f:4: commands.a.windows[0]: "2 at once" belongs to the policy`},
	{entry("concurrent: 1", "concurrent_scope: gild"), `f:4: commands.a.concurrent_scope: unknown scope "gild"`},
	{entry("interval: ever", "algorithm: token"), `f:4: commands.a.algorithm: a window of "ever" must be fixed-window`},
	{entry("limit: once ever", "align: true"), `f:4: commands.a.align: a window of "ever" cannot be aligned`},
	{entry("limit: once ever", "keep_count: false"), `f:4: commands.a.keep_count: a window of "ever" always keeps`},
	{entry("formerly: []"), "f:3: commands.a.formerly: is empty"},
	{entry("formerly: b, c"), `f:3: commands.a.formerly: "b, c" is not one name`},
	{entry("roles:", "  501: formerly b"), `f:4: commands.a.roles.501.formerly: "formerly" belongs in a command's own policy`},
	{"default: formerly b", `f:1: default.formerly: "formerly" belongs in a command's own policy`},
	{"limiters: {x: {formerly: b}}", `f:1: limiters.x.formerly: "formerly" belongs in a command's own policy`},
	{"ceiling: 9/s per category", "f:1: ceiling: counts per user, member, channel or guild, not per category"},
	{"ceiling: 9/s, 2 at once", "f:1: ceiling: takes only the fields of a window"},

	// Syntax.
	{"```yaml\ndefault: 1/s\n```", "f:1: a Markdown code fence"},
	{"commands:\n\ta: 1/s", "f:2: the line is indented with a tab"},
	{"commands:\n  a: 1/s\n\tb: 1/s\n  c: 1/s", "f:3: the line is indented with a tab"},
	{"commands:\n\u00a0\u00a0a: 1/s", "f:2: a no-break space"},
	{"ceiling:\u00a0 60/1m\n\n# One.\n# Two.\ncommands: {}", "f:1: a no-break space"},
	{"ceiling:60/1m\n# One.\ncommands: {}", "f:1: a colon needs a space after it"},
	{entry("max: 1", "reset: */5 * * * *"), `f:4: a value that starts with "*" needs quotes`},
	{entry("reset: * * * * *"), `f:3: a value that starts with "*" needs quotes`},
	{entry("{reset: @daily}"), `f:3: a value that starts with "@" needs quotes`},
	{entry("max: 1", "message: {retry} at the earliest"), `f:4: text that starts with "{" needs quotes`},
	{entry("message: {retry}"), `f:3: commands.a.message: text that starts with "{" needs quotes`},
	{entry("{message: Try {retry}}"), "f:3: inside braces, text with a {placeholder} needs quotes"},
	{entry("{message: Why so fast?}"), `f:3: inside braces or brackets, text with a "?" needs quotes`},
	{entry("{max: 1,", " message: Why? Wait}"), `f:4: inside braces or brackets, text with a "?" needs quotes`},
	{"%YAML 1.2\ncommands: {}", `f:1: a "%YAML" line must`},
	{"%YAML 2.0\n---\ncommands: {}", `f:1: a "%YAML" line must`},
	{"%YAML 1.2\n---\ndefault: off", "f:3: default: cannot be off"},
	{entry("{message: Slow down, friend}"), `f:3: commands.a: unknown key "friend" (inside braces, a value with a comma`},
	{entry("message: Wait: soon"), `f:3: text that holds ": "`},
	{entry("message: **Wait** a bit"), `f:3: text that starts with "*" or "&" needs quotes`},
	{entry("message: Go to #bots"), `f:3: commands.a.message: YAML takes "#bots" for a comment`},
	{entry("message: !ping is resting"), `f:3: commands.a.message: "!ping" is a tag`},
	{entry("limit: “3/10s”"), "f:3: commands.a.limit: curly quotes"},
	{entry("limit: *fast"), `f:3: no anchor "&fast"`},
	{entry(`limit: "1/s`, "cost: 1"), "f:3: a quote is never closed"},
	{entry(`limit: "1/s`, "cost: 1", `message: "hi"`), "f:3: a quote is never closed"},
	{entry("queue: {size: 1", "cost: 1"), `f:3: a map lacks a "," or its closing "}"`},
	{entry("max: 1", "cost:1"), "f:4: a colon needs a space"},
	{entry("{max:1}"), `f:3: commands.a: unknown key "max:1" (a colon needs a space`},
	{"key_prefix: mybot:\n", `f:1: text that holds ": " or ends in ":" needs quotes`},
	{"commands:\n  !ping: 1/s", `f:2: commands: a key cannot start with "!"`},
	{"commands:\n  a: 1/s\n  !ping: 1/s", `f:3: a key cannot start with "!"`},
	{"commands:\n  a: 1/s\n  b: 1/s\n c: 1/s\n  d: 1/s", "f:4: the line does not fit"},
	{"commands:\n  a: 1/s\n<<<<<<< HEAD\n  b: 1/s\n=======\n", "f:3: the file holds an unresolved merge conflict"},
	{"{\n\t\"default\": \"1/s\"\n\t\"ceiling\": \"1/s\"\n}", `f:2: a map lacks a ","`},
	{"{\n  // limits\n  \"default\": \"1/s\"\n}", `f:2: comments start with "#"`},

	// Keys.
	{entry("cost: 1", "maxx: 3"), `f:4: commands.a: unknown key "maxx" (did you mean "max"?)`},
	{"{\"commands\": {\n\"a\": {\n\"maxx\": 3}}}", `f:3: commands.a: unknown key "maxx"`},
	{entry("queue: {sise: 3}"), `f:3: commands.a.queue: unknown key "sise" (did you mean "size"?)`},
	{entry("buy: 1/s"), `f:3: commands.a: unknown key "buy" (a rate goes under "limit", and a subcommand has an entry of its own, as "a buy")`},
	{entry("roles: {1: {role_strategy: first}}"), `f:3: commands.a.roles.1: unknown key "role_strategy" (the keys here are limit, max,`},
	{"commands:\nping: 1/s", `f:2: unknown key "ping" (a command goes under "commands:"`},
	{"shared: &s {max: 1}", `f:1: unknown key "shared" (if it only holds anchors, call it "x-shared")`},
	{"defaults: &s {max: 1}", `f:1: unknown key "defaults" (did you mean "default"?`},
	{entry("burst_factor: 1", "burstFactor: 2"), `f:4: commands.a: duplicate key "burstFactor" (first on line 3)`},
	{"commands:\n  shop buy: 1/s\n  /Shop  Buy: 2/s", `f:3: commands: duplicate key "/Shop  Buy" (first on line 2)`},
	{`{"default": "1/s", "default": "2/s"}`, `f:1: duplicate key "default"`},
	{entry("roles:", "  1: 1/s", `  "1": 2/s`), `f:5: commands.a.roles: duplicate key "1"`},
	{"commands: {pi\u200bng: 1/s}", `f:1: commands: the key "pi\u200bng" holds an invisible character`},
	{"x-a: &a 1/s\ndefault: {<<: *a}", `f:2: default: "<<" merges only maps`},

	// Values. Zero is a mistake, though in Go it means unset.
	{entry("max: 0"), "f:3: commands.a.max: must be above zero"},
	{entry("cost: -1"), "f:3: commands.a.cost: must be above zero"},
	{entry("interval: 0s"), `f:3: commands.a.interval: duration "0s" must be more than zero`},
	{entry("concurrent: 0"), `f:3: commands.a.concurrent: must be above zero (to lift a cap, write "off")`},
	{entry("queue: {size: 0}"), "f:3: commands.a.queue.size: must be above zero"},
	{entry("escalate: {after: 1.5}"), "f:3: commands.a.escalate.after: must be a whole number"},
	{entry("max: .inf"), "f:3: commands.a.max: expected a number"},
	{entry("max: 1,000"), `f:3: commands.a.max: "1,000" has a comma`},
	{entry("max: 3/10s"), `f:3: commands.a.max: expected a number, not "3/10s" (a whole rate goes under "limit")`},
	{entry("max:"), "f:3: commands.a.max: has no value"},
	{entry(""), "f:2: commands.a: has no value"},
	{entry("interval: 60"), `f:3: commands.a.interval: duration "60" needs a unit`},
	{entry("locked: maybe"), "f:3: commands.a.locked: expected true or false"},
	{entry("queue: 5"), "f:3: commands.a.queue: expected true, false or a map such as {size: 3}"},
	{entry(`message: ""`), "f:3: commands.a.message: is empty"},
	{entry("algorithm: tokn-bucket", "burst: 5"), `f:3: commands.a.algorithm: unknown algorithm "tokn-bucket" (did you mean "token-bucket"?)`},
	{entry("scope:", "- user", "- giuld"), `f:5: commands.a.scope: unknown scope "giuld" (did you mean "guild"?)`},
	{entry("scope: []"), "f:3: commands.a.scope: is empty"},
	{entry("windows: []"), "f:3: commands.a.windows: needs at least one window"},
	{entry("windows: [1/s queue]"), `f:3: commands.a.windows[0]: "queue" belongs to the policy`},
	{entry("limit: 1/s", "windows: [2/h]"), `f:4: commands.a.windows: would replace the rate that "limit" gives`},
	{entry("limit: 1/s, 2/h", "max: 5"), `f:2: commands.a: "limit" gives each of its windows a rate`},
	{entry("roles: {Mods: 1/s}"), `f:3: commands.a.roles.Mods: "Mods" is not a role ID`},
	{entry("roles: {SKU:pro: 1/s}"), `f:3: commands.a.roles.sku:pro: "pro" is not a SKU's ID`},
	{entry("roles: {sku:1.18E+18: 1/s}"), `f:3: commands.a.roles.sku:1.18E+18: "1.18E+18" is an ID that a spreadsheet`},
	{entry("roles: {1.18E+18: 1/s}"), `f:3: commands.a.roles.1.18E+18: "1.18E+18" is an ID that a spreadsheet`},
	{"bypass:\n  users:\n  - 1\n  - 1,18E+18", `f:4: bypass.users[1]: "1,18E+18" is an ID that a spreadsheet`},
	{"bypass:\n  users: 1, 2", `f:2: bypass.users[0]: "1, 2" is not one ID`},
	{"bypass: {permissions: [manage_gild]}", `f:1: bypass.permissions[0]: unknown permission "manage_gild" (did you mean "manage_guild"?)`},
	{"messages: {en: Wait}", `f:1: messages: unknown locale "en" (use en-GB or en-US)`},
	{"schedules:\n- {kind: user, id: 1, start: '@daily'}", `f:2: schedules[0]: lacks the key "duration"`},
	{"schedules:\n- {kind: user, id: 1, duration: 1h,\n  start: 0 0 30 2 *}", `f:3: schedules[0].start: schedule "0 0 30 2 *": never fires`},

	// What the engine finds has its line too.
	{"\ndefault: off", "f:2: default: cannot be off"},
	{entry("max: 1", "cost: 2"), "f:4: commands.a.cost: the cost of 2 is above the capacity of 1"},
	{entry("cost: 1", "limit: use nothing"), `f:4: commands.a.use: unknown limiter "nothing"`},
	{entry("windows:", "- max: 1", "- max: 2", "  Time_Zone: Berlin"), "f:6: commands.a.windows[1].timezone: unknown time zone"},
	{entry("roles:", "  Tier:a.b:", "    burst: 2"), "f:5: commands.a.roles.tier:a.b.burst: burst is a bucket's"},
	{"commands:\n  a: 1/s\n  a.b[0]:\n    queue: {timeout: 1h}", "f:4: commands.a.b[0].queue.timeout: must be at most 14m"},
	{"limiters:\n  a: use b\n  b: use a", "f:2: limiters.a.use: limiters use each other in a cycle"},
	{"messages:\n  de:\n    done: Fertig\n    Queue-Full: '{position}'", "f:4: messages.de.queue_full: unknown placeholder"},
	{"messages:\n  de:\n    done: Fertig\n    canceled: Abgebrochen", `f:4: messages.de: unknown key "canceled" (did you mean "cancelled"?)`},
	{"messages:\n  PT-br:\n    text: '{rety}'", "f:3: messages.pt-BR.text: unknown placeholder"},
}

func problemsOf(text string) ratelimit.Problems {
	c, err := Parse("f", []byte(text))
	if err == nil {
		err = c.Check(nil)
	}
	problems, _ := errors.AsType[ratelimit.Problems](err)
	return problems
}

func TestEachMistakeIsNamedOnce(t *testing.T) {
	for _, m := range mistakes {
		if got := problemsOf(m.text); len(got) != 1 || !strings.HasPrefix(got.Error(), m.want) {
			t.Errorf("%q\ngot  %v\nwant %s", m.text, got, m.want)
		}
	}
}

func TestAFileMayNameItsVersionOfYAML(t *testing.T) {
	for _, head := range []string{"%YAML 1.1", "%YAML 1.2", "# Limits.\r\n\r\n%YAML  1.2 # the newest\r"} {
		config, err := Parse("f", []byte(head+"\n---\ncommands:\n  a:\n    message: Why so fast?\n"))
		if err != nil || config.Commands["a"].Message != "Why so fast?" {
			t.Errorf("%q gave %v and %v", head, config.Commands, err)
		}
	}
}

func TestAllMistakesComeAtOnceByLine(t *testing.T) {
	text := "commands:\n  z: use nothing\n  y: {maxx: 1, timezone: Nowhere}" + strings.Repeat("\n", 7) + "default: off\nbypas: {}"
	var positions []string
	for _, p := range problemsOf(text) {
		positions = append(positions, p.Position)
	}
	if got := strings.Join(positions, " "); got != "f:2 f:3 f:3 f:10 f:11" {
		t.Errorf("got %s:\n%v", got, problemsOf(text))
	}
}
