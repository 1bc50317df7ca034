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

// A mergedPolicy is a policy with some of its layers applied. It may be copied:
// applying a layer to one copy never changes another.
type mergedPolicy struct {
	applied int // the number of layers
	// oldestName is the command's path, or under formerly the first that it had. No layer sets it.
	oldestName string
	off        setting[bool]

	// shared holds the window fields given for the policy as a whole. It is the
	// only window unless there is a list.
	shared mergedWindow
	list   setting[[]mergedWindow]

	maxFactor      setting[float64]
	intervalFactor setting[float64]

	cost            setting[cost]
	keyFunc         setting[func(context.Context, Call) string]
	use             setting[string]
	bucket          setting[string]
	formerly        setting[[]string] // normalized
	roles           []roleLayer
	strategy        setting[roles.Strategy]
	upsell          setting[bool]
	missingScope    setting[MissingScope]
	queue           mergedQueue
	concurrent      setting[int]
	concurrentScope setting[Scope]
	refund          setting[bool]
	locked          setting[bool]
	shadow          setting[bool]
	onStoreError    setting[OnStoreError]
	keyPrefix       setting[string]
	store           setting[string]
	message         setting[string]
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
	// from is the layer that listed the role, and at is where the role is written.
	from *source
	at   fieldPath
}

func builtIn() mergedPolicy {
	var m mergedPolicy
	m.shared = builtInWindow()
	m.maxFactor.value = 1
	m.intervalFactor.value = 1
	m.cost.value.amount = 1
	m.strategy.value = roles.Highest
	m.missingScope.value = MissingCountsUser
	m.onStoreError.value = AllowOnError
	m.queue.size.value = 3
	m.queue.timeout.value = 30 * time.Second
	m.queue.concurrency.value = 1
	m.queue.deferred.value = true
	m.queue.ephemeral.value = true
	return m
}

// apply merges one more layer, and returns its source with the rank filled in.
func (m *mergedPolicy) apply(p *Policy, src source) *source {
	m.applied++
	src.rank = m.applied
	from := &src

	// A layer switches the limit back on, unless it merely uses a limiter that is off.
	if p.Off || m.off.value && (m.off.from == nil || m.off.from.layer != LayerLimiter || p.givesRate()) {
		m.off = setting[bool]{p.Off, from}
	}
	m.applyWindows(p, from)
	set(&m.maxFactor, p.MaxFactor, from)
	set(&m.intervalFactor, p.IntervalFactor, from)
	m.cost.setIf(p.Cost != 0 || p.CostFunc != nil, cost{p.Cost, p.CostFunc}, from)
	m.keyFunc.setIf(p.KeyFunc != nil, p.KeyFunc, from)
	set(&m.use, limiterName(p.Use), from)
	set(&m.bucket, cmdpath.Normalize(p.Bucket), from)
	m.formerly.setIf(len(p.Formerly) > 0, normalizePaths(p.Formerly), from)
	m.addRoles(p.Roles, from)
	set(&m.strategy, p.RoleStrategy, from)
	setOptional(&m.upsell, p.Upsell, from)
	set(&m.missingScope, p.MissingScope, from)
	m.queue.apply(p.Queue, from)
	setOptional(&m.concurrent, p.Concurrent, from)
	set(&m.concurrentScope, p.ConcurrentScope, from)
	if m.queue.concurrency.from == nil {
		m.queue.concurrency.value = max(m.concurrent.value, 1)
	}
	setOptional(&m.refund, p.Refund, from)
	setOptional(&m.locked, p.Locked, from)
	setOptional(&m.shadow, p.Shadow, from)
	set(&m.onStoreError, p.OnStoreError, from)
	set(&m.keyPrefix, p.KeyPrefix, from)
	set(&m.store, p.Store, from)
	set(&m.message, p.Message, from)
	return from
}

func limiterName(name string) string { return strings.ToLower(strings.TrimSpace(name)) }

func normalizePaths(written []string) (paths []string) {
	for _, path := range written {
		paths = append(paths, cmdpath.Normalize(path))
	}
	return paths
}

func (m *mergedPolicy) applyWindows(p *Policy, from *source) {
	own := p.window()
	if len(p.Windows) == 0 && m.list.from != nil && own.givesRate() {
		m.list.value = slices.Clone(m.list.value)
		m.list.value[0].apply(own, from)
		// The scope and algorithm that come with a rate must not reach the other
		// windows, which would start afresh on other counters.
		own = Window{Max: own.Max, Interval: own.Interval, Reset: own.Reset, Burst: own.Burst, Escalate: own.Escalate}
	}
	m.shared.apply(own, from)
	if len(p.Windows) == 0 {
		return
	}
	list := make([]mergedWindow, len(p.Windows))
	for i, w := range p.Windows {
		inList := *from
		inList.at = from.at.dot("windows").index(i)
		list[i].id = windowID(&w, i)
		list[i].apply(w, &inList)
		list[i].inheritRate(&m.shared)
	}
	m.list = setting[[]mergedWindow]{list, from}
}

// hasNoRate reports whether the policy says only how many jobs run at once. It then
// does not get the built-in window.
func (m *mergedPolicy) hasNoRate() bool {
	rate := &m.shared
	return m.concurrent.from != nil && m.concurrentScope.from != nil &&
		m.list.from == nil && rate.max.from == nil && rate.period.from == nil && rate.burst.from == nil
}

// windowsInForce is [mergedPolicy.windows], or nil for a policy that has no rate.
func (m *mergedPolicy) windowsInForce() []mergedWindow {
	if m.hasNoRate() {
		return nil
	}
	return m.windows()
}

// windows returns each window with all its fields filled in. There is at least one.
func (m *mergedPolicy) windows() []mergedWindow {
	if m.list.from == nil {
		return []mergedWindow{m.shared.resolved()}
	}
	windows := slices.Clone(m.list.value)
	for i := range windows {
		windows[i].inheritStyle(&m.shared)
		windows[i] = windows[i].resolved()
	}
	return windows
}

// addRoles merges roles into the map: one that is there already keeps its position.
func (m *mergedPolicy) addRoles(list []Role, from *source) {
	if len(list) == 0 {
		return
	}
	m.roles = slices.Clone(m.roles)
	for i := range list {
		role := roleLayer{&list[i], from, from.at.dot("roles").dot(list[i].ID)}
		if known := slices.IndexFunc(m.roles, func(r roleLayer) bool { return r.ID == role.ID }); known >= 0 {
			m.roles[known] = role
		} else {
			m.roles = append(m.roles, role)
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

// rolesInForce yields the roles that get a policy. Off ignores the roles that it
// inherits, but not its own or those of an override.
func (m *mergedPolicy) rolesInForce(yield func(roleLayer) bool) {
	for _, role := range m.roles {
		overrides := role.from.layer == LayerOverride || role.from.layer == LayerServer
		ignored := m.off.value && role.from != m.off.from && !overrides
		if !ignored && !yield(role) {
			return
		}
	}
}

// jobScope is the scope in which running jobs are counted for the concurrency cap.
func (m *mergedPolicy) jobScope() Scope {
	if m.concurrentScope.from != nil {
		return m.concurrentScope.value
	}
	first := m.windows()[0].scope
	if m.shared.scope.rank() >= max(m.list.rank(), first.rank()) {
		return m.shared.scope.value[0]
	}
	return first.value[0]
}
