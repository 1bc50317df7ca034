// Package memo lets the steps of one action share an expensive result, through their context.
package memo

import (
	"context"
	"sync"
)

type contextKey struct{}

// With returns a context under which [Do] remembers its results. They are never
// refreshed, so use the context for one short action.
func With(ctx context.Context) context.Context {
	return context.WithValue(ctx, contextKey{}, new(sync.Map))
}

// Do returns the result that the context remembers for the key, or else computes it.
// It does not remember an error. Give the key a type of its own, as with a context's key.
func Do[K comparable, V any](ctx context.Context, key K, compute func() (V, error)) (V, error) {
	results, remembers := ctx.Value(contextKey{}).(*sync.Map)
	if !remembers {
		return compute()
	}
	if result, found := results.Load(key); found {
		return result.(V), nil
	}
	result, err := compute()
	if err == nil {
		results.Store(key, result)
	}
	return result, err
}
