package persist

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"

	"github.com/breather/breather/ratelimit/store"
)

// Stored data is rows, each a name and a value:
//
//	version       the format's version, in decimal
//	c:KEY         version, key, expires, used, rate, epoch,
//	              count, last, penalty end, expires,
//	              and then the expiry and amount of each charge
//	r:TABLE:GROUP:NAME:
//	              version, table, group, name, value, expires
//
// Each capitalised part of a name is a digest, so that names are short, lower-case
// ASCII whatever users type. In a value, a number is a signed varint, and text is
// its length and then its bytes.
const (
	version = 1

	// VersionName is the row that holds [Version].
	VersionName = "version"
	// EntryPrefix starts the name of every entry.
	EntryPrefix = "c:"
)

var (
	// ErrNewerFormat means that the data is from a later release.
	ErrNewerFormat = errors.New("the data is in a newer format")
	// ErrDamaged means that the data is not what this store writes.
	ErrDamaged = errors.New("the data is damaged, or is not a Breather store")
)

// Version returns the value of the row [VersionName].
func Version() []byte { return []byte(strconv.Itoa(version)) }

// CheckVersion returns an error unless value is what [Version] returns.
func CheckVersion(value []byte) error {
	found, err := strconv.ParseInt(string(value), 10, 64)
	if err != nil {
		return fmt.Errorf("%w: its version is %.20q", ErrDamaged, value)
	}
	return checkVersion(found)
}

func checkVersion(found int64) error {
	switch {
	case found > version:
		return fmt.Errorf("%w: it has version %d and this release reads version %d, so upgrade Breather", ErrNewerFormat, found, version)
	case found < version:
		return fmt.Errorf("%w: its version is %d", ErrDamaged, found)
	default:
		return nil
	}
}

func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:20])
}

// EntryName returns the name of the row for an entry's key.
func EntryName(key string) string { return EntryPrefix + digest(key) }

// recordName takes a table, a group and a name. With fewer parts, it returns the
// prefix of all the records under them.
func recordName(parts ...string) string {
	name := "r:"
	for _, part := range parts {
		name += digest(part) + ":"
	}
	return name
}

// Encode returns the value of the entry's row.
func (e *Entry) Encode() []byte {
	value := appendNumbers(make([]byte, 0, len(e.Key)+48+12*len(e.State.Log)), version)
	value = appendNumbers(appendText(value, e.Key),
		int64(e.State.Expires), int64(e.State.Used), int64(e.State.Rate), int64(e.State.Epoch),
		int64(e.Strikes.Count), int64(e.Strikes.Last), int64(e.Strikes.PenaltyEnd), int64(e.Strikes.Expires))
	for _, charge := range e.State.Log {
		value = AppendCharge(value, charge)
	}
	return value
}

// DecodeEntry reverses [Entry.Encode].
func DecodeEntry(value []byte) (Entry, error) {
	r := newReader(value)
	e := Entry{Key: r.text()}
	e.State = store.State{Expires: r.millis(), Used: r.amount(), Rate: r.amount(), Epoch: uint32(r.number())}
	e.Strikes = store.Strikes{Count: int32(r.number()), Last: r.millis(), PenaltyEnd: r.millis(), Expires: r.millis()}
	for r.err == nil && len(r.rest) > 0 {
		e.State.Log = append(e.State.Log, r.charge())
	}
	return e, r.finish()
}

// AppendCharge encodes one charge of a log.
func AppendCharge(value []byte, charge store.Charge) []byte {
	return appendNumbers(value, int64(charge.Expires), int64(charge.Amount))
}

// DecodeCharge reverses [AppendCharge].
func DecodeCharge(value []byte) (store.Charge, error) {
	r := reader{rest: value}
	charge := r.charge()
	return charge, r.finish()
}

// EncodeRecord returns the value of a record's row.
func EncodeRecord(record store.Record) []byte {
	value := appendNumbers(nil, version)
	for _, text := range []string{record.Table, record.Group, record.Name, string(record.Value)} {
		value = appendText(value, text)
	}
	// The format has no negative numbers, and 1 is also long ago. Zero would mean "never".
	if record.Expires < 0 {
		record.Expires = 1
	}
	return appendNumbers(value, int64(record.Expires))
}

// DecodeRecord reverses [EncodeRecord].
func DecodeRecord(value []byte) (store.Record, error) {
	r := newReader(value)
	record := store.Record{Table: r.text(), Group: r.text(), Name: r.text(), Value: []byte(r.text()), Expires: r.millis()}
	return record, r.finish()
}

func appendNumbers(value []byte, numbers ...int64) []byte {
	for _, n := range numbers {
		value = binary.AppendVarint(value, n)
	}
	return value
}

func appendText(value []byte, text string) []byte {
	return append(appendNumbers(value, int64(len(text))), text...)
}

// A reader decodes a value. It returns zeros after its first error.
type reader struct {
	rest []byte
	err  error
}

func newReader(value []byte) *reader {
	r := &reader{rest: value}
	found := r.number()
	if r.err == nil {
		r.err = checkVersion(found)
	}
	return r
}

func (r *reader) require(holds bool) bool {
	if !holds && r.err == nil {
		r.err = fmt.Errorf("%w: a value cannot be read", ErrDamaged)
	}
	return r.err == nil
}

func (r *reader) finish() error {
	r.require(len(r.rest) == 0)
	return r.err
}

func (r *reader) number() int64 {
	n, size := binary.Varint(r.rest)
	if !r.require(size > 0 && n >= 0) {
		return 0
	}
	r.rest = r.rest[size:]
	return n
}

func (r *reader) text() string {
	length := r.number()
	if !r.require(length <= int64(len(r.rest))) {
		return ""
	}
	text := string(r.rest[:length])
	r.rest = r.rest[length:]
	return text
}

func (r *reader) millis() store.Millis { return store.Millis(r.number()) }
func (r *reader) amount() store.Amount { return store.Amount(r.number()) }
func (r *reader) charge() store.Charge { return store.Charge{Expires: r.millis(), Amount: r.amount()} }
