package ratelimit

import (
	"context"
	"errors"
	"slices"
)

// A Proposal is all that one source, such as the policy file or the annotations,
// wants to change. See [Engine.Propose].
type Proposal struct {
	// Source names the source. A proposal replaces the last one from the same source.
	Source string
	// Updates are each applied whole or not at all. One that is refused holds back no other.
	Updates []Update
	// Leftovers are paths that the source has stopped declaring, but that may still be called.
	// Each keeps its declaration until that alone would have a configuration refused.
	Leftovers []string
}

// A waitingProposal is the part of a proposal that is not in force.
type waitingProposal struct {
	source    string
	updates   []*Update
	leftovers []string
	// ended is closed when the source has stopped.
	ended <-chan struct{}
}

// Propose is [Engine.Reload] for sources that are edited apart, and depend on each other.
// The engine keeps the latest proposal of each, and applies the updates that are valid
// together. So a limiter can be renamed in the policy file and in the code, in either order.
//
// The changes are all that were made, for any source. The error is the [Problems] of this
// proposal's refused updates. Those wait, and are tried again at each later change, until
// ctx ends or a Reload sets what they set.
func (e *Engine) Propose(ctx context.Context, proposal Proposal) ([]Change, error) {
	applied, refusal := e.swapProposed(ctx, proposal)
	changes, err := e.finish(ctx, applied)
	if refusal == nil {
		return changes, err
	}
	e.warnOfStore(err)
	e.subscribers.send(Event{Kind: EventReload, Err: refusal})
	return changes, refusal
}

func (e *Engine) swapProposed(ctx context.Context, proposal Proposal) (applied swapped, refusal error) {
	e.reloading.Lock()
	defer e.reloading.Unlock()
	if e.closed.Load() {
		return swapped{}, ErrClosed
	}
	own := &waitingProposal{source: proposal.Source, leftovers: slices.Clone(proposal.Leftovers), ended: ctx.Done()}
	for _, update := range proposal.Updates {
		own.updates = append(own.updates, &update)
	}
	e.waiting = slices.DeleteFunc(e.waiting, func(p *waitingProposal) bool { return p.source == own.source })
	e.waiting = slices.Insert(e.waiting, 0, own)
	applied = e.swapWaiting(own)
	if len(own.updates) > 0 {
		_, refusal = compileConfig(e.config.Load().input.with(own.updates))
	}
	return applied, refusal
}

// swapWaiting puts in force the waiting updates that are valid together. The caller, who
// holds e.reloading, reports on its own proposal, which may be nil.
func (e *Engine) swapWaiting(own *waitingProposal) swapped {
	e.waiting = slices.DeleteFunc(e.waiting, func(p *waitingProposal) bool { return p != own && p.isOver() })
	var chosen, withdrawals []*Update
	for _, p := range e.waiting {
		chosen = slices.Concat(p.updates, chosen) // the newest comes last, and wins
		for _, path := range p.leftovers {
			withdrawals = append(withdrawals, &Update{Withdraw: []string{path}})
		}
	}
	if len(chosen) == 0 {
		return swapped{}
	}
	applied, err := e.swap(chosen...)
	if err != nil {
		chosen = e.config.Load().input.validTogether(chosen, withdrawals)
		if len(chosen) > 0 {
			applied, err = e.swap(chosen...)
		}
	}
	if err != nil {
		return swapped{}
	}
	for _, p := range e.waiting {
		if p.remove(func(u *Update) bool { return slices.Contains(chosen, u) }) && p != own {
			e.logger.Info("a change that was refused fits now, and is applied", "source", p.source)
			applied.endsWait = true
		}
	}
	return applied
}

// dropWaiting forgets the waiting updates that a later one overrules, and reports whether there were any.
func (e *Engine) dropWaiting(later *Update) (dropped bool) {
	paths := later.paths()
	overruled := func(u *Update) bool {
		for path := range u.paths() {
			if paths[path] {
				return true
			}
		}
		return u.Config != nil && later.Config != nil
	}
	for _, p := range e.waiting {
		dropped = p.remove(overruled) || dropped
	}
	return dropped
}

func (p *waitingProposal) remove(match func(*Update) bool) (removed bool) {
	before := len(p.updates)
	p.updates = slices.DeleteFunc(p.updates, match)
	return len(p.updates) < before
}

func (p *waitingProposal) isOver() bool {
	select {
	case <-p.ended:
		return true
	default:
		return len(p.updates)+len(p.leftovers) == 0
	}
}

// validTogether chooses the updates to apply: the newest configuration that can be made
// valid, or else none, and the declarations that fit it. A declaration is valid or not under
// a configuration whatever the others are, so one look at each is enough.
func (input configInput) validTogether(updates, withdrawals []*Update) []*Update {
	var configs, declarations []*Update
	for _, u := range slices.Backward(updates) {
		if u.Config != nil {
			configs = append(configs, u)
		} else {
			declarations = slices.Insert(declarations, 0, u)
		}
	}
	for _, config := range configs {
		if chosen, valid := input.fit(append(slices.Clip(declarations), config), withdrawals); valid {
			return chosen
		}
	}
	if chosen, valid := input.fit(declarations, nil); valid {
		return chosen
	}
	return nil
}

// fit leaves out each declaration, and adds each withdrawal, if that makes the problems fewer.
func (input configInput) fit(updates, withdrawals []*Update) (chosen []*Update, valid bool) {
	chosen = updates
	fewest := input.with(chosen).countProblems()
	try := func(other []*Update) {
		if fewest == 0 {
			return
		}
		if count := input.with(other).countProblems(); count < fewest {
			chosen = other
			fewest = count
		}
	}
	for _, withdrawal := range withdrawals {
		try(append(slices.Clip(chosen), withdrawal))
	}
	for _, update := range updates {
		if update.Config == nil {
			try(slices.DeleteFunc(slices.Clone(chosen), func(u *Update) bool { return u == update }))
		}
	}
	return chosen, fewest == 0
}

// with returns the input after the updates. It has no overrides, because those never keep an update out.
func (input configInput) with(updates []*Update) configInput {
	input.overrides = nil
	for _, update := range updates {
		update.applyTo(&input)
	}
	return input
}

func (input configInput) countProblems() int {
	_, err := compileConfig(input)
	if err == nil {
		return 0
	}
	problems, _ := errors.AsType[Problems](err)
	return max(len(problems), 1)
}
