package directives

import (
	"reflect"
	"slices"

	"github.com/breather/breather/ratelimit"
)

// update is what brings the engine's declarations into line with l.
func (w *watcher) update(l limits) ratelimit.Update {
	update := ratelimit.Update{Declare: map[string]ratelimit.Policy{}, ClearChanged: true}
	for path, limit := range l {
		current, declared := w.engine.Declaration(path)
		last, known := w.accepted[path]
		if withdrawn := known && last == ""; !declared && !withdrawn && limit == w.built[path] {
			// The program is about to declare just this. Doing it first would clear
			// what a durable store remembers from the last run.
			continue
		}
		policy := policyOf(limit)
		keepAdditions(&policy, current, policyOf(w.built[path]), policyOf(last))
		switch {
		case limit == "" && reflect.ValueOf(policy).IsZero():
			update.Withdraw = append(update.Withdraw, path)
		case !declared || policy.String() != current.String(): // else leave the program's own alone
			update.Declare[path] = policy
		}
	}
	return update
}

// policyOf gives the zero policy for no limit. Any other has been checked on reading.
func policyOf(limit string) ratelimit.Policy {
	policy, _ := ratelimit.Parse(limit)
	return policy
}

// keepAdditions copies to policy what the program has added to an annotation in Go:
// the fields of the current declaration that no earlier annotation accounts for.
func keepAdditions(policy *ratelimit.Policy, current ratelimit.Policy, earlier ...ratelimit.Policy) {
	// The rate is always the annotation's, even in a program older than its generated file.
	current.Off, current.Max, current.Interval, current.Windows = false, 0, 0, nil
	for field, value := range reflect.ValueOf(current).Fields() {
		accountsFor := func(p ratelimit.Policy) bool {
			return reflect.DeepEqual(reflect.ValueOf(p).FieldByIndex(field.Index).Interface(), value.Interface())
		}
		if field.IsExported() && !value.IsZero() && !slices.ContainsFunc(earlier, accountsFor) {
			reflect.ValueOf(policy).Elem().FieldByIndex(field.Index).Set(value)
		}
	}
}
