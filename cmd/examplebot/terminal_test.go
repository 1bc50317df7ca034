package main

import (
	"os"
	"strings"
	"testing"
)

func TestFourPings(t *testing.T) {
	t.Parallel()
	for _, line := range []string{"/ping", "!ping"} {
		dir := t.TempDir()
		out := pipe(t, launch{dir: dir}, line, line, line, line)
		wantPings(t, out, "Pong Pong Pong denied")
		wantInOrder(t, out, "http://127.0.0.1:", "┃ ⏳ "+cooldown, "┃ You have reached your limit for "+line+". Try again in ")
		if strings.Contains(out, "\x1b") {
			t.Error("piped output has colour")
		}
		if left, _ := os.ReadDir(dir); len(left) > 0 {
			t.Errorf("the playground left %v behind", left)
		}
	}
}

func TestPipedInput(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	for name, c := range map[string]struct {
		policy string
		// Lines are joined by semicolons.
		lines string
		pings string
		want  []string
	}{
		"users count apart, and both forms together": {
			policy: "commands: {ping: 1/30m}", lines: "/ping;!ping;:user bob;!ping;:user 987654321;/ping;:user alice;/ping",
			pings: "Pong denied Pong Pong denied", want: []string{"bob #general >", "only alice can see this"},
		},
		"a text command is told once": {
			policy: "commands: {ping: 1/30m}", lines: "!ping;!ping;!ping;:user bob;!ping",
			pings: "Pong denied Pong", want: []string{cooldown, "No reply", ":user bob"},
		},
		"Discord's own limits stay out of the way": {
			policy: "commands: {ping: off}", lines: ":ten !ping", pings: strings.Repeat("Pong ", 10),
		},
		"a thread counts as its channel": {
			policy: "commands: {ping: 1/30m per channel}", lines: "/ping;:channel games;/ping;:channel thread;:limits ping;/ping;:dm;/ping",
			pings: "Pong Pong denied Pong", want: []string{"#thread >", "used up", "alice in a DM >"},
		},
		"roles, by name or by any ID": {
			policy: "commands: {ping: {limit: 1/30m, roles: {201: 2/30m, 1180000000000000001: 3/30m}}}",
			lines:  "/ping;/ping;:roles premium;!ping;/ping;:roles 1180000000000000001;/ping;:limits ping;:roles;/ping",
			pings:  "Pong denied Pong denied Pong denied", want: []string{"alice (premium) #general", "role 1180000000000000001"},
		},
		"a subscriber, and the purchase button": {
			policy: "commands: {ping: {limit: 1/30m, upsell: true, roles: {sku:401: 2/30m, sku:77: 3/30m}}}",
			lines:  "/ping;/ping;:click buy;/ping;/ping;:subscribe 77;/ping;:user bob;:subscribe;:dm;/ping;:subscribe off;/ping;:subscribe por",
			pings:  "Pong denied Pong denied Pong Pong denied",
			want:   []string{"[ Buy pro ]", "take a payment", "alice +pro #general", "[ Buy 77 ]", "bob +pro in a DM", `no subscription "por"`},
		},
		"an admin": {
			policy: "commands: {ping: 1/30m}", lines: "/ratelimit list;:admin;/ratelimit exempt user:bob duration:1h;:user bob;/ping;/ping;:limits ping",
			pings: "Pong Pong", want: []string{"only an admin", "@bob", "exempt"},
		},
		"the owner": {
			lines: ":user owner;:dm;/ratelimit set command:ping limit:1/30m everywhere:true;:user bob;/ping;/ping;:limits ping",
			pings: "Pong denied", want: []string{"override"},
		},
		"a queued result comes before the end": {
			policy: "commands: {imagine: 1/3s}", lines: "/imagine a fox;/imagine an owl",
			want: []string{"is thinking…", "number 1 in the queue", "[ Cancel ]", "an owl · only alice can see this · edited", "┃ 🎨 an owl"},
		},
		"a queued text command too": {
			policy: "commands: {ping: 1/3s queue}", lines: "!ping;!ping", pings: "Pong Pong", want: []string{"in the queue", "Pong"},
		},
		"a cancelled wait": {
			policy: "commands: {ping: {limit: 1/10m, queue: {timeout: 14m, ephemeral: false}}}", lines: "/ping;/ping;:limits;:click cancel;!ping;:click;:user bob",
			pings: "Pong", want: []string{"/ping is waiting in a queue", "Cancelled", "> !ping", "in the queue", "Cancelled", ":user bob"},
		},
		"the concurrency cap": {
			lines: "/backup;:user bob;/backup", pings: "denied", want: []string{"is thinking…", "already running", "The backup is done"},
		},
		"a refund": {
			lines: "/shop buy dragon;/shop buy dragon;/shop buy;/shop buy item:shield;/shop buy",
			pings: "denied", want: []string{"sold out", "sold out", "You buy a sword", "You buy a shield", cooldown},
		},
		"escalation": {
			lines: ":ten /roll;:limits roll", pings: strings.Repeat("denied ", 8),
			want: []string{"You roll", "You roll", "Easy, @alice", "Violation 1 is on record", "Violation 2 earned a penalty", "a penalty ends in"},
		},
		"shadow mode": {lines: "/fortune;/fortune;/fortune", want: []string{"🥠", "🥠", "🥠", "Shadow mode"}},
		"a quota":     {lines: "/daily;:limits daily", want: []string{"100 coins", `reset at "0 0 * * *"`, "locked", "true"}},
		"a button": {
			policy: `commands: {"button:clap": 2/30m}`, lines: ":click;/applause;:click;:click clap;:click;:click clip",
			pings: "denied", want: []string{"no button", "so far: 0", "[ Clap ]", "so far: 1", "so far: 2", cooldown, `did you mean "Clap"?`},
		},
		"a select menu": {
			policy: "commands: {ping: 1/30m}",
			lines: ":pick 1;:admin;/ratelimit exempt user:alice;/ratelimit set command:roll limit:1/1m;/ping;/ping;/ratelimit list;" +
				":pick 3;:pick 2;/ping;/ping;:pick 1;:pick 1",
			pings: "Pong Pong Pong denied",
			want: []string{
				"no select menu", "[ Remove one, by its number ▾ ]", "pick one of 1, 2", "You removed this one", "Exempt: @alice", cooldown,
				"You removed this one", "0 limits and 0 exemptions", "no select menu",
			},
		},
		"what an exemption lifts": {
			lines: ":admin;/ratelimit exempt user:alice;:limits ping;:limits daily",
			want:  []string{"/ping 3/10s: exempt", "but not the ceiling", "/daily ", ": ready", "admins cannot lift"},
		},
		"an exemption that lifts one window of two": {
			policy: `commands: {ping: "1/30m, 5/30m per global"}`, lines: ":admin;/ratelimit exempt user:alice;/ping;/ping;:limits ping",
			pings: "Pong Pong", want: []string{"partly exempt", "3 of 5 left"},
		},
		"a running job": {
			lines: "/backup;:limits backup;:wait;:limits backup",
			want:  []string{": busy", "still running", "The backup is done", ": ready"},
		},
		"a colon in a text": {
			lines: `/ask what about 10:30;/ask 10:30 "sharp";/imagine prompt:note: a fox;/roll side:3;/ask questoin:why`,
			want:  []string{"question:what about 10:30", "15 tokens", "10 tokens", `no option "side"`, `no option "questoin"`},
		},
		"mentions": {
			lines: "!rob bob;!rob @Carol;!rob target:owner;/rob bob;/cooldowns", pings: "denied",
			want: []string{"from @bob", "from @carol", "from @owner", cooldown, "❔"},
		},
		"a context menu": {
			lines: ":menu bob;:menu high five carol;:menu bob;:menu hug bob", pings: "denied",
			want: []string{"@alice gives @bob", "@alice gives @carol", cooldown, `no entry "hug"`},
		},
		"typos": {
			lines: "/pign;ping;/shop;/shop by;!imagine;/help;:usr bob;:user bib;:roles premum;:channel;/roll sides:1;:wait 5",
			want: []string{
				"did you mean /ping?", "Did you mean /ping?", "/shop buy, /shop sell", "did you mean /shop buy?", "no text form", "did you mean :help?",
				"did you mean :user?", `did you mean "bob"?`, `did you mean "premium"?`, "general, games", "below the minimum", "5s",
			},
		},
		"help":     {lines: ":help", want: []string{"/ping, !ping", "/shop buy [item]", "/ratelimit set", ":user NAME"}},
		"quitting": {lines: "/ping;:quit;/ping", pings: "Pong"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			out := pipe(t, launch{policy: c.policy}, strings.Split(c.lines, ";")...)
			wantPings(t, out, c.pings)
			wantInOrder(t, out, c.want...)
		})
	}
}

