package redisstore

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/breather/breather/ratelimit/internal/split"
	"github.com/breather/breather/ratelimit/store"
)

// maxCounters keeps a batch within what Lua can pass to one command.
const maxCounters = 1000

// Decide implements [store.Store].
func (s *Store) Decide(ctx context.Context, req *store.Request) error {
	c, err := s.newDecision(req)
	if err != nil {
		return err
	}
	b := budgetedStore{s, s.newBudget(ctx)}
	switch {
	case s.ctx.Err() != nil:
		return errClosed
	case len(c.keys) == 0:
		req.Answer = store.Answer{Now: s.localNow()}
		return nil
	case s.denyFromCache(c, req, b.budget.started):
		return nil
	case s.spansSlots(c):
		return split.Decide(ctx, req, b.parts(req))
	default:
		return b.ask(ctx, c, req)
	}
}

// Renew implements [store.Store].
func (s *Store) Renew(ctx context.Context, lease store.Lease) error {
	c := &call{kind: kindRenew}
	c.addLease(lease)
	return s.do(ctx, s.newBudget(ctx), c)
}

// Release implements [store.Store]. If it runs out of time, the store goes on
// trying for some seconds.
func (s *Store) Release(ctx context.Context, lease store.Lease) error {
	return budgetedStore{s, s.newBudget(ctx)}.Release(ctx, lease)
}

// A budgetedStore is the store with one time budget, which all parts of a request share.
type budgetedStore struct {
	store  *Store
	budget budget
}

// Decide takes a request whose keys share a slot.
func (b budgetedStore) Decide(ctx context.Context, req *store.Request) error {
	c, err := b.store.newDecision(req)
	if err != nil {
		return err
	}
	return b.ask(ctx, c, req)
}

func (b budgetedStore) ask(ctx context.Context, c *call, req *store.Request) error {
	if err := b.store.do(ctx, b.budget, c); err != nil {
		return err
	}
	if err := c.writeAnswer(req); err != nil {
		return err
	}
	if !c.charged() && c.answer.status != statusViolated {
		b.store.denials.add(c, req)
	}
	return nil
}

func (b budgetedStore) Release(ctx context.Context, lease store.Lease) error {
	c := &call{kind: kindRelease}
	c.addLease(lease)
	return b.store.do(ctx, b.budget, c)
}

func (s *Store) newDecision(req *store.Request) (*call, error) {
	if req.Mode > store.Refuse {
		return nil, fmt.Errorf("redisstore: %d is not a mode", req.Mode)
	}
	if err := checkCounters(req.Counters); err != nil {
		return nil, err
	}
	return s.newCall(callKind(req.Mode), req), nil
}

// checkCounters refuses numbers that would make the script divide by zero or never end.
func checkCounters(counters []store.Counter) error {
	if len(counters) > maxCounters {
		return fmt.Errorf("redisstore: a call has %d counters, and the most is %d", len(counters), maxCounters)
	}
	for i := range counters {
		c := &counters[i]
		rule := c.Rule
		scheduled := rule.Algorithm == store.FixedWindow && rule.Schedule != nil
		refills := rule.Algorithm != store.FixedWindow && rule.Algorithm != store.SlidingWindow
		if c.Cost <= 0 || rule.Interval <= 0 && !scheduled || rule.Rate <= 0 && refills {
			return fmt.Errorf("redisstore: counter %.200q needs a positive cost, interval and rate, and has %v, %d ms and %v",
				c.Key(), c.Cost.Float(), rule.Interval, rule.Rate.Float())
		}
	}
	return nil
}

// newCall lists each counter's key, followed by that of its violations.
func (s *Store) newCall(kind callKind, req *store.Request) *call {
	c := &call{kind: kind, request: *req}
	c.keys = slices.Grow(c.keyBuffer[:0], len(req.Counters))
	c.request.Counters = append(c.counterBuffer[:0], req.Counters...)
	c.request.Answer = store.Answer{}
	for i := range req.Counters {
		counter := &req.Counters[i]
		k := counter.Key()
		c.prefix = k.Prefix
		c.keys = append(c.keys, s.denials.locate(key{name: nameOf(counterMarker, &k), index: indexOf(&k), whole: k.Algorithm != store.SlidingWindow}))
		if req.Escalates(counter) {
			k = req.ViolationsKey(counter)
			c.keys = append(c.keys, s.denials.locate(key{name: nameOf(counterMarker, &k), index: indexOf(&k), whole: true}))
		}
	}
	if req.Lease != nil {
		c.addLease(*req.Lease)
	}
	return c
}

func (c *call) addLease(lease store.Lease) {
	c.prefix, c.request.Lease = lease.Key.Prefix, &lease
	c.keys = append(c.keys, key{name: nameOf(leaseMarker, &lease.Key)})
	c.texts = []string{lease.Holder, strconv.FormatInt(int64(lease.TTL), 10), strconv.Itoa(lease.Slots)}
}

// writeAnswer writes the answer into req, by deciding it again on the state that the
// script found.
func (c *call) writeAnswer(req *store.Request) error {
	verdict := store.Verdict(c.answer.status)
	if c.answer.status == statusViolated {
		verdict = store.Limited
	}
	var buffer [4]store.Held
	situation := store.Situation{Now: c.answer.now, Epoch: c.answer.epoch, Held: buffer[:0]}
	values := c.answer.texts
	for i := range req.Counters {
		var held store.Held
		held.State, _ = unpackState(req.Counters[i].Rule, values[0])
		values = values[1:]
		if req.Escalates(&req.Counters[i]) {
			held.Strikes = unpackStrikes(values[0])
			values = values[1:]
		}
		situation.Held = append(situation.Held, held)
	}
	if verdict == store.Busy && req.Lease != nil {
		situation.SlotsTaken = req.Lease.Slots
	}
	store.Decide(req, situation)
	if req.Verdict != verdict {
		return errBadReply
	}
	return nil
}

// injectedNow is the time by [Options.Now], or zero if Redis's clock is used.
func (s *Store) injectedNow() store.Millis {
	if s.now == nil {
		return 0
	}
	return store.Millis(max(s.now().UnixMilli(), 1))
}

func (s *Store) localNow() store.Millis {
	if s.now == nil {
		return store.Millis(time.Now().UnixMilli())
	}
	return s.injectedNow()
}
