package redisstore

import (
	"context"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
)

// roomyPool is the least size of a pool that can spare a connection for a moment.
const roomyPool = 10

// A solo is what a caller needs to fly without a sender. Waking one, and being
// woken by it, would add a third to a round trip on the same machine.
type solo struct {
	sync.Mutex
	flight *flight
	stint  *stint
}

// A stint serves many lone calls, until it is about to end.
type stint struct {
	ctx  context.Context
	end  context.CancelFunc
	ends time.Time
	over carrier
}

// newStint keeps a connection if it can, since the pool makes a system call to
// check each one that it hands out.
func (l *lane) newStint(ends time.Time) *stint {
	st := &stint{ends: ends, over: l.store.client}
	st.ctx, st.end = context.WithDeadline(l.store.open, ends)
	if client, ok := st.over.(*redis.Client); ok && client.Options().PoolSize >= roomyPool {
		conn := client.Conn()
		st.over = conn
		l.store.spawn(func() {
			<-st.ctx.Done()
			l.solo.Lock() // a call may still be on it
			defer l.solo.Unlock()
			_ = conn.Close() // which only returns it to the pool
		})
	}
	return st
}

// flyAlone sends a call from its caller's goroutine if the lane is quiet, and
// reports whether it did. An answer that does not come soon is chased as usual.
func (l *lane) flyAlone(c *call, b budget) bool {
	s, solo := l.store, &l.solo
	if !s.heedsDeadlines || !l.quiet.Load() || !solo.TryLock() {
		return false
	}
	defer solo.Unlock()
	now, wait := time.Now(), min(aloneAtMost, s.hedgeAfter())
	if b.ends.Sub(now) < wait {
		return false
	}
	if solo.stint != nil && solo.stint.ends.Sub(now) < wait/2 {
		solo.endStint()
	}
	if solo.stint == nil {
		solo.stint = l.newStint(now.Add(wait))
	}
	solo.flight.load([]*call{c}, now)
	if solo.flight.attempt(solo.stint.ctx, solo.stint.over) != nil {
		l.quiet.Store(false)
		s.spawn(solo.flight.chase)
		solo.flight = l.newFlight()
		solo.endStint()
	}
	return true
}

func (s *solo) endStint() {
	s.stint.end()
	s.stint = nil
}
