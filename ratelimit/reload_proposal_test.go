package ratelimit_test

import (
	"context"
	"log/slog"
	"strings"
	"testing"

	"github.com/breather/breather/ratelimit"
)

// A proposer is an engine whose commands "buy" and "sell" use the limiter "trade".
type proposer struct {
	*ratelimit.Engine
	t *testing.T
}

func newProposer(t *testing.T) proposer {
	t.Helper()
	engine, err := ratelimit.New(ratelimit.Options{
		Config:   *withLimiter("trade", "1/1h").Config,
		Declared: map[string]ratelimit.Policy{"buy": {Use: "trade"}, "sell": {Use: "trade"}},
		Logger:   slog.New(slog.DiscardHandler),
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = engine.Close() })
	return proposer{engine, t}
}

func withLimiter(name, limit string) ratelimit.Update {
	return ratelimit.Update{Config: &ratelimit.Config{Limiters: map[string]ratelimit.Policy{name: ratelimit.MustParse(limit)}}}
}

func declaring(path, limit string) ratelimit.Update {
	return ratelimit.Update{Declare: map[string]ratelimit.Policy{path: ratelimit.MustParse(limit)}}
}

// propose expects a refusal that has the text, or none if that is empty.
func (p proposer) propose(refusal, source string, updates ...ratelimit.Update) {
	p.t.Helper()
	_, err := p.Propose(p.t.Context(), ratelimit.Proposal{Source: source, Updates: updates})
	if (err == nil) != (refusal == "") || err != nil && !strings.Contains(err.Error(), refusal) {
		p.t.Fatalf("%s: got %v, want the refusal %q", source, err, refusal)
	}
}

func (p proposer) limits(path, want string) {
	p.t.Helper()
	if got := p.Explain(p.t.Context(), ratelimit.Call{Command: path}).Policy; got != want {
		p.t.Errorf("%s is %s, want %s", path, got, want)
	}
}

func TestProposalsThatNeedEachOtherApplyTogether(t *testing.T) {
	file := withLimiter("market", "2/1h")
	code := []ratelimit.Update{declaring("buy", "use market"), declaring("sell", "use market")}

	p := newProposer(t)
	p.propose("trade", "file", file)
	p.propose("market", "code", code[0])
	p.limits("buy", "1/1h")
	p.propose("", "code", code...)
	p.limits("buy", "2/1h")

	p = newProposer(t)
	p.propose("market", "code", code...)
	p.propose("", "file", file)
	p.limits("sell", "2/1h")
}

func TestARefusedUpdateHoldsBackNoOther(t *testing.T) {
	p := newProposer(t)
	p.propose("trade", "file", withLimiter("market", "2/1h"))
	p.propose("hevy", "code", declaring("buy", "use market"), declaring("draw", "use hevy"), declaring("sell", "use market"))
	p.limits("buy", "2/1h")
	p.limits("draw", "off")

	p.propose("market", "file", withLimiter("other", "3/1h"))
	p.propose("", "code", declaring("draw", "4/1h"))
	p.limits("draw", "4/1h")
	p.limits("buy", "2/1h")
}

func TestAReloadLetsAWaitingUpdateApply(t *testing.T) {
	p := newProposer(t)
	p.propose("trade", "file", withLimiter("market", "2/1h"))
	if _, err := p.Reload(t.Context(), ratelimit.Update{Withdraw: []string{"buy", "sell"}}); err != nil {
		t.Fatal(err)
	}
	if _, applied := p.Config().Limiters["market"]; !applied {
		t.Error("the file was not tried again")
	}
}

func TestAnUpdateStopsWaiting(t *testing.T) {
	for name, end := range map[string]func(p proposer, stop func()){
		"when its source stops":    func(_ proposer, stop func()) { stop() },
		"at its source's next one": func(p proposer, _ func()) { p.propose("", "code") },
		"when a reload overrules it": func(p proposer, _ func()) {
			if _, err := p.Reload(t.Context(), ratelimit.Update{Withdraw: []string{"Draw"}}); err != nil {
				t.Error(err)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			p := newProposer(t)
			ctx, stop := context.WithCancel(t.Context())
			defer stop()
			if _, err := p.Propose(ctx, ratelimit.Proposal{Source: "code", Updates: []ratelimit.Update{declaring("draw", "use heavy")}}); err == nil {
				t.Fatal("an unknown limiter was accepted")
			}
			end(p, stop)
			file := withLimiter("trade", "1/1h")
			file.Config.Limiters["heavy"] = ratelimit.MustParse("9/1h")
			p.propose("", "file", file)
			p.limits("draw", "off")
		})
	}
}

func TestALeftoverStaysUntilItIsInTheWay(t *testing.T) {
	p := newProposer(t)
	_, err := p.Propose(t.Context(), ratelimit.Proposal{Source: "code", Updates: []ratelimit.Update{declaring("sell", "5/1h")}, Leftovers: []string{"buy", "sell"}})
	if err != nil {
		t.Fatal(err)
	}
	wrong := withLimiter("market", "2/1h")
	wrong.Config.Default.Use = "nothing"
	p.propose("nothing", "file", wrong)
	p.limits("buy", "1/1h")

	p.propose("", "file", withLimiter("market", "2/1h"))
	p.limits("buy", "off")
	p.limits("sell", "5/1h")
}

func TestServesKnowsOnlyWhatTheProgramHas(t *testing.T) {
	p := newProposer(t)
	p.propose("", "code", declaring("draw", "1/1h"))
	update := declaring("Roll", "1/1h")
	update.Serve = []string{"/help"}
	if _, err := p.Reload(t.Context(), update); err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]bool{"buy": true, "roll": true, "help": true, "draw": false, "buy one": false} {
		if p.Serves(path) != want {
			t.Errorf("Serves(%q) is %v", path, !want)
		}
	}
}
