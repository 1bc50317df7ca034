package ratelimit

import (
	"slices"

	"github.com/breather/breather/ratelimit/store"
)

// A lane is a queue that a call might wait in: one for each of its counters, and
// one for its slots. It waits in the one that holds it longest, so that a user who
// is over their own limit does not stand in the way of others.
type lane struct {
	key   store.Key
	queue *queueDraft // nil if the limit has no queue
	ahead []store.Amount
	// counter is an index into the request's counters. For slots it is their number.
	counter int
}

// laneOf leaves out what a reload may change, so that a lane keeps its order.
func laneOf(key store.Key) store.Key {
	key.Algorithm, key.Period = "", ""
	return key
}

func (o *op) laneKeys() (keys []store.Key) {
	for i := range o.req.Counters {
		keys = append(keys, laneOf(o.req.Counters[i].Key()))
	}
	if o.req.Lease != nil {
		keys = append(keys, o.req.Lease.Key)
	}
	return keys
}

func (o *op) lanes() (lanes []lane) {
	for i, key := range o.laneKeys() {
		l := lane{key: key, counter: i}
		if i < len(o.req.Counters) {
			l.queue = o.plan.meterOf(&o.req.Counters[i]).queue
		} else {
			l.queue = o.plan.slots.queue
		}
		if l.queue != nil {
			l.ahead = o.engine.queue.Waiting(key)
		}
		lanes = append(lanes, l)
	}
	return lanes
}

// slowest picks the lane for a call that cannot run now. One that denies and has
// no queue comes first, since waiting in another would be in vain.
func (o *op) slowest(lanes []lane) (found *lane) {
	var latest store.Millis
	for i := range lanes {
		l := &lanes[i]
		denies := o.req.Verdict == store.Busy
		if l.counter < len(o.req.Counters) {
			denies = o.req.Counters[l.counter].Wait > 0
		}
		if denies && l.queue == nil {
			return l
		}
		if turn := l.turn(&o.req, l.ahead); (denies || len(l.ahead) > 0) && (found == nil || turn > latest) {
			found, latest = l, turn
		}
	}
	return found
}

func (l *lane) cost(req *store.Request) store.Amount {
	if l.counter == len(req.Counters) {
		return 0
	}
	return req.Counters[l.counter].Cost
}

// turn foresees how long until the lane's counter has room for the request, by
// playing the charges of those ahead on a copy of its state.
func (l *lane) turn(req *store.Request, ahead []store.Amount) store.Millis {
	if l.counter == len(req.Counters) {
		return 0
	}
	c := &req.Counters[l.counter]
	if req.States == nil {
		return c.Wait
	}
	state, at := req.States[l.counter], req.Now
	state.Log = slices.Clone(state.Log)
	for _, cost := range ahead {
		cost = min(cost, c.Rule.Capacity) // a role may give those ahead more
		_, wait := state.Measure(c.Rule, cost, at)
		at += wait
		state.Charge(c.Rule, cost, at)
	}
	_, wait := state.Measure(c.Rule, c.Cost, at)
	return at + wait - req.Now
}
