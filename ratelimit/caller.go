package ratelimit

import "context"

type callerKey struct{}

// WithCaller returns a context that names who is calling, and from where, so that
// a limited function further down counts against them. The call's Command, Cost
// and Key are dropped: they belong to one command, not to whatever it goes on to use.
func WithCaller(ctx context.Context, caller Call) context.Context {
	caller.Command, caller.Cost, caller.Key = "", 0, ""
	return context.WithValue(ctx, callerKey{}, caller)
}

// CallerFrom returns the caller that [WithCaller] named, or false if there is none.
func CallerFrom(ctx context.Context) (Call, bool) {
	caller, ok := ctx.Value(callerKey{}).(Call)
	return caller, ok
}
