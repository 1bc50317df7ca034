package longrun

import (
	"context"
	"crypto/rand"
	"log/slog"
	mathrand "math/rand/v2"
	"path/filepath"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/breather/breather/bot/bottest"
)

// A run is two bots on one store, from their start to their end, under one seed.
type run struct {
	setup Setup
	// schedule chooses the bursts.
	schedule *mathrand.Rand
	logger   *slog.Logger

	discord      *bottest.Discord
	shards       [shardCount]*shard
	keyPrefix    string
	claimsEvents bool

	policyFile    string
	policyVersion int

	calls          list[*call]
	ledger         ledger
	findings       findings
	rejectionsSeen int
	injected429s   atomic.Int64
}

// A Plan says how much one run does.
type Plan struct {
	Seed uint64
	// Bursts is how many bursts of calls come before the first look at memory. Ten times
	// as many calls come before the second, and each trouble happens at least once.
	Bursts int
}

// Run returns what went wrong in one run.
func Run(t *testing.T, setup Setup, plan Plan) []error {
	runtime.MemProfileRate = sampleEvery
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	r := &run{
		setup:      setup,
		schedule:   mathrand.New(mathrand.NewPCG(plan.Seed, 0)),
		logger:     newLogger(t),
		discord:    bottest.New(t, discordOptions(startFairClock(ctx).now)),
		keyPrefix:  rand.Text() + ":",
		policyFile: filepath.Join(t.TempDir(), "limits.yaml"),
	}
	defer r.discord.Close()
	r.claimsEvents = r.schedule.IntN(2) == 0
	if err := r.savePolicy(policyText(r.policyVersion)); err != nil {
		t.Fatal(err)
	}
	for id := range r.shards {
		r.shards[id] = &shard{id: id}
		if err := r.start(r.shards[id]); err != nil {
			t.Fatal(err)
		}
		defer func() { _ = r.shards[id].process.stop() }() // its error is a finding below
	}
	if err := r.discord.WaitReady(ctx, "added", "ratelimit", "cooldowns"); err != nil {
		t.Fatal(err)
	}
	registrations := r.discord.CommandWrites()

	r.play(plan)

	for _, s := range r.shards {
		r.findings.addError(s.process.stop())
	}
	r.checkRejections(false)
	r.ledger.check(r.calls.all(), &r.findings)
	if len(r.findings.all()) == 0 { // or else the run may have ended early
		r.checkCoverage()
	}
	if more := r.discord.CommandWrites() - registrations; more > 0 {
		r.findings.addf("commands that had not changed were registered %d more times", more)
	}
	t.Logf("%d calls, %d resets by the owner, %d outages", len(r.calls.all()), len(r.ledger.resets.all()), len(r.ledger.outages.all()))
	return r.findings.all()
}

func (r *run) play(plan Plan) {
	for n := range plan.Bursts {
		r.newBurst(nil, n%2 == 1).happen()
	}
	r.letExpire()
	before := measure()

	wanted := 11 * len(r.calls.all())
	troubles := troublesOf(r.setup)
	for n := 0; n < len(troubles) || len(r.calls.all()) < wanted; n++ {
		if n%len(troubles) == 0 {
			r.schedule.Shuffle(len(troubles), func(i, j int) { troubles[i], troubles[j] = troubles[j], troubles[i] })
		}
		b := r.newBurst(&troubles[n%len(troubles)], r.schedule.IntN(4) == 0)
		r.logger.Info("a burst begins", "trouble", b.trouble.name, "http", b.overHTTP, "calls", len(r.calls.all()))
		b.happen()
		if len(r.findings.all()) > 0 {
			r.findings.addf("that was during %s", b.trouble.name)
			return
		}
	}
	r.letExpire()
	r.checkGrowth(before)
}

// checkCoverage keeps the other checks from passing only because nothing ran, or nothing was denied.
func (r *run) checkCoverage() {
	var ran, refused []*call
	for _, c := range r.calls.all() {
		if _, plays := c.history(); len(plays) > 0 {
			ran = append(ran, c)
		} else {
			refused = append(refused, c)
		}
	}
	bothHappened := func(matches func(*call) bool) bool {
		return slices.ContainsFunc(ran, matches) && slices.ContainsFunc(refused, matches)
	}
	for _, g := range games {
		if !bothHappened(func(c *call) bool { return c.game == g }) {
			r.findings.addf("the calls of %q all ran, or none did", g.name)
		}
	}
	for _, w := range ways {
		if !bothHappened(func(c *call) bool { return c.way == w }) {
			r.findings.addf("the calls of %q all ran, or none did", w.path)
		}
	}
}
