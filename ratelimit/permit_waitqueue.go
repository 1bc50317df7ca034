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

// A pendingCharge is what a waiter will be charged. The calls behind it forecast their turns by it.
type pendingCharge []store.Counter

// queueKey names the wait queue of a counter or a lease. It leaves out what a reload
// may change, so that the queue keeps its order.
func queueKey(key store.Key) store.Key {
	key.Window = ""
	key.Algorithm = ""
	key.Period = ""
	return key
}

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

// waitersIn returns the charges of the calls that a new one may not overtake.
func (ev *evaluation) waitersIn(q waitQueue) []pendingCharge {
	if q.settings == nil {
		return nil
	}
	return ev.engine.queue.Waiting(q.key)
}

func (ev *evaluation) hasWaiters(q waitQueue) bool { return len(ev.waitersIn(q)) > 0 }

func noWaiters(waitQueue) []pendingCharge { return nil }

// slowestQueue picks the queue in which the call's turn comes last, or returns false
// if none holds it. A limit that denies and has no queue comes first, because waiting
// for another would not help. On a tie a shared queue wins, to keep users in order.
func (ev *evaluation) slowestQueue(waitersIn func(waitQueue) []pendingCharge) (slowest waitQueue, found bool) {
	var longest store.Millis
	for _, q := range ev.waitQueues() {
		if q.denies && q.settings == nil {
			return q, true
		}
		ahead := waitersIn(q)
		if !q.denies && len(ahead) == 0 {
			continue
		}
		wait := forecastWait(&ev.req, ahead, func(c *store.Counter) bool { return queueKey(c.Key()) == q.key })
		winsTie := wait == longest && slowest.key.User != "" && q.key.User == ""
		if !found || wait > longest || winsTie {
			slowest = q
			longest = wait
			found = true
		}
	}
	return slowest, found
}

func everyCounter(*store.Counter) bool { return true }

// forecastWait says how long until the chosen counters have room for the request. It
// makes the charges of the calls ahead, and then the request's own, on copies of their states.
func forecastWait(req *store.Request, ahead []pendingCharge, chosen func(*store.Counter) bool) store.Millis {
	var ownWait store.Millis
	states := map[store.Key]*store.State{}
	for i := range req.Counters {
		c := &req.Counters[i]
		if !chosen(c) {
			continue
		}
		ownWait = max(ownWait, c.Wait)
		if req.States != nil {
			state := req.States[i]
			state.Log = slices.Clone(state.Log)
			states[c.Key()] = &state
		}
	}
	at := req.Now
	for _, counters := range append(slices.Clip(ahead), req.Counters) {
		for _, c := range counters {
			if state := states[c.Key()]; state != nil {
				_, wait := state.Measure(c.Rule, c.Cost, at)
				at += wait
			}
		}
		for _, c := range counters {
			if state := states[c.Key()]; state != nil {
				state.Charge(c.Rule, c.Cost, at)
			}
		}
	}
	return max(ownWait, at-req.Now)
}
