package bot

import (
	"container/list"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"time"
)

// Both of these start when a shutdown cancels the handlers.
const (
	// returnTime lets a handler return, and so be refunded, before its user is told.
	returnTime = 500 * time.Millisecond
	// finalReplyTime is how long answers may still go out.
	finalReplyTime = 2 * time.Second
)

// collectAfter is how long a shutdown waits before it looks for dropped permits.
const collectAfter = 200 * time.Millisecond

// Close shuts the bot down. It takes no new calls, tells those who are queued to
// try again, and waits for the running handlers and open permits. When [Options.ShutdownTimeout] has
// passed it cancels their contexts, answers their users, and returns an error. A
// handler that has not returned half a second later keeps its charge. Answering
// takes up to 2 more seconds, and each user is told when they can use the command again.
//
// It leaves the session open. Close that afterwards.
func (b *Bot) Close() error { return b.close() }

func (b *Bot) shutDown() (err error) {
	b.setup.Lock() // so that no start is under way
	idle := b.calls.drain()
	b.accepting.end()
	b.setup.Unlock()

	if b.guards.admits.Load() {
		// Only the garbage collector can tell a dropped permit from one that is in use.
		collect := time.AfterFunc(min(collectAfter, b.opts.ShutdownTimeout/2), runtime.GC)
		defer collect.Stop()
	}
	if !await(idle, b.opts.ShutdownTimeout) {
		overdue := b.calls.all()
		err = fmt.Errorf("bot: %d calls were still running %v after the shutdown began", len(overdue), b.opts.ShutdownTimeout)
		b.running.end()
		cutOff := time.AfterFunc(finalReplyTime, b.sending.end)
		await(idle, returnTime)
		var answering sync.WaitGroup
		for _, c := range overdue {
			answering.Go(func() { c.abandon(errRestarting) })
		}
		await(idle, finalReplyTime-returnTime)
		answering.Wait()
		cutOff.Stop()
	}
	b.running.end()
	deleted := b.deletions.close()
	await(deleted, finalReplyTime)
	b.sending.end()
	<-deleted
	b.raw.close()
	b.background.Wait()
	b.places.Close()
	b.rest.Close()
	b.notices.close()
	b.seen.Close()
	b.guards.verdicts.Close()
	if b.opts.Engine == nil {
		err = errors.Join(err, b.engine.Close())
	}
	return err
}

// await reports whether done is closed in time. One that is closed already always is.
func await(done <-chan struct{}, longest time.Duration) bool {
	select {
	case <-done:
		return true
	default:
	}
	select {
	case <-done:
		return true
	case <-time.After(longest):
		return false
	}
}

// activeCalls are the calls that a shutdown waits for.
type activeCalls struct {
	mu     sync.Mutex
	active list.List
	// idle is made when draining begins, and closed when the last call has left.
	idle chan struct{}
}

// enter returns false once draining has begun.
func (s *activeCalls) enter(c *call) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.idle == nil {
		c.entry = s.active.PushBack(c)
	}
	return c.entry != nil
}

func (s *activeCalls) leave(c *call) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if c.entry != nil {
		s.active.Remove(c.entry)
		s.closeIfIdle()
	}
}

func (s *activeCalls) drain() (idle <-chan struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.idle = make(chan struct{})
	s.closeIfIdle()
	return s.idle
}

func (s *activeCalls) closeIfIdle() {
	if s.idle != nil && s.active.Len() == 0 {
		close(s.idle)
	}
}

func (s *activeCalls) all() (all []*call) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for e := s.active.Front(); e != nil; e = e.Next() {
		all = append(all, e.Value.(*call))
	}
	return all
}
