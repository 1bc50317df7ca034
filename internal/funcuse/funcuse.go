// Package funcuse tells a command which limited functions its handler calls, through the context.
package funcuse

import "context"

// An Observer hears of the limited functions that are called under a context. It is safe for concurrent use.
type Observer interface {
	// Called comes before the function's limit is looked at.
	Called(name string)
	Denied(name string)
}

type contextKey struct{}

// With returns a context that has the observer.
func With(ctx context.Context, o Observer) context.Context {
	return context.WithValue(ctx, contextKey{}, o)
}

// From returns the context's observer, or one that does nothing.
func From(ctx context.Context) Observer {
	if o, found := ctx.Value(contextKey{}).(Observer); found {
		return o
	}
	return nobody{}
}

type nobody struct{}

func (nobody) Called(string) {}
func (nobody) Denied(string) {}
