package filestore

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"slices"

	"go.etcd.io/bbolt"

	"github.com/breather/breather/ratelimit/internal/persist"
	"github.com/breather/breather/ratelimit/store"
)

// The file has one bbolt bucket, with the rows that package persist describes. The one
// difference is that each charge of a sliding window is a separate row, so that a call writes
// only its own charge. That row's name is the entry's name and the expiry in 8 big-endian bytes.
//
// bbolt has no checksums for data. So the bucket's sequence number holds the sum of the
// checksums of all rows, which shows if a row is changed or lost.
const bucketName = "breather"

func checksum(name, value []byte) uint64 {
	return uint64(crc32.Update(crc32.ChecksumIEEE(name), crc32.IEEETable, value))
}

// rows reads and writes the bucket, and keeps its sum of checksums correct.
type rows struct{ bucket *bbolt.Bucket }

func rowsOf(tx *bbolt.Tx) (rows, error) {
	bucket := tx.Bucket([]byte(bucketName))
	if bucket == nil {
		return rows{}, fmt.Errorf("%w: it has no bucket %q", ErrDamaged, bucketName)
	}
	return rows{bucket}, persist.CheckVersion(bucket.Get([]byte(persist.VersionName)))
}

// isBlank reports whether the database has never been written to.
func isBlank(tx *bbolt.Tx) bool {
	const firstID = 1
	name, _ := tx.Cursor().First()
	return name == nil && tx.ID() <= firstID
}

func initialize(tx *bbolt.Tx) error {
	bucket, err := tx.CreateBucket([]byte(bucketName))
	if err != nil {
		return err
	}
	return rows{bucket}.write([]byte(persist.VersionName), persist.Version())
}

// write sets a row or, for a nil value, deletes it.
func (r rows) write(name, value []byte) error {
	sum := r.bucket.Sequence()
	if old := r.bucket.Get(name); old != nil {
		sum -= checksum(name, old)
	}
	var err error
	if value == nil {
		err = r.bucket.Delete(name)
	} else {
		sum += checksum(name, value)
		err = r.bucket.Put(name, value)
	}
	if err != nil {
		return err
	}
	return r.bucket.SetSequence(sum)
}

// deleteRange deletes the rows from first up to, but not including, end.
func (r rows) deleteRange(first, end []byte) error {
	var names [][]byte
	cursor := r.bucket.Cursor()
	for name, _ := cursor.Seek(first); name != nil && bytes.Compare(name, end) < 0; name, _ = cursor.Next() {
		names = append(names, name)
	}
	for _, name := range names {
		if err := r.write(name, nil); err != nil {
			return err
		}
	}
	return nil
}

func chargeName(entry string, expires store.Millis) []byte {
	return binary.BigEndian.AppendUint64([]byte(entry), uint64(expires))
}

// A change brings the file's copy of one entry up to date.
type change struct {
	// entry has no log, and no expiry if it is to be deleted.
	entry persist.Entry
	// The file's charges from oldest up to logFrom are kept. newCharges replaces the others.
	oldest, logFrom store.Millis
	newCharges      []store.Charge
	// name is the entry's row. It is computed later, so that the cache is not locked meanwhile.
	name string
}

func newChange(entry persist.Entry, logFrom store.Millis) change {
	c := change{entry: entry, logFrom: logFrom}
	log := entry.State.Log
	c.entry.State.Log = nil
	if len(log) > 0 {
		i, _ := slices.BinarySearchFunc(log, logFrom, func(c store.Charge, t store.Millis) int { return cmp.Compare(c.Expires, t) })
		c.oldest = log[0].Expires
		c.newCharges = slices.Clone(log[i:])
	}
	return c
}

func (r rows) applyAll(changes []change) error {
	for i := range changes {
		changes[i].name = persist.EntryName(changes[i].entry.Key)
	}
	// The rows are sorted, because bbolt splits pages only at the commit. In any other order,
	// many rows take quadratic time.
	slices.SortFunc(changes, func(a, b change) int { return cmp.Compare(a.name, b.name) })
	for i := range changes {
		if err := r.apply(&changes[i]); err != nil {
			return err
		}
	}
	return nil
}

func (r rows) apply(c *change) error {
	end := append([]byte(c.name), 0xFF)
	if c.entry.Expires() == 0 {
		return r.deleteRange([]byte(c.name), end)
	}
	if err := r.write([]byte(c.name), c.entry.Encode()); err != nil || c.oldest == 0 {
		return err
	}
	if err := r.deleteRange(chargeName(c.name, 0), chargeName(c.name, c.oldest)); err != nil {
		return err
	}
	if err := r.deleteRange(chargeName(c.name, c.logFrom), end); err != nil {
		return err
	}
	for _, charge := range c.newCharges {
		if err := r.write(chargeName(c.name, charge.Expires), persist.AppendCharge(nil, charge)); err != nil {
			return err
		}
	}
	return nil
}

func (r rows) list(prefix string, visit func(name, value []byte) error) error {
	cursor := r.bucket.Cursor()
	wanted := []byte(prefix)
	for name, value := cursor.Seek(wanted); name != nil && bytes.HasPrefix(name, wanted); name, value = cursor.Next() {
		if err := visit(name, value); err != nil {
			return err
		}
	}
	return nil
}

func (r rows) verify() error {
	var sum uint64
	err := r.list("", func(name, value []byte) error {
		sum += checksum(name, value)
		return nil
	})
	if err == nil && sum != r.bucket.Sequence() {
		return fmt.Errorf("%w: its checksum is wrong", ErrDamaged)
	}
	return err
}

// load returns all entries. The rows of a log follow their entry's, in order.
func (r rows) load() (entryMap, error) {
	var (
		entries   entryMap
		entry     persist.Entry
		entryName []byte
	)
	err := r.list(persist.EntryPrefix, func(name, value []byte) (err error) {
		if entryName != nil && bytes.HasPrefix(name, entryName) {
			var charge store.Charge
			charge, err = persist.DecodeCharge(value)
			entry.State.Log = append(entry.State.Log, charge)
		} else {
			entryName = name
			entry, err = persist.DecodeEntry(value)
		}
		entries.Set(entry.Key, entry.Held)
		return err
	})
	return entries, err
}
