package ratelimit

import (
	"slices"
	"time"

	"github.com/breather/breather/internal/cron"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/memstore"
)

// This file has the warnings about finished policies that do something other than what they seem to say.

// warnOfSurprises runs once the locks are final.
func (c *compiler) warnOfSurprises(cmd *compiledCommand, admins bool) {
	for p := range cmd.policies {
		if p.merged.off.value {
			continue
		}
		c.warnOfSchedules(p.merged)
		c.warnOfBuiltInRate(p.merged)
		if admins {
			c.warnOfLiftableCooldown(p.merged)
		}
	}
	for _, role := range cmd.rolePolicies {
		if !role.merged.off.value {
			c.warnOfRoleOnGlobal(cmd.base.merged, role)
		}
	}
}

func (w mergedWindow) isGlobal() bool { return slices.Contains(w.scope.value, ScopeGlobal) }

func (w mergedWindow) isOwn() bool {
	return slices.ContainsFunc(w.scope.value, func(scope Scope) bool { return isOwn(store.FromPolicy, scope) })
}

// startsWithGlobal reports whether what goes to the first window reaches everyone, though a later window is the caller's own.
func (m *mergedPolicy) startsWithGlobal() bool {
	windows := m.windows()
	return windows[0].isGlobal() && slices.ContainsFunc(windows[1:], mergedWindow.isOwn)
}

func (c *compiler) warnOfLiftableCooldown(m *mergedPolicy) {
	if m.locked.value || m.locked.from != nil {
		return
	}
	for _, w := range m.windowsInForce() {
		if w.max.value == 1 && w.period.value.interval >= time.Minute && slices.Contains(w.scope.value, ScopeUser) {
			c.warnings.add(latest(w.max.from, w.period.from).at, `a wait of under an hour is not locked, so any player can lift it in a server of their own `+
				`(write "locked", or "unlocked" if that does no harm)`)
		}
	}
}

func (c *compiler) warnOfBuiltInRate(m *mergedPolicy) {
	if m.concurrent.value == 0 {
		return
	}
	if windows := m.windowsInForce(); len(windows) == 1 && windows[0].max.from == nil && windows[0].period.from == nil {
		c.warnings.add(m.concurrent.from.at.dot("concurrent"), `no layer gives a rate, so the built-in 10 a minute per %s applies too (write "%d at once per %s", or give a rate)`,
			joinScopes(windows[0].scope.value), m.concurrent.value, m.jobScope())
	}
}

func (c *compiler) warnOfRoleOnGlobal(base *mergedPolicy, role *rolePolicy) {
	fromRole := func(from *source) bool { return from != nil && from.rank > base.applied }
	if fromRole(role.merged.list.from) {
		return // the role says outright what each window is
	}
	windows := role.merged.windows()
	first := windows[0]
	if role.merged.startsWithGlobal() && fromRole(latest(first.max.from, first.period.from, first.burst.from)) && !fromRole(first.scope.from) {
		c.warnings.add(role.at, `a role's rate goes to the first window, so it changes the global one, and not the caller's own `+
			`(write "max_factor", or give the role all its windows)`)
	}
	usual := base.windows()
	for i, w := range windows {
		if w.isGlobal() && w.burstFactor.value > usual[i].burstFactor.value && slices.ContainsFunc(windows, mergedWindow.isOwn) {
			c.warnings.add(role.at.dot("burst_factor"), `widens the global window too, so the role's holders can use more than the budget of the whole bot `+
				`(write "max_factor", which changes only their own counters)`)
		}
	}
}

func (c *compiler) warnOfSchedules(m *mergedPolicy) {
	for _, w := range m.windowsInForce() {
		if w.period.value.reset == "" {
			continue
		}
		if doubt := cron.EveryMinuteWarning(w.period.value.reset); doubt != "" {
			c.warnings.add(w.period.from.at.dot("reset"), "%s", doubt)
		}
		if doubt := cron.ZoneWarning(w.timezone.value); doubt != "" {
			c.warnings.add(w.timezone.from.at.dot("timezone"), "%s", doubt)
		}
	}
}

// warnOfOpenQuotas warns of each quota that an outage lifts, though no layer has chosen that.
func (c *compiler) warnOfOpenQuotas(cmd *compiledCommand) {
	for p := range cmd.policies {
		_, inMemory := c.stores[p.store].(*memstore.Store)
		if inMemory || p.shadow || p.merged.onStoreError.from != nil {
			continue
		}
		quotas := slices.DeleteFunc(p.countedWindows(store.FromPolicy), func(w countedWindow) bool { return !w.isQuota() })
		if len(quotas) > 0 {
			c.warnings.add(latest(quotas[0].written.period.from).at, `an outage of the store lets this quota run without limit, or on a fallback's new counters `+
				`(write "fail closed", or "on_store_error: allow" if that does no harm)`)
			return // once is enough for a command and its roles
		}
	}
}
