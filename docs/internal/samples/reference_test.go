package samples

import (
	"slices"
	"testing"
	"time"

	"github.com/breather/breather/ratelimit"
)

func engineWith(t *testing.T, policies string) *ratelimit.Engine {
	return newEngine(t, ratelimit.Options{Config: *configOf(t, policies), Now: func() time.Time { return evening }})
}

func TestPartialTake(t *testing.T) {
	ctx, id, engine := t.Context(), home, engineWith(t, "commands: {purge: 100/1m}")
	p, err := engine.TakePartial(ctx, ratelimit.Call{Command: "purge", Guild: id, Cost: 250})
	// Under 100/1m: p.Granted is 100, and p.Outstanding 150.
	if ok(t, err); p.Granted != 100 || p.Outstanding != 150 {
		t.Errorf("granted %v, with %v outstanding", p.Granted, p.Outstanding)
	}
}

func TestPardoning(t *testing.T) {
	ctx, id, engine := t.Context(), alice, engineWith(t, yamlOf(t, "escalation.md", "escalation"))
	for range 4 {
		_, err := engine.Take(ctx, ratelimit.Call{Command: "roll", User: id})
		ok(t, err)
	}
	cleared, err := engine.Reset(ctx, ratelimit.Selector{User: id})
	if ok(t, err); cleared != (ratelimit.Cleared{Counters: 1, Violations: 1}) {
		t.Errorf("cleared %+v", cleared)
	}
}

func TestAScopeOrAlgorithmWithARateReachesOnlyTheFirstWindow(t *testing.T) {
	engine := engineWith(t, "commands: {ask: 5/10s per member sliding}")
	ok(t, engine.Declare("ask", ratelimit.MustParse("3/10s, 100/day")))
	d, err := engine.Peek(t.Context(), ratelimit.Call{Command: "ask", User: alice, Guild: home})
	ok(t, err)
	var got []string
	for _, r := range d.Results() {
		got = append(got, r.Window+" "+string(r.Scope)+" "+string(r.Algorithm))
	}
	if slices.Sort(got); !slices.Equal(got, []string{"w1 member sliding-window", "w2 user fixed-window"}) {
		t.Errorf("the windows are %q", got)
	}
}
