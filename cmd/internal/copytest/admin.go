package copytest

import (
	"fmt"
	"testing"
	"time"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/policyfile"
	"github.com/breather/breather/ratelimit/store"
)

func (h *history) engineOn(s store.Store) *ratelimit.Engine {
	config, err := policyfile.Parse("limits.yaml", []byte("commands: {daily: 1/50m per user, ping: 1/50m per member, roll: 1/50m per member}"))
	must(h.t, err)
	engine, err := ratelimit.New(ratelimit.Options{Config: config, Store: s, KeyPrefix: prefix, Now: h.clock.now, Logger: silent()})
	must(h.t, err)
	return engine
}

// administer leaves a grant, an override, a fresh count and their log in the store.
func (h *history) administer(s store.Store) {
	ctx := h.t.Context()
	engine := h.engineOn(s)
	defer engine.Close()
	grant := exemptions.Grant{Guild: home, Kind: exemptions.User, ID: bob, Command: "ping", By: ann, Expires: h.clock.now().Add(time.Hour)}
	must(h.t, engine.Grant(ctx, grant))
	must(h.t, engine.SetOverride(ctx, ratelimit.Override{Guild: home, Command: "roll", Limit: "2/50m", By: ann}))
	daily := ratelimit.Call{Command: "daily", Guild: home, User: ann}
	_, err := engine.Take(ctx, daily)
	must(h.t, err)
	_, err = engine.GiveFreshCount(ctx, daily)
	must(h.t, err)
}

// checkAdministered makes three calls under each of the admin's changes.
func (h *history) checkAdministered(s store.Store) {
	engine := h.engineOn(s)
	defer engine.Close()
	for _, c := range []struct {
		call ratelimit.Call
		want int
	}{
		{ratelimit.Call{Command: "ping", Guild: home, User: bob}, 3},
		{ratelimit.Call{Command: "roll", Guild: home, User: ann}, 2},
		{ratelimit.Call{Command: "daily", Guild: home, User: ann}, 1},
		{ratelimit.Call{Command: "daily", User: ann}, 0},
	} {
		if got := allowedOfThree(h.t, engine, c.call); got != c.want {
			h.t.Errorf("%+v was allowed %d times, want %d", c.call, got, c.want)
		}
	}
	log, err := engine.Log(h.t.Context(), home)
	must(h.t, err)
	var actions []ratelimit.Action
	for _, entry := range log {
		actions = append(actions, entry.Action)
	}
	if got := fmt.Sprint(actions); got != "[set grant]" {
		h.t.Errorf("the log has %s, want [set grant]", got)
	}
}

func allowedOfThree(t *testing.T, engine *ratelimit.Engine, call ratelimit.Call) (allowed int) {
	for range 3 {
		d, err := engine.Take(t.Context(), call)
		must(t, err)
		if d.Allowed() {
			allowed++
		}
	}
	return allowed
}
