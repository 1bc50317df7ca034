package ratelimit

import (
	"slices"

	"github.com/breather/breather/ratelimit/store"
)

// A lane is a queue that a call might wait in: one for each subject that it counts
// against. It waits in the one that holds it longest, so that a user who is over
// their own limit does not stand in the way of others.
type waitQueue struct {
	key   store.Key
	queue *mergedQueue // nil if the limit has no queue
	// denies means that it held the call at the last decision, and wait for how long.
	denies bool
	wait   store.Millis
}

// A claim is what a waiter will be charged. Those behind it foresee their turns by it.
type pendingCharge []store.Counter

// laneOf names the lane that a subject's windows and slots share. It leaves out
// what a reload may change, so that a lane keeps its order.
func laneOf(key store.Key) store.Key {
	key.Window, key.Algorithm, key.Period = "", "", ""
	return key
}

func laneIndex(lanes []waitQueue, key store.Key) int {
	return slices.IndexFunc(lanes, func(l waitQueue) bool { return l.key == key })
}

// lanes lists the lanes of the request, as of its last answer.
func (o *evaluation) lanes() (lanes []waitQueue) {
	add := func(l waitQueue) {
		if i := laneIndex(lanes, l.key); i >= 0 {
			lanes[i].denies, lanes[i].wait = lanes[i].denies || l.denies, max(lanes[i].wait, l.wait)
		} else {
			lanes = append(lanes, l)
		}
	}
	for i := range o.req.Counters {
		c := &o.req.Counters[i]
		add(waitQueue{laneOf(c.Key()), o.policy.windowOf(c).queue, c.Wait > 0, c.Wait})
	}
	if lease := o.req.Lease; lease != nil {
		add(waitQueue{key: laneOf(lease.Key), queue: o.policy.concurrency.queue, denies: o.req.Verdict == store.Busy})
	}
	return lanes
}

// ahead returns the claims of those whom a newcomer to the lane may not overtake.
func (o *evaluation) ahead(l waitQueue) []pendingCharge {
	if l.queue == nil {
		return nil
	}
	return o.engine.queue.Waiting(l.key)
}

// slowest picks the lane in which the request's turn comes last, or returns false
// if none holds it. One that denies and has no queue comes first, since waiting in
// another would be in vain. On a tie a shared lane wins, to keep users in order.
func (o *evaluation) slowest(ahead func(waitQueue) []pendingCharge) (slowest waitQueue, found bool) {
	var latest store.Millis
	for _, l := range o.lanes() {
		if l.denies && l.queue == nil {
			return l, true
		}
		waiting := ahead(l)
		if !l.denies && len(waiting) == 0 {
			continue
		}
		turn := foresee(&o.req, waiting, func(c *store.Counter) bool { return laneOf(c.Key()) == l.key })
		if !found || turn > latest || turn == latest && slowest.key.User != "" && l.key.User == "" {
			slowest, latest, found = l, turn, true
		}
	}
	return slowest, found
}

func nobody(waitQueue) []pendingCharge { return nil }

func everyCounter(*store.Counter) bool { return true }

// foresee says how long until the chosen counters have room for the request, by
// playing the claims of those ahead, and then its own, on copies of their states.
func foresee(req *store.Request, ahead []pendingCharge, chosen func(*store.Counter) bool) (turn store.Millis) {
	states := map[store.Key]*store.State{}
	for i := range req.Counters {
		c := &req.Counters[i]
		if !chosen(c) {
			continue
		}
		if turn = max(turn, c.Wait); req.States != nil {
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
	return max(turn, at-req.Now)
}
