package ratelimit

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/roles"
)

// A source is a layer as it is applied: which it is, and where it was written.
type source struct {
	layer Layer
	name  string // a limiter's name, or a role's ID
	at    fieldPath
	rank  int // later layers rank higher
}

// A setting is a field's value, and the layer that set it or nil.
type setting[T any] struct {
	value T
	from  *source
}

func (s *setting[T]) setIf(given bool, value T, from *source) {
	if given {
		*s = setting[T]{value, from}
	}
}

func set[T comparable](s *setting[T], value T, from *source) {
	var unset T
	s.setIf(value != unset, value, from)
}

func setOptional[T any](s *setting[T], value *T, from *source) {
	if value != nil {
		*s = setting[T]{*value, from}
	}
}

// inherit fills in a setting that no layer has set.
func (s *setting[T]) inherit(from setting[T]) {
	if s.from == nil {
		*s = from
	}
}

func (s setting[T]) rank() int {
	if s.from == nil {
		return 0
	}
	return s.from.rank
}

// given is the value if a layer set it, and otherwise zero.
func (s setting[T]) given() (value T) {
	if s.from != nil {
		return s.value
	}
	return value
}

// A draft is a policy with some of its layers applied. Applying one never
// changes what a copy of the draft holds.
type mergedPolicy struct {
	applied int
	off     setting[bool]

	// shared holds the window fields given for the policy as a whole. It is the
	// only window unless there is a list.
	shared mergedWindow
	list   setting[[]mergedWindow]

	cost         setting[cost]
	keyFunc      setting[func(context.Context, Call) string]
	use          setting[string]
	bucket       setting[string]
	roles        []roleLayer
	strategy     setting[roles.Strategy]
	missingScope setting[MissingScope]
	queue        mergedQueue
	concurrent   setting[int]
	refund       setting[bool]
	locked       setting[bool]
	shadow       setting[bool]
	onStoreError setting[OnStoreError]
	keyPrefix    setting[string]
	store        setting[string]
	message      setting[string]
}

// A cost is an amount or a function; each replaces an inherited other.
type cost struct {
	amount   float64
	function func(context.Context, Call) float64
}

type mergedQueue struct {
	on          setting[bool]
	size        setting[int]
	timeout     setting[time.Duration]
	concurrency setting[int]
	deferred    setting[bool]
	ephemeral   setting[bool]
}

type roleLayer struct {
	*Role
	// from is the layer that listed the role, and at is the role's own place.
	from *source
	at   fieldPath
}

func builtIn() mergedPolicy {
	var d mergedPolicy
	d.shared = builtInWindow()
	d.cost.value.amount = 1
	d.strategy.value = roles.Highest
	d.missingScope.value = MissingCountsUser
	d.onStoreError.value = AllowOnError
	d.queue.size.value = 3
	d.queue.timeout.value = 30 * time.Second
	d.queue.concurrency.value = 1
	d.queue.deferred.value = true
	d.queue.ephemeral.value = true
	return d
}

// apply lays a policy over the draft, and returns its source as applied.
func (d *mergedPolicy) apply(p *Policy, src source) *source {
	d.applied++
	src.rank = d.applied
	from := &src

	// A layer switches the limit back on, unless it merely uses a limiter that is off.
	if p.Off || d.off.value && (d.off.from == nil || d.off.from.layer != LayerLimiter || p.givesRate()) {
		d.off = setting[bool]{p.Off, from}
	}
	d.applyWindows(p, from)
	d.cost.setIf(p.Cost != 0 || p.CostFunc != nil, cost{p.Cost, p.CostFunc}, from)
	d.keyFunc.setIf(p.KeyFunc != nil, p.KeyFunc, from)
	set(&d.use, limiterName(p.Use), from)
	set(&d.bucket, cmdpath.Normalize(p.Bucket), from)
	d.addRoles(p.Roles, from)
	set(&d.strategy, p.RoleStrategy, from)
	set(&d.missingScope, p.MissingScope, from)
	d.queue.apply(p.Queue, from)
	setOptional(&d.concurrent, p.Concurrent, from)
	setOptional(&d.refund, p.Refund, from)
	setOptional(&d.locked, p.Locked, from)
	setOptional(&d.shadow, p.Shadow, from)
	set(&d.onStoreError, p.OnStoreError, from)
	set(&d.keyPrefix, p.KeyPrefix, from)
	set(&d.store, p.Store, from)
	set(&d.message, p.Message, from)
	return from
}

func limiterName(name string) string { return strings.ToLower(strings.TrimSpace(name)) }

func (d *mergedPolicy) applyWindows(p *Policy, from *source) {
	own := p.window()
	if len(p.Windows) == 0 && d.list.from != nil && own.givesRate() {
		d.list.value = slices.Clone(d.list.value)
		d.list.value[0].apply(own, from)
		// The scope and algorithm that come with a rate must not reach the other
		// windows, which would start afresh on other counters.
		own = Window{Max: own.Max, Interval: own.Interval, Reset: own.Reset, Burst: own.Burst, Escalate: own.Escalate}
	}
	d.shared.apply(own, from)
	if len(p.Windows) == 0 {
		return
	}
	list := make([]mergedWindow, len(p.Windows))
	for i, w := range p.Windows {
		inList := *from
		inList.at = from.at.dot("windows").index(i)
		list[i].id = windowID(&w, i)
		list[i].apply(w, &inList)
		list[i].inheritRate(&d.shared)
	}
	d.list = setting[[]mergedWindow]{list, from}
}

// windows returns each window with all its fields filled in.
func (d *mergedPolicy) windows() []mergedWindow {
	if d.list.from == nil {
		return []mergedWindow{d.shared.resolved()}
	}
	windows := slices.Clone(d.list.value)
	for i := range windows {
		windows[i].inheritStyle(&d.shared)
		windows[i] = windows[i].resolved()
	}
	return windows
}

// addRoles merges roles into the map: one that is there already keeps its position.
func (d *mergedPolicy) addRoles(list []Role, from *source) {
	if len(list) == 0 {
		return
	}
	d.roles = slices.Clone(d.roles)
	for i := range list {
		role := roleLayer{&list[i], from, from.at.dot("roles").dot(list[i].ID)}
		if known := slices.IndexFunc(d.roles, func(r roleLayer) bool { return r.ID == role.ID }); known >= 0 {
			d.roles[known] = role
		} else {
			d.roles = append(d.roles, role)
		}
	}
}

func (q *mergedQueue) apply(given *Queue, from *source) {
	if given == nil {
		return
	}
	q.on = setting[bool]{!given.Off, from}
	set(&q.size, given.Size, from)
	set(&q.timeout, given.Timeout, from)
	set(&q.concurrency, given.Concurrency, from)
	setOptional(&q.deferred, given.Defer, from)
	setOptional(&q.ephemeral, given.Ephemeral, from)
}

// settleLock gives locked its default, which roles must not sway.
func (d *mergedPolicy) defaultLocked() {
	if d.locked.from == nil {
		d.locked.value = slices.ContainsFunc(d.windows(), mergedWindow.isQuota)
	}
}

// firstScope is the scope by whose subject running jobs are capped.
func (d *mergedPolicy) firstScope() Scope {
	first := d.windows()[0].scope
	if d.shared.scope.rank() >= max(d.list.rank(), first.rank()) {
		return d.shared.scope.value[0]
	}
	return first.value[0]
}
