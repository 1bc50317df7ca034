package sqlstore

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"
)

var (
	errUnconfirmed = errors.New("the connection broke during a write, which may or may not have been made")
	errUserLocked  = errors.New("another transaction has locked a user's entry")
	// errNotWritten only rolls a transaction back, and is no failure.
	errNotWritten = errors.New("the entries were not written")
)

// A group is edits that are made one after another, and saved with the same statements.
// Only one attempt runs at a time.
type group struct {
	edits []*edit
	// impatient means that others wait behind the group. It then waits for no user's
	// entry, and fails with errUserLocked.
	impatient bool

	// members counts the edits that still wait for the group. The last to leave calls cancel.
	members atomic.Int64
	cancel  context.CancelFunc

	// write is from the latest apply.
	write *write
}

func (g *group) leave() {
	if g.members.Add(-1) == 0 {
		g.cancel()
	}
}

// addresses lists the entries of the edits that have not ended, each once.
func (g *group) addresses() []address {
	var addresses []address
	for _, e := range g.edits {
		if !e.hasEnded() {
			addresses = append(addresses, e.addresses...)
		}
	}
	slices.SortFunc(addresses, inLockOrder)
	return slices.CompactFunc(addresses, func(a, b address) bool { return a.id == b.id })
}

// apply makes the edits on the snapshot, and returns the entries that must be written.
func (g *group) apply(snap *snapshot) []entry {
	g.write.drop()
	g.write = newWrite()
	for _, e := range g.edits {
		snap.update(e.applyTo(snap, g.write))
	}
	return snap.changed()
}

func (g *group) attempt(ctx context.Context, db session) error {
	if g.write.is(sent) || g.write.is(stored) {
		return g.confirm(ctx, db)
	}
	snap, err := db.read(ctx, g.addresses(), "")
	if err != nil {
		return err
	}
	// An edit that changes nothing, such as a denial, needs no lock and does not wait for the others.
	for _, e := range g.edits {
		if len(e.applyTo(snap, nil)) == 0 {
			e.end(nil)
		}
	}
	addresses := g.addresses()
	if len(addresses) == 0 {
		return nil
	}

	// SQLite has one lock for all.
	db.skipsUserLocks = g.impatient && db.dialect != SQLite && slices.ContainsFunc(addresses, address.ofUser)
	db.sharedLockWait = db.sharedLockWaitFor(addresses)
	started := time.Now()
	err = g.save(ctx, db, addresses, snap)
	waitedForShared := db.sharedLockWait > 0 && time.Since(started) >= db.sharedLockWait
	switch {
	case err == nil:
		g.write.set(stored)
	case g.write.is(planned):
		g.write.drop()
	case ctx.Err() == nil && faultOf(err) != unreachable:
		g.write.drop() // the database has refused the write
	}
	if db.skipsUserLocks && faultOf(err) == locked && !waitedForShared {
		return errUserLocked
	}
	return err
}

// confirm looks for a write that got no answer. Writing again might charge twice.
func (g *group) confirm(ctx context.Context, db session) error {
	snap, err := db.read(ctx, g.write.addresses, "")
	if err != nil {
		return err
	}
	if !snap.hasRevision(g.write.revision) {
		return errUnconfirmed
	}
	g.write.set(stored)
	return nil
}

// save tries first a way with fewer statements, which gives way if the snapshot is out of date.
func (g *group) save(ctx context.Context, db session, addresses []address, snap *snapshot) (err error) {
	written := false
	switch {
	case slices.ContainsFunc(g.edits, func(e *edit) bool { return e.locksFirst }):
	case len(addresses) == 1:
		changed := g.apply(snap)
		if len(changed) == 0 {
			return nil
		}
		written, err = g.writeOne(ctx, db, changed[0])
	case len(g.edits) == 1 && db.dialect == PostgreSQL:
		if changed := g.apply(snap); len(changed) == len(addresses) {
			written, err = g.commit(ctx, db, addresses, func(tx session) (bool, error) {
				return tx.writeAllIfUnchanged(ctx, changed, g.write.revision)
			})
		}
	}
	if !written && err == nil {
		_, err = g.commit(ctx, db, addresses, func(tx session) (bool, error) { return g.lockAndWrite(ctx, tx, addresses) })
	}
	return err
}

// writeOne saves the group's only entry with one statement, and no transaction.
func (g *group) writeOne(ctx context.Context, db session, changed entry) (written bool, err error) {
	err = db.takeTurnToWrite(ctx, func() (err error) {
		g.write.send([]address{changed.address})
		written, err = db.writeIfUnchanged(ctx, changed, g.write.revision)
		if err == nil && !written {
			g.write.set(dropped)
		}
		return err
	})
	return written, err
}

// commit runs write in a new transaction, which is rolled back unless write reports true.
func (g *group) commit(ctx context.Context, db session, addresses []address, write func(tx session) (bool, error)) (written bool, err error) {
	err = db.transact(ctx, func(tx session) (err error) {
		if written, err = write(tx); err != nil || !written {
			return cmp.Or(err, errNotWritten)
		}
		g.write.send(addresses) // the commit comes next
		return nil
	})
	if errors.Is(err, errNotWritten) {
		err = nil
	}
	return written, err
}

// lockAndWrite reports false if the edits change nothing.
func (g *group) lockAndWrite(ctx context.Context, tx session, addresses []address) (written bool, err error) {
	snap, err := tx.lock(ctx, addresses)
	if err != nil {
		return false, err
	}
	changed := g.apply(snap)
	if len(changed) == 0 {
		return false, nil
	}
	return true, tx.write(ctx, changed, g.write.revision)
}

// attemptInTx makes the group's one edit in the caller's transaction.
func (g *group) attemptInTx(ctx context.Context, tx session) error {
	e := g.edits[0]
	readFirst, err := tx.readsBeforeLocking(ctx, e)
	if err != nil {
		return err
	}
	if readFirst {
		snap, err := tx.read(ctx, e.addresses, "")
		if err != nil || len(e.applyTo(snap, nil)) == 0 {
			return err
		}
	}
	_, err = g.lockAndWrite(ctx, tx, e.addresses)
	return err
}
