package ratelimit

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit/store"
)

// prepare finds the call's policy and its exemption, and builds the request for the store.
func (ev *evaluation) prepare(ctx context.Context) error {
	if err := ev.resolve(ctx); err != nil {
		return err
	}
	ev.exemptionReach = exemptions.None
	if ev.policy.isLimited() && ev.anyExemptionExists() {
		ev.exemptionReach = ev.findExemption(ctx).Reach
	}
	return ev.buildRequest(ctx)
}

// resolve finds the policy for the call's command, roles and server. After an error, which is
// for a wrong [Call.Limit], it is the policy without that limit.
func (ev *evaluation) resolve(ctx context.Context) (err error) {
	e := ev.engine
	ev.config = e.config.Load()
	if e.opts.Shards.Count > 1 {
		e.loadServerIfPossible(ctx, ev.call.Guild)
	}
	r := resolver{config: ev.config, server: e.records.Load().server(ev.call.Guild), tiers: e.opts.Tiers, now: e.now}
	ev.policy, err = r.policyFor(ctx, &ev.call)
	if err != nil {
		return invalid(fmt.Errorf("ratelimit: a call of %q has a wrong %w", ev.policy.path, err))
	}
	return nil
}

func (ev *evaluation) anyExemptionExists() bool {
	return ev.config.rules != nil || ev.engine.opts.Exempt != nil || ev.engine.records.Load().grants.Len() > 0
}

func (ev *evaluation) findExemption(ctx context.Context) exemptions.Exemption {
	e := ev.engine
	call := &ev.call
	var check func() bool
	if e.opts.Exempt != nil {
		check = func() bool { return e.opts.Exempt(ctx, *call) }
	}
	var caller exemptions.Caller // filled in place, because a literal is built and then copied
	caller.Command = ev.policy.path
	caller.User = call.User
	caller.Guild = call.Guild
	caller.Channel = call.Channel
	caller.Thread = call.Thread
	caller.Category = call.Category
	caller.Roles = call.Roles
	caller.Permissions = call.Permissions
	sources := exemptions.Sources{Rules: ev.config.rules, Grants: &e.records.Load().grants, Now: e.now}
	if len(ev.config.renames.current) > 0 {
		sources.CurrentName = ev.config.renames.currentName
	}
	return sources.Find(&caller, check)
}

// isExemptFrom reports whether the caller's exemption covers a window or a concurrency
// cap. A server's grant covers only those that are liftable.
func (ev *evaluation) isExemptFrom(liftable bool) bool {
	return ev.exemptionReach == exemptions.Everywhere || ev.exemptionReach == exemptions.InServer && liftable
}

