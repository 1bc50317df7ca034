package bottest

import (
	"context"
	"fmt"
	"slices"
	"time"
)

// Wait returns once ready does. It asks again after every request, connection
// and message, and ready may call d's methods.
func (d *Discord) Wait(ctx context.Context, ready func() bool) error {
	for ended := error(nil); ; {
		d.mu.Lock()
		changed := d.changed.next()
		d.mu.Unlock()
		if ready() {
			return nil
		}
		if ended != nil {
			return ended
		}
		ended = d.await(ctx, changed, nil)
	}
}

// WaitReady waits for a bot that starts in the background: until all its shards
// are connected, or it has an endpoint, and it has registered, in any scope, each of
// the named commands.
func (d *Discord) WaitReady(ctx context.Context, commands ...string) error {
	var lacking string
	err := d.Wait(ctx, func() bool {
		d.mu.Lock()
		defer d.mu.Unlock()
		if !d.connected() && d.endpoint.url == "" {
			lacking = "the bot to connect"
			return false
		}
		at := slices.IndexFunc(commands, func(name string) bool { return !d.registered(name) })
		if at >= 0 {
			lacking = fmt.Sprintf("the command %q", commands[at])
		}
		return at < 0
	})
	if err != nil {
		return fmt.Errorf("bottest: waiting for %s: %w", lacking, err)
	}
	return nil
}

// await blocks until changed or alarm fires, or says why it never will.
func (d *Discord) await(ctx context.Context, changed <-chan struct{}, alarm <-chan time.Time) error {
	select {
	case <-changed:
	case <-alarm:
	case <-ctx.Done():
		return ctx.Err()
	case <-d.done:
		return ErrClosed
	}
	return nil
}

// signal wakes waiters, and costs nothing while there are none. Discord.mu guards it.
type signal struct{ fired chan struct{} }

func (s *signal) next() <-chan struct{} {
	if s.fired == nil {
		s.fired = make(chan struct{})
	}
	return s.fired
}

func (s *signal) notify() {
	if s.fired != nil {
		close(s.fired)
		s.fired = nil
	}
}
