package sqlstore

import (
	"database/sql"
	"errors"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"weak"

	"github.com/breather/breather/ratelimit/store"
)

var errOtherTx = errors.New("sqlstore: a charge that was made in a transaction can be changed only in that transaction")

// txCharges remembers in which of the callers' transactions a counter was charged. If
// that one was rolled back, a refund anywhere else would give back the charge of another call.
//
// The counter carries a negative ID in place of its [store.Reading.Tail]. A real tail
// is never negative, and only this store reads it.
type txCharges struct {
	lastID atomic.Int64
	byID   sync.Map // store.Amount to txCharge
}

type txCharge struct {
	tx   weak.Pointer[sql.Tx]
	tail store.Amount
}

// add gives each counter an ID, which is forgotten when the transaction is garbage.
func (t *txCharges) add(tx *sql.Tx, charged []store.Counter) {
	for i := range charged {
		id := store.Amount(t.lastID.Add(-1))
		t.byID.Store(id, txCharge{weak.Make(tx), charged[i].Tail})
		runtime.AddCleanup(tx, func(id store.Amount) { t.byID.Delete(id) }, id)
		charged[i].Tail = id
	}
}

// restore returns a copy of the counters with their real tails. It refuses those
// that were charged in a transaction other than tx, which may be nil.
func (t *txCharges) restore(tx *callerTx, charged []store.Counter) ([]store.Counter, error) {
	charged = slices.Clone(charged)
	for i := range charged {
		if charged[i].Tail >= 0 {
			continue
		}
		found, _ := t.byID.Load(charged[i].Tail)
		charge, known := found.(txCharge)
		if !known || tx == nil || charge.tx != weak.Make(tx.Tx) {
			return nil, errOtherTx
		}
		charged[i].Tail = charge.tail
	}
	return charged, nil
}
