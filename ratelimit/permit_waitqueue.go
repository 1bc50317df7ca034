package ratelimit

import (
	"slices"

	"github.com/breather/breather/ratelimit/store"
)

// A waitQueue is a queue that a call might wait in. There is one for each user, server
// or channel that the call counts against. The call waits in the one that holds it
// longest, so that a user who is over their own limit does not delay other users.
type waitQueue struct {
	key store.Key
	// settings is nil if the limit has no queue.
	settings *mergedQueue
	// denies means that its limit denied the call at the last decision, and wait says for how long.
	denies bool
	wait   store.Millis
}

// queueKey names the wait queue of a counter or a lease. It leaves out what a reload
// may change, so that the queue keeps its order.
func queueKey(key store.Key) store.Key {
	key.Window = ""
	key.Algorithm = ""
	key.Period = ""
	return key
}

// has reports whether the counter is one that calls wait for in this queue.
func (q waitQueue) has(c *store.Counter) bool { return queueKey(c.Key()) == q.key }

func indexOfQueue(queues []waitQueue, key store.Key) int {
	return slices.IndexFunc(queues, func(q waitQueue) bool { return q.key == key })
}

// waitQueues lists the call's wait queues, as of the last decision.
func (ev *evaluation) waitQueues() []waitQueue {
	var queues []waitQueue
	add := func(q waitQueue) {
		i := indexOfQueue(queues, q.key)
		if i < 0 {
			queues = append(queues, q)
			return
		}
		queues[i].denies = queues[i].denies || q.denies
		queues[i].wait = max(queues[i].wait, q.wait)
	}
	for i := range ev.req.Counters {
		c := &ev.req.Counters[i]
		add(waitQueue{key: queueKey(c.Key()), settings: ev.policy.windowOf(c).queue, denies: c.Wait > 0, wait: c.Wait})
	}
	if lease := ev.req.Lease; lease != nil {
		add(waitQueue{key: queueKey(lease.Key), settings: ev.policy.concurrency.queue, denies: ev.req.Verdict == store.Busy})
	}
	return queues
}

// hasWaiters reports whether the queue holds calls that a new one may not overtake.
func (ev *evaluation) hasWaiters(q waitQueue) bool {
	return q.settings != nil && ev.engine.queue.CountWaiting(q.key) > 0
}

// A queuePosition says where in each queue a call is assumed to stand.
type queuePosition bool

const (
	atTheFront queuePosition = false
	atTheBack  queuePosition = true
)

// slowestQueue picks the queue in which the call's turn comes last, or returns false
// if none holds it. A limit that denies and has no queue comes first, because waiting
// for another would not help. On a tie a shared queue wins, to keep users in order.
func (ev *evaluation) slowestQueue(position queuePosition) (slowest waitQueue, found bool) {
	var longest store.Millis
	for _, q := range ev.waitQueues() {
		if q.denies && q.settings == nil {
			return q, true
		}
		wait := q.wait
		if position == atTheBack && ev.hasWaiters(q) {
			wait = ev.forecastWait(q, q.has)
		} else if !q.denies {
			continue
		}
		winsTie := wait == longest && slowest.key.User != "" && q.key.User == ""
		if !found || wait > longest || winsTie {
			slowest = q
			longest = wait
			found = true
		}
	}
	return slowest, found
}
