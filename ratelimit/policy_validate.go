package ratelimit

import (
	"cmp"
	"fmt"
	"reflect"
	"strings"
	"time"

	"github.com/breather/breather/internal/cron"
	"github.com/breather/breather/internal/duration"
	"github.com/breather/breather/internal/placeholder"
	"github.com/breather/breather/internal/suggest"
	"github.com/breather/breather/ratelimit/store"
)

const (
	maxWindows      = 16
	maxCount        = 1_000_000
	maxSteps        = 100
	maxQueueTimeout = 14 * time.Minute
)

// policy checks what can be told from one layer alone.
func (f *problemList) policy(at fieldPath, p *Policy) {
	others := *p
	if others.Roles, others.RoleStrategy = nil, ""; p.Off && !reflect.DeepEqual(others, Policy{Off: true}) {
		f.add(at, "off stands alone: it can be combined only with roles, which are then limited")
	}
	f.window(at, p.window())
	f.windows(at.dot("windows"), p.Windows)
	f.amount(at.dot("cost"), p.Cost)
	if p.Cost != 0 && p.CostFunc != nil {
		f.add(at.dot("cost"), "give a cost or a cost function, not both")
	}
	f.roles(at.dot("roles"), p.Roles)
	f.check(at.dot("role_strategy"), p.RoleStrategy.Check())
	f.check(at.dot("missing_scope"), missingScopes.Check(p.MissingScope))
	f.check(at.dot("on_store_error"), onStoreErrors.Check(p.OnStoreError))
	f.check(at.dot("message"), placeholder.Check(p.Message))
	if p.Concurrent != nil {
		f.count(at.dot("concurrent"), *p.Concurrent, maxCount)
	}
	if q := p.Queue; q != nil {
		at := at.dot("queue")
		f.count(at.dot("size"), q.Size, maxCount)
		f.count(at.dot("concurrency"), q.Concurrency, maxCount)
		if f.duration(at.dot("timeout"), q.Timeout); q.Timeout > maxQueueTimeout {
			f.add(at.dot("timeout"), "must be at most 14m, as Discord allows 15 minutes for an answer")
		}
	}
}

func windowID(w *Window, index int) string { return cmp.Or(w.ID, fmt.Sprint("w", index+1)) }

func (f *problemList) windows(at fieldPath, windows []Window) {
	if len(windows) > maxWindows {
		f.add(at, "has %d windows, and at most %d are allowed", len(windows), maxWindows)
		return
	}
	taken := map[string]bool{}
	for i, w := range windows {
		f.window(at.index(i), w)
		id := windowID(&w, i)
		if taken[id] {
			f.add(at.index(i).dot("id"), "two windows have the id %s", suggest.Quote(id))
		}
		taken[id] = true
	}
}

func (f *problemList) window(at fieldPath, w Window) {
	f.amount(at.dot("max"), w.Max)
	f.amount(at.dot("burst"), w.Burst)
	f.amount(at.dot("burst_factor"), w.BurstFactor)
	f.duration(at.dot("interval"), w.Interval)
	f.check(at.dot("algorithm"), algorithms.Check(w.Algorithm))
	for _, scope := range w.Scope {
		if f.check(at.dot("scope"), scopes.Check(scope)); scope == "" {
			f.add(at.dot("scope"), "has an empty scope")
		}
	}
	_, err := cron.Zone(w.Timezone)
	f.check(at.dot("timezone"), err)
	if w.Reset != "" {
		_, err := cron.Parse(w.Reset, time.UTC)
		f.check(at.dot("reset"), err)
		if w.Interval != 0 {
			f.add(at.dot("reset"), "give an interval or a reset, not both")
		}
	}
	if w.Align != nil && *w.Align && w.Interval != 0 && w.Timezone != "" && err == nil && !strings.EqualFold(w.Timezone, "UTC") {
		f.add(at.dot("timezone"), `aligned windows follow UTC; for local time, write reset: "0 0 * * *" in place of the interval and align`)
	}
	if w.Escalate != nil {
		f.escalation(at.dot("escalate"), w.Escalate)
	}
}

func (f *problemList) escalation(at fieldPath, e *Escalation) {
	f.count(at.dot("after"), e.After, maxCount)
	f.count(at.dot("steps"), e.Steps, maxSteps)
	f.duration(at.dot("base"), e.Base)
	f.duration(at.dot("forget_after"), e.ForgetAfter)
	f.duration(at.dot("decay"), e.Decay)
	f.duration(at.dot("longest"), e.Longest)
	if m := e.Multiplier; m != 0 && !(m >= 1 && m <= maxCount) {
		f.add(at.dot("multiplier"), "must be between 1 and %d, not %s", maxCount, number(m))
	}
}

func (f *problemList) roles(at fieldPath, roles []Role) {
	taken := map[string]bool{}
	for i := range roles {
		role, at := &roles[i], at.dot(roles[i].ID)
		if f.check(at, checkRoleID(role.ID)); taken[role.ID] {
			f.add(at, "the role is listed twice")
		}
		taken[role.ID] = true
		if len(role.Policy.Roles) > 0 || role.Policy.RoleStrategy != "" {
			f.add(at, "a role's policy cannot have roles or a role_strategy of its own")
			continue
		}
		f.policy(at, &role.Policy)
	}
}

func checkRoleID(id string) error {
	if tier, ok := strings.CutPrefix(id, tierPrefix); isDigits(id) || ok && tier != "" {
		return nil
	}
	return fmt.Errorf("%s is not a role ID (copy the ID in Discord's developer mode, or write %sNAME for a tier)", suggest.Quote(id), tierPrefix)
}

func isDigits(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }

// The checks below accept zero, which means unset.

func (f *problemList) amount(at fieldPath, x float64) {
	switch {
	case x == 0:
	case !(x > 0):
		f.add(at, "must be above zero, not %s", number(x))
	case x < store.Amount(1).Float():
		f.add(at, "must be at least 0.000001")
	case x > store.MaxAmount.Float():
		f.add(at, "must be at most %s (count in larger units)", number(store.MaxAmount.Float()))
	}
}

func (f *problemList) count(at fieldPath, n, most int) {
	if n < 0 || n > most {
		f.add(at, "must be between 1 and %d, not %d", most, n)
	}
}

func (f *problemList) duration(at fieldPath, d time.Duration) {
	switch {
	case d < 0:
		f.add(at, "must be above zero, not %v", d)
	case d%time.Millisecond != 0:
		f.add(at, "must be a whole number of milliseconds, not %v", d)
	case d > duration.Longest:
		f.add(at, "must be at most ten years")
	}
}
