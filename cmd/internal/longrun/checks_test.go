package longrun

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/memstore"
)

// These tests show that each check can fail.

// A leakyStore keeps the context of each call that takes a lease, and with it the whole call.
type leakyStore struct {
	*memstore.Store
	kept *list[context.Context]
}

func (s leakyStore) Decide(ctx context.Context, req *store.Request) error {
	if req.Lease != nil {
		s.kept.add(ctx)
	}
	return s.Store.Decide(ctx, req)
}

func TestRunFindsALeakAndProcessesThatCountAlone(t *testing.T) {
	if testing.Short() {
		t.Skip("it is a whole run")
	}
	var kept list[context.Context]
	setup := Setup{Open: func(*slog.Logger) (store.Store, func() error, error) {
		own := memstore.New(memstore.Options{})
		return leakyStore{own, &kept}, own.Close, nil
	}}
	found := errors.Join(Run(t, setup, Plan{Seed: 1, Bursts: shortBursts})...)
	wantFinding(t, found, "the heap grew by")
	wantFinding(t, found, "where its limit allows")
}

func wantFinding(t *testing.T, found error, want string) {
	t.Helper()
	if want == "" && found != nil || want != "" && (found == nil || !strings.Contains(found.Error(), want)) {
		t.Errorf("found %v, want %q", found, want)
	}
}

func TestLedger(t *testing.T) {
	at := func(ms int) time.Time { return time.UnixMilli(int64(ms)) }
	perSecond := &game{name: "g", quota: &quota{max: 1, per: time.Second}}
	played := func(g *game, sent, started, ended int, outage error) *call {
		c := &call{game: g, way: ways[0], sent: at(sent), plays: []play{{at(started), at(ended), 1, outage}}}
		c.visitor.UserID = "1"
		return c
	}
	twice := func(g *game, second int) []*call {
		return []*call{played(g, 0, 10, 500, nil), played(g, second, second+10, second+20, nil)}
	}
	ranTwice := played(&game{}, 0, 1, 2, nil)
	ranTwice.plays = append(ranTwice.plays, ranTwice.plays...)
	down := errors.New("down")
	for name, test := range map[string]struct {
		calls  []*call
		reset  reset
		outage span
		want   string
	}{
		"a second apart":        {calls: twice(perSecond, 990)},
		"too soon":              {calls: twice(perSecond, 980), want: "paid 2 within 990ms, where its limit allows 1"},
		"after a reset":         {calls: twice(perSecond, 100), reset: reset{account{perSecond, "1"}, span{at(50), at(60)}}},
		"another user's reset":  {calls: twice(perSecond, 100), reset: reset{account{perSecond, "2"}, span{at(50), at(60)}}, want: "paid 2"},
		"a later reset":         {calls: twice(perSecond, 100), reset: reset{account{perSecond, "1"}, span{at(200), at(210)}}, want: "paid 2"},
		"overlapping":           {calls: twice(&game{oneAtATime: true}, 100), want: "twice at once"},
		"one after the other":   {calls: twice(&game{oneAtATime: true}, 600)},
		"one event, two plays":  {calls: []*call{ranTwice}, want: "ran 2 times"},
		"in an outage":          {calls: []*call{played(perSecond, 0, 10, 20, down)}, outage: span{at(5), at(50)}},
		"after the outage":      {calls: []*call{played(perSecond, 60, 70, 80, down)}, outage: span{at(5), at(50)}, want: "was not down"},
		"where it fails closed": {calls: []*call{played(&game{failsClosed: true}, 0, 10, 20, down)}, outage: span{at(5), at(50)}, want: "against its policy"},
	} {
		t.Run(name, func(t *testing.T) {
			var l ledger
			l.resets.add(test.reset)
			l.outages.add(test.outage)
			var found findings
			l.check(test.calls, &found)
			wantFinding(t, errors.Join(found.all()...), test.want)
		})
	}
}

func TestAnUnansweredInteractionAndARefusedRequestAreFound(t *testing.T) {
	r := &run{discord: bottest.New(t, bottest.Options{})}
	session := r.discord.Session()
	if err := session.Open(); err != nil {
		t.Fatal(err)
	}
	e := exchange{Interaction: sendUnregistered(r.discord.As("1"), "added daily", 0)}
	wantFinding(t, e.check(), "not had exactly one final answer")

	if _, err := session.ChannelMessageSend(bottest.ChannelID, ""); err == nil {
		t.Fatal("an empty message was accepted")
	}
	r.checkRejections(false)
	wantFinding(t, errors.Join(r.findings.all()...), "Discord refused a request")
}

func TestGoroutinesThatStayAreFound(t *testing.T) {
	engine, err := ratelimit.New(ratelimit.Options{Declared: map[string]ratelimit.Policy{"job": ratelimit.MustParse("100/1m concurrent 100")}})
	if err != nil {
		t.Fatal(err)
	}
	defer engine.Close()
	before := measure()
	for range 5 * spareGoroutines {
		permit, err := engine.Acquire(t.Context(), ratelimit.Call{Command: "job", User: "1"}) // it renews its lease
		if err != nil {
			t.Fatal(err)
		}
		defer permit.Done()
	}
	wantFinding(t, measure().checkAgainst(before), "goroutines were left behind")
}
