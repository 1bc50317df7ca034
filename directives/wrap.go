package directives

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/funcuse"
	"github.com/breather/breather/ratelimit"
)

// Wrap declares a limit for a function or method, under its qualified name, and
// returns a function of the same type that keeps to it. The limit is in the
// one-line form; an empty one leaves it to the policy file.
//
// fn may have any parameters, and its last result must be an error. A denied call
// does not run it, and returns zero values and a [*ratelimit.DeniedError]. Its
// first [context.Context] parameter, if it has one, names the caller and ends a
// wait in a queue.
//
// A function literal has no lasting name, so it needs [WrapAs].
func Wrap[F any](engine *ratelimit.Engine, limit string, fn F) (F, error) {
	var none F
	if err := checkFunc(reflect.ValueOf(fn)); err != nil {
		return none, err
	}
	name, err := qualifiedName(reflect.ValueOf(fn))
	if err != nil {
		return none, err
	}
	return WrapAs(engine, name, limit, fn)
}

// WrapAs is [Wrap] under a name of your choice. Functions with the same name share
// their counters, and the limit that was declared last.
func WrapAs[F any](engine *ratelimit.Engine, name, limit string, fn F) (F, error) {
	var none F
	inner := reflect.ValueOf(fn)
	if err := errors.Join(checkTarget(engine, name), checkFunc(inner)); err != nil {
		return none, err
	}
	if limit != "" {
		policy, err := ratelimit.Parse(limit)
		if err == nil {
			err = engine.Declare(name, policy)
		}
		if err != nil {
			return none, fmt.Errorf("directives: wrapping %s: %w", name, err)
		}
	}
	w := wrapper{engine: engine, name: name, inner: inner}
	w.contextAt = slices.Index(slices.Collect(inner.Type().Ins()), reflect.TypeFor[context.Context]())
	return reflect.MakeFunc(inner.Type(), w.call).Interface().(F), nil
}

// Do runs fn if the policy at name allows the context's caller, and otherwise returns
// a [*ratelimit.DeniedError]. It declares nothing: with no policy, fn just runs.
// Every wrapper calls Do, whether it comes from [Wrap] or from the generator.
func Do(ctx context.Context, engine *ratelimit.Engine, name string, fn func(context.Context) error) error {
	if err := checkTarget(engine, name); err != nil {
		return err
	}
	call, _ := ratelimit.CallerFrom(ctx)
	call.Command = name
	call.SkipCeiling = true
	observer := funcuse.From(ctx)
	observer.Called(name)
	decision, err := engine.Do(ctx, call, ratelimit.Job{
		Run: func(ctx context.Context, _ ratelimit.Decision) error { return fn(ctx) },
	})
	if err == nil && !decision.Allowed() {
		observer.Denied(name)
		return &ratelimit.DeniedError{Decision: decision}
	}
	return err
}

func checkTarget(engine *ratelimit.Engine, name string) error {
	switch {
	case cmdpath.Normalize(name) == "":
		return errors.New("directives: a limited function needs a name")
	case engine == nil:
		return fmt.Errorf("directives: %s has no engine (a generated wrapper's Limits must come from NewLimits)", name)
	}
	return nil
}

func checkFunc(fn reflect.Value) error {
	switch {
	case !fn.IsValid() || fn.Kind() == reflect.Func && fn.IsNil():
		return errors.New("directives: the function to wrap is nil")
	case fn.Kind() != reflect.Func:
		return fmt.Errorf("directives: cannot wrap a %s, which is no function", fn.Type())
	case fn.Type().NumOut() == 0 || fn.Type().Out(fn.Type().NumOut()-1) != reflect.TypeFor[error]():
		return fmt.Errorf("directives: cannot wrap a %s: its last result must be an error, so that a denial can be returned", fn.Type())
	}
	return nil
}

type wrapper struct {
	engine *ratelimit.Engine
	name   string
	inner  reflect.Value
	// contextAt is the index of the context parameter, or -1 if there is none.
	contextAt int
}

func (w wrapper) call(args []reflect.Value) (results []reflect.Value) {
	ctx := context.Background()
	if w.contextAt >= 0 && !args[w.contextAt].IsNil() {
		ctx = args[w.contextAt].Interface().(context.Context)
	}
	invoke := w.inner.Call
	if w.inner.Type().IsVariadic() {
		invoke = w.inner.CallSlice
	}
	err := Do(ctx, w.engine, w.name, func(context.Context) error {
		results = invoke(args)
		err, _ := results[len(results)-1].Interface().(error)
		return err
	})
	if results == nil {
		for result := range w.inner.Type().Outs() {
			results = append(results, reflect.Zero(result))
		}
		results[len(results)-1] = reflect.ValueOf(&err).Elem()
	}
	return results
}
