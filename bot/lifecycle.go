package bot

import (
	"container/list"
	"errors"
	"fmt"
	"sync"
	"time"
)

// lastWords is how long after the shutdown deadline answers may still go out, and
// cancelled handlers return.
const lastWords = 2 * time.Second

// Close shuts the bot down. It takes no new calls, tells those who are queued to
// try again, and waits for the running handlers. When [Options.ShutdownTimeout] has
// passed it cancels their contexts, answers their users, and returns an error.
//
// It leaves the session open. Close that afterwards.
func (b *Bot) Close() error { return b.close() }

func (b *Bot) shutDown() (err error) {
	b.setup.Lock() // so that no start is under way
	idle := b.calls.drain()
	b.accepting.end()
	b.setup.Unlock()

	if !await(idle, b.opts.ShutdownTimeout) {
		overdue := b.calls.all()
		err = fmt.Errorf("bot: %d calls were still running %v after the shutdown began", len(overdue), b.opts.ShutdownTimeout)
		b.running.end()
		var answering sync.WaitGroup
		for _, c := range overdue {
			answering.Go(func() { c.abandon(errRestarting) })
		}
		cutOff := time.AfterFunc(lastWords, b.sending.end)
		await(idle, lastWords)
		answering.Wait()
		cutOff.Stop()
	}
	b.running.end()
	b.sending.end()
	b.detach()
	b.background.Wait()
	b.places.Close()
	b.notices.close()
	b.seen.Close()
	b.passages.Close()
	if b.opts.Engine == nil {
		err = errors.Join(err, b.engine.Close())
	}
	return err
}

func await(done <-chan struct{}, longest time.Duration) bool {
	select {
	case <-done:
		return true
	case <-time.After(longest):
		return false
	}
}

// calls are those that are being served.
type calls struct {
	mu     sync.Mutex
	active list.List
	// idle is made when draining begins, and closed when the last call has left.
	idle chan struct{}
}

// enter returns nil once draining has begun.
func (s *calls) enter(c *Context) *list.Element {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.idle != nil {
		return nil
	}
	return s.active.PushBack(c)
}

func (s *calls) leave(e *list.Element) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.active.Remove(e); s.idle != nil && s.active.Len() == 0 {
		close(s.idle)
	}
}

func (s *calls) drain() (idle <-chan struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.idle = make(chan struct{}); s.active.Len() == 0 {
		close(s.idle)
	}
	return s.idle
}

func (s *calls) all() (all []*Context) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for e := s.active.Front(); e != nil; e = e.Next() {
		all = append(all, e.Value.(*Context))
	}
	return all
}
