package store

import "slices"

// Held is the stored data of one counter of a request. Strikes, the user's
// violations, is used only if [Request.Escalates] is true for the counter.
type Held struct {
	State   State
	Strikes Strikes
}

// A Situation is what a store knows, under its lock, as it decides a request.
type Situation struct {
	Now Millis
	// Held has one element for each of the request's counters.
	Held []Held
	// SlotsTaken is the number of live holders of the request's lease.
	SlotsTaken int
	// Epoch is given to each unused counter that the request charges. It should
	// differ from the epochs that those counters had recently.
	Epoch uint32
}

// Decide answers a request, and updates what is held. If [Request.Charged], the
// store then saves every State and takes the lease. It saves the Strikes of
// each counter that is marked Violated. Nothing else has changed.
func Decide(req *Request, s Situation) {
	req.Answer = Answer{Now: s.Now}
	if req.Step > 0 {
		lowerCosts(req, s)
	}
	if req.Lease != nil && s.SlotsTaken >= req.Lease.Slots {
		req.Verdict = Busy
	}
	for i := range req.Counters {
		req.Verdict = max(req.Verdict, evaluate(req, &req.Counters[i], &s.Held[i], s.Now))
	}
	if req.Charged() {
		for i := range req.Counters {
			charge(&req.Counters[i], &s.Held[i].State, s)
		}
		return
	}
	if req.Verdict == Limited && req.Mode != Peek {
		recordViolations(req, s)
	}
	if req.WantStates {
		req.States = make([]State, len(req.Counters))
		for i := range req.States {
			req.States[i] = s.Held[i].State
			req.States[i].Log = slices.Clone(req.States[i].Log)
		}
	}
}

func lowerCosts(req *Request, s Situation) {
	for i := range req.Counters {
		c := &req.Counters[i]
		c.Remaining, _ = s.Held[i].State.Measure(c.Rule, c.Cost, s.Now)
	}
	req.LowerCosts()
}

// LowerCosts applies [Request.Step], going by each counter's Remaining.
func (r *Request) LowerCosts() {
	fits := MaxAmount
	for i := range r.Counters {
		if c := &r.Counters[i]; c.Divisible() {
			fits = min(fits, c.Cost, c.Remaining)
		}
	}
	for i := range r.Counters {
		if c := &r.Counters[i]; c.Divisible() {
			c.Cost = max(fits-fits%r.Step, r.Step)
		}
	}
}

func evaluate(req *Request, c *Counter, held *Held, now Millis) Verdict {
	c.Reading = Reading{Reset: max(held.State.Expires, now)}
	c.Remaining, c.Wait = held.State.Measure(c.Rule, c.Cost, now)
	if req.Escalates(c) {
		held.Strikes.read(c, now)
	}
	switch {
	case c.Cost > c.Rule.Capacity:
		return TooCostly
	case c.PenaltyEnd != 0:
		return Penalized
	case c.Wait > 0:
		return Limited
	default:
		return Allowed
	}
}

func charge(c *Counter, state *State, s Situation) {
	wasUnused := !state.Live(s.Now)
	state.Charge(c.Rule, c.Cost, s.Now)
	if wasUnused {
		state.Epoch = s.Epoch
	}
	c.Remaining -= c.Cost
	c.Reset = state.Expires
	c.Epoch = state.Epoch
	c.Tail = state.Used
}

func recordViolations(req *Request, s Situation) {
	for i := range req.Counters {
		if c := &req.Counters[i]; req.Escalates(c) && c.Wait > req.Patience {
			strikes := &s.Held[i].Strikes
			strikes.add(c.Rule.Escalation, c.Wait, s.Now)
			strikes.read(c, s.Now)
			c.Violated = true
		}
	}
}
