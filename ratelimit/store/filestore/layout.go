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

// The file has one bucket, with the rows that package persist describes. But
// each charge of a log is a row of its own, so that a call writes one charge and
// not the log. Its name is the entry's and then the expiry, in 8 big-endian bytes.
//
// As bbolt does not checksum data, the bucket's sequence number is the sum of
// the checksums of its rows. That shows a changed row, and a lost one too.
const bucketName = "breather"

func checksum(name, value []byte) uint64 {
	return uint64(crc32.Update(crc32.ChecksumIEEE(name), crc32.IEEETable, value))
}

// A table is the bucket, written so that its sum stays true.
type table struct{ bucket *bbolt.Bucket }

func tableOf(tx *bbolt.Tx) (table, error) {
	bucket := tx.Bucket([]byte(bucketName))
	if bucket == nil {
		return table{}, fmt.Errorf("%w: it has no bucket %q", ErrDamaged, bucketName)
	}
	return table{bucket}, persist.CheckVersion(bucket.Get([]byte(persist.VersionName)))
}

// isBlank reports a database that has never been written to.
func isBlank(tx *bbolt.Tx) bool {
	const firstID = 1
	name, _ := tx.Cursor().First()
	return name == nil && tx.ID() <= firstID
}

func format(tx *bbolt.Tx) error {
	bucket, err := tx.CreateBucket([]byte(bucketName))
	if err != nil {
		return err
	}
	return table{bucket}.write([]byte(persist.VersionName), persist.Version())
}

// write sets a row or, for a nil value, deletes it.
func (t table) write(name, value []byte) error {
	sum := t.bucket.Sequence()
	if old := t.bucket.Get(name); old != nil {
		sum -= checksum(name, old)
	}
	var err error
	if value == nil {
		err = t.bucket.Delete(name)
	} else {
		sum += checksum(name, value)
		err = t.bucket.Put(name, value)
	}
	if err != nil {
		return err
	}
	return t.bucket.SetSequence(sum)
}

// deleteRange deletes the rows from first up to, but not including, end.
func (t table) deleteRange(first, end []byte) error {
	var names [][]byte
	cursor := t.bucket.Cursor()
	for name, _ := cursor.Seek(first); name != nil && bytes.Compare(name, end) < 0; name, _ = cursor.Next() {
		names = append(names, name)
	}
	for _, name := range names {
		if err := t.write(name, nil); err != nil {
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
	// The file's charges from oldest up to logFrom stay. The tail replaces the rest.
	oldest, logFrom store.Millis
	tail            []store.Charge
	// name is the entry's row, which is worked out away from the cache's lock.
	name string
}

func newChange(entry persist.Entry, logFrom store.Millis) change {
	c, log := change{entry: entry, logFrom: logFrom}, entry.State.Log
	c.entry.State.Log = nil
	if len(log) > 0 {
		i, _ := slices.BinarySearchFunc(log, logFrom, func(c store.Charge, t store.Millis) int { return cmp.Compare(c.Expires, t) })
		c.oldest, c.tail = log[0].Expires, slices.Clone(log[i:])
	}
	return c
}

func (t table) applyAll(changes []change) error {
	for i := range changes {
		changes[i].name = persist.EntryName(changes[i].entry.Key)
	}
	// bbolt splits pages only at the commit, so many rows in any other order take quadratic time.
	slices.SortFunc(changes, func(a, b change) int { return cmp.Compare(a.name, b.name) })
	for i := range changes {
		if err := t.apply(&changes[i]); err != nil {
			return err
		}
	}
	return nil
}

func (t table) apply(c *change) error {
	end := append([]byte(c.name), 0xFF)
	if c.entry.Expires() == 0 {
		return t.deleteRange([]byte(c.name), end)
	}
	if err := t.write([]byte(c.name), c.entry.Encode()); err != nil || c.oldest == 0 {
		return err
	}
	if err := t.deleteRange(chargeName(c.name, 0), chargeName(c.name, c.oldest)); err != nil {
		return err
	}
	if err := t.deleteRange(chargeName(c.name, c.logFrom), end); err != nil {
		return err
	}
	for _, charge := range c.tail {
		if err := t.write(chargeName(c.name, charge.Expires), persist.AppendCharge(nil, charge)); err != nil {
			return err
		}
	}
	return nil
}

func (t table) list(prefix string, visit func(name, value []byte) error) error {
	cursor, wanted := t.bucket.Cursor(), []byte(prefix)
	for name, value := cursor.Seek(wanted); name != nil && bytes.HasPrefix(name, wanted); name, value = cursor.Next() {
		if err := visit(name, value); err != nil {
			return err
		}
	}
	return nil
}

func (t table) verify() error {
	var sum uint64
	err := t.list("", func(name, value []byte) error {
		sum += checksum(name, value)
		return nil
	})
	if err == nil && sum != t.bucket.Sequence() {
		return fmt.Errorf("%w: its checksum is wrong", ErrDamaged)
	}
	return err
}

// load returns all entries. The rows of a log follow their entry's, in order.
func (t table) load() (map[string]store.Held, error) {
	var (
		entries   = map[string]store.Held{}
		entry     persist.Entry
		entryName []byte
	)
	err := t.list(persist.EntryPrefix, func(name, value []byte) (err error) {
		if entryName != nil && bytes.HasPrefix(name, entryName) {
			var charge store.Charge
			charge, err = persist.DecodeCharge(value)
			entry.State.Log = append(entry.State.Log, charge)
		} else {
			entryName = name
			entry, err = persist.DecodeEntry(value)
		}
		entries[entry.Key] = entry.Held
		return err
	})
	return entries, err
}
