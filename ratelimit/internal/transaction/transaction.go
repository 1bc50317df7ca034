// Package transaction marks a context whose calls are charged in the caller's own
// database transaction. Such a call is allowed only by that database: neither an
// outage policy nor a fallback may allow it, because the caller would then commit
// its work without the charge.
package transaction

import "context"

type key struct{}

// Mark returns a context for which [Marked] is true.
func Mark(ctx context.Context) context.Context { return context.WithValue(ctx, key{}, true) }

// Marked reports whether the context carries a transaction.
func Marked(ctx context.Context) bool { return ctx.Value(key{}) != nil }
