package memstore

import (
	"context"
	"slices"

	"github.com/breather/breather/ratelimit/store"
)

// usualCounters is how many counters a call can have without an allocation.
const usualCounters = 4

// Decide implements [store.Store]. It never fails.
func (s *Store) Decide(_ context.Context, req *store.Request) error {
	var added int
	if len(req.Counters) == 1 && req.Lease == nil && !req.Escalates(&req.Counters[0]) {
		added = s.decideOne(req)
	} else {
		added = s.decideAny(req)
	}
	req.ClockAhead = s.clock.Ahead()
	if added > 0 {
		s.countAdded(added)
	}
	return nil
}

// decideOne is decideAny for the most common call, which needs one slot and nothing else.
func (s *Store) decideOne(req *store.Request) (added int) {
	c := &req.Counters[0]
	var ref counterRef
	ref.locate(&c.Subject)
	shard := &s.shards[ref.shard]
	var held [1]store.Held

	shard.mu.Lock()
	now := s.clock.Now()
	shard.load(&ref, c, &held[0].State)
	store.Decide(req, store.Situation{Now: now, Held: held[:], Epoch: uint32((shard.epoch + 1) & epochMask)})
	if req.Charged() {
		if !ref.exists() {
			shard.create(&ref, c)
			added = 1
		}
		shard.epoch++
		shard.save(&ref, c.Rule, &held[0].State)
	}
	shard.mu.Unlock()
	return added
}

// decideAny returns how many counters and histories of violations are new.
func (s *Store) decideAny(req *store.Request) (added int) {
	var (
		refBuffer   [usualCounters]counterRef
		heldBuffer  [usualCounters]store.Held
		shardBuffer [usualCounters + 1]shardIndex
	)
	count := len(req.Counters)
	refs := slices.Grow(refBuffer[:0], count)[:count]
	held := slices.Grow(heldBuffer[:0], count)[:count]
	shards := locate(refs, req.Counters, shardBuffer[:0])

	var userShard *shard // it holds the user's violations, and is nil if nothing escalates
	for i := range req.Counters {
		if req.Escalates(&req.Counters[i]) {
			index := shardOfUser(req.User)
			shards = withShard(shards, index)
			userShard = &s.shards[index]
			break
		}
	}

	epoch := s.lock(shards)
	now := s.clock.Now()
	for i := range refs {
		c := &req.Counters[i]
		s.shards[refs[i].shard].load(&refs[i], c, &held[i].State)
		if req.Escalates(c) {
			held[i].Strikes = userShard.loadViolations(c.Rule, violationsKeyOf(&refs[i].subjectAddress, c, req.User))
		}
	}
	s.leases.Decide(req, store.Situation{Now: now, Held: held, Epoch: uint32(epoch & epochMask)})
	if req.Charged() {
		added = s.saveCharges(req, refs, held, epoch)
	} else if userShard != nil {
		added = s.saveViolations(req, refs, held, userShard)
	}
	s.unlock(shards)
	return added
}

// locate gives each ref the address of its counter, and adds their shards to the list.
func locate(refs []counterRef, counters []store.Counter, shards []shardIndex) []shardIndex {
	for i := range counters {
		subject := &counters[i].Subject
		if i > 0 && *subject == counters[i-1].Subject {
			refs[i].subjectAddress = refs[i-1].subjectAddress
			continue
		}
		refs[i].locate(subject)
		shards = withShard(shards, refs[i].shard)
	}
	return shards
}

// withShard keeps the list sorted. All callers then lock in the same order, and cannot deadlock.
func withShard(shards []shardIndex, index shardIndex) []shardIndex {
	if len(shards) == 0 {
		return append(shards, index)
	}
	i, listed := slices.BinarySearch(shards, index)
	if listed {
		return shards
	}
	return slices.Insert(shards, i, index)
}

// lock locks the shards, and returns an epoch that is new to all of them.
func (s *Store) lock(shards []shardIndex) (epoch uint64) {
	for _, i := range shards {
		s.shards[i].mu.Lock()
		epoch = max(epoch, s.shards[i].epoch+1)
	}
	return epoch
}

func (s *Store) unlock(shards []shardIndex) {
	for _, i := range shards {
		s.shards[i].mu.Unlock()
	}
}

// saveCharges returns how many counters are new. It saves those last, because a new
// slot may move the slots that the other refs point to.
func (s *Store) saveCharges(req *store.Request, refs []counterRef, held []store.Held, epoch uint64) (added int) {
	for i := range refs {
		shard := &s.shards[refs[i].shard]
		shard.epoch = epoch
		if refs[i].exists() {
			shard.save(&refs[i], req.Counters[i].Rule, &held[i].State)
		}
	}
	for i := range refs {
		if !refs[i].exists() {
			shard := &s.shards[refs[i].shard]
			shard.create(&refs[i], &req.Counters[i])
			shard.save(&refs[i], req.Counters[i].Rule, &held[i].State)
			added++
		}
	}
	return added
}

// saveViolations returns how many histories are new.
func (s *Store) saveViolations(req *store.Request, refs []counterRef, held []store.Held, userShard *shard) (added int) {
	for i := range refs {
		c := &req.Counters[i]
		if !c.Violated {
			continue
		}
		if c.Subject.User != "" && c.Subject.User != req.User {
			s.hasViolationsOfOthers.Store(true)
		}
		added += userShard.saveViolations(c.Rule, violationsKeyOf(&refs[i].subjectAddress, c, req.User), held[i].Strikes)
	}
	return added
}
