package directives

import (
	"fmt"
	"reflect"

	"github.com/breather/breather/ratelimit"
)

// A limit is a path's annotation, and what dev mode knows of its declaration in the engine.
// Annotations are in the one-line form, and an empty one is a limit to be withdrawn.
type limit struct {
	path, dir string
	// built is the annotation in the generated code, and wanted the one in the source.
	built, wanted string
	// accepted is the last wanted annotation that was in force, or nil.
	accepted *string
	// isFor means that the annotation was last seen beside a "for".
	isFor bool
	// leftover means that the path has left the source, though its handler is still running.
	leftover bool

	// wasDeclared means that the engine has had a declaration, so the program's own is not still to come.
	wasDeclared bool
	// added holds the fields that the program adds in Go.
	added ratelimit.Policy
	// written gives the annotation of each policy that dev mode has proposed, by the policy's text.
	written map[string]string
}

// observe learns from the engine's declaration, and reports whether that is the program's own.
func (l *limit) observe(engine *ratelimit.Engine) (isProgramsOwn bool) {
	current, declared := engine.Declaration(l.path)
	if !declared {
		return false
	}
	l.wasDeclared = true
	annotation, written := l.written[current.String()]
	switch {
	case written:
		l.added = addedInGo(current, policyOf(annotation))
	case l.accepted != nil:
		l.added = addedInGo(current, policyOf(l.built), policyOf(*l.accepted))
	default:
		l.added = addedInGo(current, policyOf(l.built))
	}
	return !written
}

// addChange adds to an update what makes the engine's declaration match an annotation, and
// reports whether that took anything.
func (l *limit) addChange(update *ratelimit.Update, engine *ratelimit.Engine, annotation string) (differs bool, err error) {
	current, declared := engine.Declaration(l.path)
	if !declared && !l.wasDeclared && annotation == l.built {
		// The program is about to declare just this. Doing it first would clear
		// what a durable store remembers from the last run.
		return false, nil
	}
	policy, err := policyOf(annotation).With(l.added)
	switch {
	case err != nil:
		return true, fmt.Errorf("the annotation does not fit the fields that the program adds: %w", err)
	case annotation == "" && reflect.ValueOf(policy).IsZero():
		if declared {
			update.Withdraw = append(update.Withdraw, l.path)
		}
		return declared, nil
	case declared && policy.String() == current.String():
		return false, nil
	}
	update.Declare[l.path] = policy
	l.written[policy.String()] = annotation
	return true, nil
}

func newUpdate() ratelimit.Update {
	return ratelimit.Update{Declare: map[string]ratelimit.Policy{}, ClearChanged: true}
}

func isEmpty(update ratelimit.Update) bool { return len(update.Declare)+len(update.Withdraw) == 0 }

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
