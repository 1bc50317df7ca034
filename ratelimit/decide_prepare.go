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
	ev.resolve(ctx)
	ev.exemptionReach = exemptions.None
	limited := len(ev.policy.windows) > 0 || ev.policy.concurrency != nil
	if limited && ev.anyExemptionExists() {
		ev.exemptionReach = ev.findExemption(ctx).Reach
	}
	return ev.buildRequest(ctx)
}

// resolve finds the policy for the call's command, roles and server.
func (ev *evaluation) resolve(ctx context.Context) {
	e := ev.engine
	ev.config = e.config.Load()
	command := ev.config.command(ev.call.Command)
	if e.opts.Shards.Count > 1 {
		e.loadServerIfPossible(ctx, ev.call.Guild)
	}
	server := e.records.Load().server(ev.call.Guild)
	ev.policy = command.base
	if len(command.rolePolicies) == 0 && server == nil {
		return
	}
	caller := member{guild: ev.call.Guild, roles: ev.call.Roles, skus: ev.call.SKUs}
	if e.opts.Tiers != nil {
		caller.tiers = e.opts.Tiers(ctx, ev.call)
	}
	if role := command.choose(&caller, e.now); role != nil {
		ev.policy = role.compiledPolicy
	}
	if server != nil {
		ev.policy = server.policyFor(ev.config, ev.policy, &ev.call, &caller, e.now)
	}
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
	caller := exemptions.Caller{
		Command: ev.policy.path, User: call.User, Guild: call.Guild,
		Channel: call.Channel, Thread: call.Thread, Category: call.Category,
		Roles: call.Roles, Permissions: call.Permissions,
	}
	return exemptions.Sources{Rules: ev.config.rules, Grants: &e.records.Load().grants, Now: e.now}.Find(&caller, check)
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
		subject, counts := ev.subject(&window.rule.Series)
		if !counts {
			continue
		}
		counters = append(counters, store.Counter{})
		counter := &counters[len(counters)-1]
		counter.Rule = window.rule
		counter.Subject = subject
		counter.Cost = cost
		if window.spansCommands {
			counter.Cost = store.One
		}
		if window.by != "" {
			counter.Subject.ID = splitID(subject.ID, ev.call.splitValue(window.by))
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

// subject returns the user, server or channel that a window counts for this call. It
// returns false if the window skips the call.
func (ev *evaluation) subject(series *store.Series) (store.Subject, bool) {
	if Scope(series.Scope) == ScopeUser {
		user := ev.call.User
		return store.Subject{User: user}, user != "" || !ev.policy.skipMissing && series.Origin != store.FromCeiling
	}
	call := &ev.call
	// An override's counters are always private to its server.
	overrideGuild := ""
	if isOverride(series.Origin) {
		overrideGuild = call.Guild
	}
	channel := ""
	switch Scope(series.Scope) {
	case ScopeGlobal:
		return store.Subject{}, true
	case ScopeCustom:
		return store.Subject{Guild: overrideGuild, ID: ev.customKey}, ev.customKey != ""
	case ScopeMember:
		if call.Guild != "" && call.User != "" {
			return store.Subject{Guild: call.Guild, User: call.User}, true
		}
	case ScopeGuild:
		if call.Guild != "" {
			return store.Subject{Guild: call.Guild}, true
		}
	case ScopeChannel:
		channel = cmp.Or(call.Channel, call.Thread)
	case ScopeThread:
		channel = cmp.Or(call.Thread, call.Channel)
	case ScopeCategory:
		channel = cmp.Or(call.Category, call.Channel, call.Thread)
	}
	if channel != "" {
		return store.Subject{Guild: call.Guild, ID: channel}, true
	}
	// The call lacks the scope's ID, as a DM lacks a server's.
	return store.Subject{Guild: overrideGuild, User: call.User}, !ev.policy.skipMissing
}
