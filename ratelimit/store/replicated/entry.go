package replicated

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"unique"

	"github.com/breather/breather/ratelimit/internal/memberindex"
	"github.com/breather/breather/ratelimit/store"
)

// A compactKey is a [store.Key] that is quick to hash and takes little memory.
type compactKey struct {
	series   unique.Handle[store.Series]
	subject  store.Subject
	offender string
}

func counterKey(c *store.Counter) compactKey {
	return compactKey{series: c.Rule.Handle(), subject: c.Subject}
}

func violationsKey(c *store.Counter, user string) compactKey {
	return compactKey{series: c.Rule.Handle(), subject: c.Subject, offender: user}
}

func (k *compactKey) expand() store.Key {
	return store.Key{Series: k.series.Value(), Subject: k.subject, Offender: k.offender}
}

func (k *compactKey) owners() memberindex.Owners {
	return memberindex.Owners{Guild: k.subject.Guild, User: k.subject.User, Offender: k.offender}
}

// kind returns the kind of the key's entries. Any key can also have a [resetEntry].
func (k *compactKey) kind() kind {
	switch algorithm := k.series.Value().Algorithm; {
	case k.offender != "":
		return violationsEntry
	case algorithm == store.FixedWindow || algorithm == store.SlidingWindow:
		return windowEntry
	default:
		return bucketEntry
	}
}

// A kind says what an entry records. Its value is the letter that is stored in Redis.
type kind byte

const (
	windowEntry     kind = 'w'
	bucketEntry     kind = 'b'
	violationsEntry kind = 'v'
	resetEntry      kind = 'r'
)

// An entry records what one process, its author, did to one key: the charges of one
// period, a user's violations, or a reset. Only the author changes it, and each change
// raises the revision. So every process can tell which of two copies is newer.
type entry struct {
	key  *compactKey
	kind kind
	// queued means that the entry is in [replica.unsent].
	queued bool

	// author and serial together identify the entry.
	author, serial, revision int64
	// created is when the entry was made, moved on if needed to be later than every entry
	// that its author had for the key. That orders a charge and a reset in one millisecond.
	created store.Millis
	// knownReset is the created time of the last reset that the author knew of.
	knownReset store.Millis
	expires    store.Millis

	// period is when a window's charges stop counting, or when a bucket's period starts.
	period store.Millis
	// charged and refunded only grow.
	charged, refunded store.Amount

	// These are for a bucket. startLevel is its level when the period started, as the author saw it.
	startLevel, rate, capacity store.Amount
	interval                   store.Millis

	// These are for violations.
	count            int64
	last, penaltyEnd store.Millis
}

func (e *entry) net() store.Amount { return e.charged - e.refunded }

// missed reports whether the author made the entry without knowing of a reset that applied.
func (e *entry) missed(reset *entry) bool {
	return reset != nil && e.knownReset < reset.created && e.created < reset.expires
}

// compareEntries orders a key's entries. It uses only fields that never change.
func compareEntries(a, b *entry) int {
	return cmp.Or(
		cmp.Compare(a.period, b.period),
		cmp.Compare(a.created, b.created),
		cmp.Compare(a.author, b.author),
		cmp.Compare(a.serial, b.serial),
	)
}

// storedFields lists the numbers that are stored for the entry's kind, in order.
// The Lua script reads the first four.
func (e *entry) storedFields() []*int64 {
	all := []*int64{&e.author, &e.serial, &e.revision, (*int64)(&e.expires), (*int64)(&e.created), (*int64)(&e.knownReset)}
	if e.kind == windowEntry || e.kind == bucketEntry {
		all = append(all, (*int64)(&e.period), (*int64)(&e.charged), (*int64)(&e.refunded))
	}
	switch e.kind {
	case bucketEntry:
		all = append(all, (*int64)(&e.startLevel), (*int64)(&e.rate), (*int64)(&e.capacity), (*int64)(&e.interval))
	case violationsEntry:
		all = append(all, &e.count, (*int64)(&e.last), (*int64)(&e.penaltyEnd))
	}
	return all
}

// encode returns the kind, the numbers and the key, separated by spaces.
func (e *entry) encode() string {
	text := append(make([]byte, 0, 192), byte(e.kind), ' ')
	for _, field := range e.storedFields() {
		text = append(strconv.AppendInt(text, *field, 10), ' ')
	}
	return string(append(text, e.key.expand().String()...))
}

func decodeEntry(text string) (*entry, error) {
	letter, rest, _ := strings.Cut(text, " ")
	if len(letter) != 1 {
		return nil, fmt.Errorf("entry %.200q does not start with its kind", text)
	}
	e := &entry{kind: kind(letter[0])}
	for _, field := range e.storedFields() {
		var word string
		word, rest, _ = strings.Cut(rest, " ")
		number, err := strconv.ParseInt(word, 10, 64)
		if err != nil {
			return nil, fmt.Errorf("entry %.200q: %w", text, err)
		}
		*field = number
	}
	key, err := store.ParseKey(rest)
	if err != nil {
		return nil, fmt.Errorf("entry %.200q: %w", text, err)
	}
	e.key = &compactKey{unique.Make(key.Series), key.Subject, key.Offender}
	if e.kind != resetEntry && e.kind != e.key.kind() {
		return nil, fmt.Errorf("entry %.200q is of the wrong kind for its key", text)
	}
	if e.kind == bucketEntry && (e.rate <= 0 || e.capacity <= 0 || e.interval <= 0) {
		return nil, fmt.Errorf("entry %.200q describes a bucket that never refills", text)
	}
	return e, nil
}
