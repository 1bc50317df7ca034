package ratelimit

import (
	"cmp"
	"fmt"
	"reflect"
	"strings"
	"time"

	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/cron"
	"github.com/breather/breather/internal/duration"
	"github.com/breather/breather/internal/rolekey"
	"github.com/breather/breather/internal/suggest"
	"github.com/breather/breather/internal/texts"
	"github.com/breather/breather/ratelimit/store"
)

const (
	maxWindows      = 16
	maxCount        = 1_000_000
	maxSteps        = 100
	maxQueueTimeout = 14 * time.Minute
	minFactor       = 0.01
	maxFactor       = 1000
)

// policy checks what can be told from one layer alone.
func (l *problemList) policy(at fieldPath, p *Policy) {
	if p.Off && !reflect.DeepEqual(*p, Policy{Off: true, Roles: p.Roles, RoleStrategy: p.RoleStrategy}) {
		l.add(at, "off stands alone: it can be combined only with roles, which are then limited")
	}
	l.window(at, p.window())
	l.windows(at.dot("windows"), p.Windows)
	l.factor(at.dot("max_factor"), p.MaxFactor)
	l.factor(at.dot("interval_factor"), p.IntervalFactor)
	l.formerNames(at.dot("formerly"), p.Formerly)
	l.check(at.dot("concurrent_scope"), scopes.Check(p.ConcurrentScope))
	l.amount(at.dot("cost"), p.Cost)
	if p.Cost != 0 && p.CostFunc != nil {
		l.add(at.dot("cost"), "give a cost or a cost function, not both")
	}
	l.roles(at.dot("roles"), p.Roles)
	l.check(at.dot("role_strategy"), p.RoleStrategy.Check())
	l.check(at.dot("missing_scope"), missingScopes.Check(p.MissingScope))
	l.check(at.dot("on_store_error"), onStoreErrors.Check(p.OnStoreError))
	l.check(at.dot("message"), texts.Check(texts.Cooldown, p.Message))
	if p.Concurrent != nil {
		l.count(at.dot("concurrent"), *p.Concurrent, maxCount)
	}
	if q := p.Queue; q != nil {
		at := at.dot("queue")
		l.count(at.dot("size"), q.Size, maxCount)
		l.count(at.dot("concurrency"), q.Concurrency, maxCount)
		l.duration(at.dot("timeout"), q.Timeout)
		if q.Timeout > maxQueueTimeout {
			l.add(at.dot("timeout"), "must be at most 14m, as Discord allows 15 minutes for an answer")
		}
	}
}

func windowID(w *Window, index int) string { return cmp.Or(w.ID, fmt.Sprint("w", index+1)) }

func (l *problemList) windows(at fieldPath, windows []Window) {
	if len(windows) > maxWindows {
		l.add(at, "has %d windows, and at most %d are allowed", len(windows), maxWindows)
		return
	}
	taken := map[string]bool{}
	for i, w := range windows {
		l.window(at.index(i), w)
		id := windowID(&w, i)
		if taken[id] {
			l.add(at.index(i).dot("id"), "two windows have the id %s", suggest.Quote(id))
		}
		taken[id] = true
	}
}

func (l *problemList) window(at fieldPath, w Window) {
	l.amount(at.dot("max"), w.Max)
	l.amount(at.dot("burst"), w.Burst)
	l.amount(at.dot("burst_factor"), w.BurstFactor)
	if w.Interval != Ever {
		l.duration(at.dot("interval"), w.Interval)
	}
	l.check(at.dot("algorithm"), algorithms.Check(w.Algorithm))
	for _, scope := range w.Scope {
		l.check(at.dot("scope"), scopes.Check(scope))
		if scope == "" {
			l.add(at.dot("scope"), "has an empty scope")
		}
	}
	if w.By != "" {
		l.check(at.dot("by"), w.By.check())
	}
	_, err := cron.Zone(w.Timezone)
	l.check(at.dot("timezone"), err)
	if w.Reset != "" {
		_, err := cron.Parse(w.Reset, time.UTC)
		l.check(at.dot("reset"), err)
		if w.Interval != 0 {
			l.add(at.dot("reset"), "give an interval or a reset, not both")
		}
	}
	if w.Align != nil && *w.Align && w.Interval != 0 && w.Timezone != "" && err == nil && !strings.EqualFold(w.Timezone, "UTC") {
		l.add(at.dot("timezone"), `aligned windows follow UTC; for local time, write reset: "0 0 * * *" in place of the interval and align`)
	}
	if w.Escalate != nil {
		l.escalation(at.dot("escalate"), w.Escalate)
	}
}