func TestControlCharactersAreSanitize(t *testing.T) {
	t.Parallel()
	out := pipe(t, launch{policy: `commands: {ping: {limit: 1/30m, message: "a\e[2Jb\u202ec"}}`},
		"/ping", "/ping", "/imagine \x1b]0;title\x07", "/\x1b[31m", ":user \u009b31m")
	wantInOrder(t, out, "a\ufffd[2Jb\ufffdc", "🎨")
	if strings.ContainsAny(out, "\x1b\x07\u009b\u202e") {
		t.Errorf("the output has control characters: %q", out)
	}
}

func TestUntidyInput(t *testing.T) {
	t.Parallel()
	p := start(t, launch{})
	_, err := p.in.Write([]byte("\ufeff/ping\r\n\r\n  /PING  \r\n" + strings.Repeat("x", 100_000) + "\n!Ping"))
	check(t, err)
	out := p.finish()
	wantPings(t, out, "Pong Pong Pong")
	wantInOrder(t, out, "at most 2000 characters")
}

func TestInterruptEndsAWait(t *testing.T) {
	t.Parallel()
	p := start(t, launch{policy: "commands: {ping: {limit: 1/10m, queue: {timeout: 14m}}}"})
	p.send("/ping", "/ping")
	p.await(&p.out, "in the queue")
	check(t, p.cmd.Process.Signal(os.Interrupt))
	p.wantExit(0)
}
