// Package background runs the goroutines that end when their owner is closed.
package background

import (
	"context"
	"sync"
)

// A Group is a [sync.WaitGroup] that starts nothing once it is stopped. So Go
// may be called at any time, even during Wait.
type Group struct {
	ctx     context.Context
	cancel  context.CancelFunc
	mu      sync.Mutex
	running sync.WaitGroup
}

// New returns a group, and a context that ends when the group is stopped.
func New() (*Group, context.Context) {
	ctx, cancel := context.WithCancel(context.Background())
	return &Group{ctx: ctx, cancel: cancel}, ctx
}

// Go runs a goroutine unless the group is stopped, and reports whether it did.
func (g *Group) Go(run func()) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.ctx.Err() != nil {
		return false
	}
	g.running.Go(run)
	return true
}

// Stop ends the group's context. It does not wait.
func (g *Group) Stop() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.cancel()
}

// Wait returns when the goroutines have ended. Call Stop first.
func (g *Group) Wait() { g.running.Wait() }
