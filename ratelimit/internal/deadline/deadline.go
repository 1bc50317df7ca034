// Package deadline tells an error that a context has caused from one that a store has.
package deadline

import (
	"context"
	"time"
)

// Ended reports whether the context has ended. It checks the deadline too, because a
// socket can notice that before the context does.
func Ended(ctx context.Context) bool {
	at, ok := ctx.Deadline()
	return ctx.Err() != nil || ok && !time.Now().Before(at)
}
