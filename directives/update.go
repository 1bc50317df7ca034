package directives

import (
	"fmt"
	"reflect"

	"github.com/breather/breather/ratelimit"
)

// update returns the change that makes the engine's declarations match l.
func (w *watcher) update(l limits) (ratelimit.Update, error) {
	update := ratelimit.Update{Declare: map[string]ratelimit.Policy{}, ClearChanged: true}
	for path, limit := range l {
		current, declared := w.engine.Declaration(path)
		last, known := w.accepted[path]
		withdrawn := known && last == ""
		if !declared && !withdrawn && limit == w.built[path] {
			// The program is about to declare just this. Doing it first would clear
			// what a durable store remembers from the last run.
			continue
		}
		policy, err := policyOf(limit).With(addedInGo(current, policyOf(w.built[path]), policyOf(last)))
		switch {
		case err != nil:
			return update, fmt.Errorf("%s: the annotation does not fit the fields that the program adds: %w", path, err)
		case limit == "" && reflect.ValueOf(policy).IsZero():
			update.Withdraw = append(update.Withdraw, path)
		case !declared || policy.String() != current.String():
			update.Declare[path] = policy
		}
	}
	return update, nil
}

// policyOf gives the zero policy for an empty limit. Any other limit was checked when it was read.
func policyOf(limit string) ratelimit.Policy {
	policy, _ := ratelimit.Parse(limit)
	return policy
}

// addedInGo returns what the program has added to an annotation: the fields of the
// current declaration that no earlier annotation gave.
func addedInGo(current ratelimit.Policy, annotations ...ratelimit.Policy) ratelimit.Policy {
	added := current
	// The rate is always the annotation's, even in a program older than its generated file.
	added.Off = false
	added.Max = 0
	added.Interval = 0
	added.Windows = nil
	for _, annotation := range annotations {
		added = withoutEqualFields(added, annotation)
	}
	for _, annotation := range annotations {
		if added.Queue != nil && annotation.Queue != nil {
			added.Queue = new(withoutEqualFields(*added.Queue, *annotation.Queue))
		}
	}
	return added
}

// withoutEqualFields returns the struct a with each field cleared that b has too.
func withoutEqualFields[T ratelimit.Policy | ratelimit.Queue](a, b T) T {
	for field, value := range reflect.ValueOf(&a).Elem().Fields() {
		if field.IsExported() && reflect.DeepEqual(value.Interface(), reflect.ValueOf(b).FieldByIndex(field.Index).Interface()) {
			value.SetZero()
		}
	}
	return a
}