// buildRequest lists one counter for each window that applies to the call.
func (ev *evaluation) buildRequest(ctx context.Context) error {
	if ev.engine.closed.Load() {
		return ErrClosed
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	cost := ev.policy.cost
	ev.cost = cost.Float()
	if ev.call.Cost != 0 || ev.policy.costFunc != nil {
		ev.cost = ev.costOfThisCall(ctx)
		if !(ev.cost > 0) { // NaN too
			return invalid(fmt.Errorf("ratelimit: the cost of %q must be above zero, not %v", ev.policy.path, ev.cost))
		}
		cost = store.AmountOf(ev.cost)
	}
	ev.customKey = ""
	if ev.policy.needsCustomKey {
		ev.customKey = boundedKey(ev.findCustomKey(ctx))
	}

	// The request and its counters are filled in place, because copying them takes longer.
	counters := ev.req.Counters[:0]
	ev.req = store.Request{}
	ev.req.User = ev.call.User
	ev.req.Strict = ev.policy.denyOnError
	for i := range ev.policy.windows {
		window := &ev.policy.windows[i]
		if window.spansCommands && ev.call.skips(&window.rule.Series) || ev.isExemptFrom(window.liftable) {
			continue
		}
		counters = append(counters, store.Counter{})
		counter := &counters[len(counters)-1]
		if !ev.findSubject(&window.rule.Series, &counter.Subject) {
			counters = counters[:len(counters)-1]
			continue
		}
		counter.Rule = window.rule
		counter.Cost = cost
		if window.spansCommands {
			counter.Cost = store.One
		}
		if window.by != "" {
			counter.Subject.ID = splitID(counter.Subject.ID, ev.call.splitValue(window.by))
		}
		if ev.engine.records.Load().freshCounts.inUse.Load() {
			ev.applyFreshCount(window, counter)
		}
	}
	ev.req.Counters = counters
	return nil
}

// costOfThisCall is for a call that has a cost of its own, or a policy that has a cost function.
func (ev *evaluation) costOfThisCall(ctx context.Context) float64 {
	if ev.call.Cost != 0 {
		return ev.call.Cost
	}
	return cmp.Or(ev.policy.costFunc(ctx, ev.call), 1)
}

func (ev *evaluation) findCustomKey(ctx context.Context) string {
	switch {
	case ev.call.Key != "":
		return ev.call.Key
	case ev.policy.keyFunc != nil:
		return ev.policy.keyFunc(ctx, ev.call)
	case ev.engine.opts.KeyFunc != nil:
		return ev.engine.opts.KeyFunc(ctx, ev.call)
	default:
		return ""
	}
}

// boundedKey shortens a long custom key or option to a digest. The result is longer than any
// key that is left as it is, so it cannot equal one.
func boundedKey(key string) string {
	const longest = 128
	if len(key) <= longest {
		return key
	}
	digest := sha256.Sum256([]byte(key))
	return key[:longest/2] + "~" + hex.EncodeToString(digest[:])
}

// findSubject fills the empty subject with the user, server or channel that a window counts
// for this call. It returns false if the window skips the call.
func (ev *evaluation) findSubject(series *store.Series, subject *store.Subject) bool {
	call := &ev.call
	scope := Scope(series.Scope)
	switch {
	case scope == ScopeUser:
		subject.User = call.User
		return call.User != "" || !ev.policy.skipMissing && series.Origin != store.FromCeiling
	case scope == ScopeGlobal:
		return true
	case scope == ScopeCustom:
		subject.Guild = privateGuild(series, call)
		subject.ID = ev.customKey
		return ev.customKey != ""
	case scope == ScopeMember && call.Guild != "" && call.User != "":
		subject.Guild = call.Guild
		subject.User = call.User
		return true
	case scope == ScopeGuild && call.Guild != "":
		subject.Guild = call.Guild
		return true
	}
	if channel := call.channelFor(scope); channel != "" {
		subject.Guild = call.Guild
		subject.ID = channel
		return true
	}
	// The call lacks the scope's ID, as a DM lacks a server's.
	subject.Guild = privateGuild(series, call)
	subject.User = call.User
	if series.Origin == store.FromCeiling { // one command's missing_scope must not lift it
		return call.User != ""
	}
	return !ev.policy.skipMissing
}

// privateGuild is the call's server for an override, whose counters are always private to it.
func privateGuild(series *store.Series, call *Call) string {
	if isOverride(series.Origin) {
		return call.Guild
	}
	return ""
}

// channelFor returns the channel, thread or category that the scope counts. It is empty for other scopes.
func (c *Call) channelFor(scope Scope) string {
	switch scope {
	case ScopeChannel:
		return cmp.Or(c.Channel, c.Thread)
	case ScopeThread:
		return cmp.Or(c.Thread, c.Channel)
	case ScopeCategory:
		return cmp.Or(c.Category, c.Channel, c.Thread)
	default:
		return ""
	}
}

// skips reports whether the call is left out of a series that spans commands.
func (c *Call) skips(series *store.Series) bool {
	return c.SkipCeiling || c.SkipAllCommands && countsAllCommands(series)
}