func (l *problemList) escalation(at fieldPath, e *Escalation) {
	l.count(at.dot("after"), e.After, maxCount)
	l.count(at.dot("steps"), e.Steps, maxSteps)
	l.duration(at.dot("base"), e.Base)
	l.duration(at.dot("forget_after"), e.ForgetAfter)
	l.duration(at.dot("decay"), e.Decay)
	l.duration(at.dot("longest"), e.Longest)
	if m := e.Multiplier; m != 0 && !(m >= 1 && m <= maxCount) {
		l.add(at.dot("multiplier"), "must be between 1 and %d, not %s", maxCount, number(m))
	}
}

func (l *problemList) roles(at fieldPath, roles []Role) {
	taken := map[string]bool{}
	for _, role := range roles {
		at := at.dot(role.ID)
		l.check(at, rolekey.Check(role.ID))
		if taken[role.ID] {
			l.add(at, "the role is listed twice")
		}
		taken[role.ID] = true
		if len(role.Policy.Roles) > 0 || role.Policy.RoleStrategy != "" {
			l.add(at, "a role's policy cannot have roles or a role_strategy of its own")
			continue
		}
		l.refuseFormerly(at, &role.Policy, "a role's")
		l.policy(at, &role.Policy)
	}
}

func (l *problemList) formerNames(at fieldPath, names []string) {
	taken := map[string]bool{}
	for _, written := range names {
		name := cmdpath.Normalize(written)
		if name == "" {
			l.add(at, "%s is not a command", suggest.Quote(written))
		} else if taken[name] {
			l.add(at, "%s is listed twice", suggest.Quote(written))
		}
		taken[name] = true
	}
}

// refuseFormerly is for a policy that is not a command's own.
func (l *problemList) refuseFormerly(at fieldPath, p *Policy, whose string) {
	if len(p.Formerly) > 0 {
		l.add(at.dot("formerly"), `"formerly" belongs in a command's own policy, not in %s`, whose)
	}
}

func isDigits(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }

// The checks below accept zero, which means unset.

func (l *problemList) amount(at fieldPath, x float64) {
	switch {
	case x == 0:
	case !(x > 0):
		l.add(at, "must be above zero, not %s", number(x))
	case x < store.Amount(1).Float():
		l.add(at, "must be at least 0.000001")
	case x > store.MaxAmount.Float():
		l.add(at, "must be at most %s (count in larger units)", number(store.MaxAmount.Float()))
	}
}

func (l *problemList) factor(at fieldPath, x float64) {
	if x != 0 && !(x >= minFactor && x <= maxFactor) {
		l.add(at, "must be between %v and %v, not %s", minFactor, maxFactor, number(x))
	}
}

func (l *problemList) count(at fieldPath, n, most int) {
	if n < 0 || n > most {
		l.add(at, "must be between 1 and %d, not %d", most, n)
	}
}

func (l *problemList) duration(at fieldPath, d time.Duration) {
	switch {
	case d < 0:
		l.add(at, "must be above zero, not %v", d)
	case d%time.Millisecond != 0:
		l.add(at, "must be a whole number of milliseconds, not %v", d)
	case d > duration.Longest:
		l.add(at, "must be at most ten years")
	}
}
