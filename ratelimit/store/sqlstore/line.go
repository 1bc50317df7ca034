package sqlstore

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/breather/breather/internal/shrinkmap"
)

// maxGroupEdits bounds the arithmetic that a group does while it holds its locks.
const maxGroupEdits = 500

// lines keeps the edits of one entry in this process while they wait, where they hold no
// connection. A line only saves work: the database's locks are what keeps the edits apart.
type lines struct {
	mu sync.Mutex
	// waiting has a key for each line that is being served.
	waiting shrinkmap.Map[rowID, []*edit]
}

// joinLine makes the edit with the next group of an entry's line.
func (s *Store) joinLine(at address, e *edit) {
	s.lines.mu.Lock()
	defer s.lines.mu.Unlock()
	waiting, served := s.lines.waiting.Get(at.id)
	s.lines.waiting.Set(at.id, append(waiting, e))
	if !served {
		go s.serveLine(at)
	}
}

// serveLine returns once nobody waits.
func (s *Store) serveLine(at address) {
	for edits := s.nextGroup(at); len(edits) > 0; edits = s.nextGroup(at) {
		s.runTogether(at, edits)
	}
}

// nextGroup takes the first edits of a line, and closes the line if it has none.
func (s *Store) nextGroup(at address) (edits []*edit) {
	s.lines.mu.Lock()
	defer s.lines.mu.Unlock()
	waiting, _ := s.lines.waiting.Get(at.id)
	rows := map[rowID]bool{}
	for len(waiting) > 0 && len(edits) < maxGroupEdits && len(rows) < batchSize {
		e := waiting[0]
		waiting[0] = nil
		waiting = waiting[1:]
		// One that is nearly out of time is left to fail. It would be charged too late, and need a refund.
		if e.hasEnded() || time.Since(e.started) > s.opts.Timeout/5*4 {
			continue
		}
		edits = append(edits, e)
		for _, a := range e.addresses {
			rows[a.id] = true
		}
	}
	if len(edits) == 0 {
		s.lines.waiting.Delete(at.id)
	} else {
		s.lines.waiting.Set(at.id, waiting)
	}
	return edits
}

// runTogether ends the edits, except those of a user whose own entry is locked, perhaps by
// a long transaction. It finds that user by halving, and moves them to a line of their own.
func (s *Store) runTogether(at address, edits []*edit) {
	err := s.runGroup(edits, !at.ofUser())
	if unreadable, found := errors.AsType[unreadableError](err); found {
		s.runWithout(at, edits, unreadable.id, err)
		return
	}
	if !errors.Is(err, errUserLocked) {
		for _, e := range edits {
			e.end(err)
		}
		return
	}
	first, second := halveByUser(slices.DeleteFunc(edits, (*edit).hasEnded))
	if len(first) > 0 {
		s.runTogether(at, first)
		s.runTogether(at, second)
		return
	}
	for _, e := range second {
		s.joinLine(narrowest(e.addresses), e)
	}
}

// runWithout fails the edits that need an unreadable entry, and runs the others again.
// The error would let their calls run uncharged.
func (s *Store) runWithout(at address, edits []*edit, unreadable rowID, err error) {
	for _, e := range edits {
		if e.mayBeStored() || slices.ContainsFunc(e.addresses, func(a address) bool { return a.id == unreadable }) {
			e.end(err)
		}
	}
	if rest := slices.DeleteFunc(edits, (*edit).hasEnded); len(rest) > 0 {
		s.runTogether(at, rest)
	}
}

// runGroup goes on for as long as any of the edits waits for it.
func (s *Store) runGroup(edits []*edit, impatient bool) error {
	ctx, cancel := context.WithCancel(context.WithoutCancel(edits[0].ctx))
	defer cancel()
	g := &group{impatient: impatient, cancel: cancel}
	g.members.Add(1) // so that an edit which ends early cannot cancel those that have yet to join
	for _, e := range edits {
		if e.join(g) {
			g.edits = append(g.edits, e)
		}
	}
	g.leave()
	_, err := runWithinBudget(ctx, s, withoutResult(g.attempt))
	return err
}

// halveByUser keeps each user's edits together. If all are one user's, the first half is empty.
func halveByUser(edits []*edit) (first, second []*edit) {
	var users []string
	for _, e := range edits {
		users = append(users, narrowest(e.addresses).user())
	}
	distinct := slices.Compact(slices.Sorted(slices.Values(users)))
	for i, e := range edits {
		if users[i] < distinct[len(distinct)/2] {
			first = append(first, e)
		} else {
			second = append(second, e)
		}
	}
	return first, second
}
