package samples

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/breather/breather/ratelimit"
)

func engineWith(t *testing.T, policies string) *ratelimit.Engine {
	return newEngine(t, ratelimit.Options{Config: *configOf(t, policies), Now: func() time.Time { return evening }})
}

func TestPartialTake(t *testing.T) {
	ctx, id := t.Context(), home
	engine := engineWith(t, "commands: {purge: 100/1m}")
	p, err := engine.TakePartial(ctx, ratelimit.Call{Command: "purge", Guild: id, Cost: 250})
	// Under 100/1m: p.Granted is 100, and p.Outstanding 150.
	ok(t, err)
	if p.Granted != 100 || p.Outstanding != 150 {
		t.Errorf("granted %v, with %v outstanding", p.Granted, p.Outstanding)
	}
}

func TestAResetClearsAUsersViolations(t *testing.T) {
	ctx, id := t.Context(), alice
	engine := engineWith(t, yamlOf(t, "escalation.md", "escalation"))
	for range 4 {
		_, err := engine.Take(ctx, ratelimit.Call{Command: "roll", User: id})
		ok(t, err)
	}
	cleared, err := engine.Reset(ctx, ratelimit.Selector{User: id})
	ok(t, err)
	if cleared != (ratelimit.Cleared{Counters: 1, Violations: 1}) {
		t.Errorf("cleared %+v", cleared)
	}
}

func TestAPermitHoldsItsSlotAndRefundsAFailure(t *testing.T) {
	ctx := t.Context()
	engine := engineWith(t, "commands: {export: 2/day concurrent 1 refund}")
	call := ratelimit.Call{Command: "export", User: alice}
	run := func(export func(context.Context) error) error {
		permit, err := engine.Acquire(ctx, call)
		if err != nil {
			return err
		}
		defer permit.Done()
		if !permit.Allowed() {
			return fmt.Errorf("denied: %s", permit.Decision().Reason)
		}
		if err := export(ctx); err != nil {
			permit.Fail() // like Done, but also refunds if the policy has refund
			return err
		}
		return nil
	}
	succeed := func(context.Context) error { return nil }
	fail := func(context.Context) error { return errors.New("disk full") }
	startAnother := func(context.Context) error { return run(succeed) }

	for i, step := range []struct {
		export func(context.Context) error
		want   string
	}{
		{fail, "disk full"},
		{startAnother, "denied: busy"},
		{succeed, "<nil>"},
		{succeed, "<nil>"},
		{succeed, "denied: limit"},
	} {
		if got := fmt.Sprint(run(step.export)); got != step.want {
			t.Errorf("call %d gave %q; want %q", i+1, got, step.want)
		}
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
	slices.Sort(got)
	if !slices.Equal(got, []string{"w1 member sliding-window", "w2 user fixed-window"}) {
		t.Errorf("the windows are %q", got)
	}
}
