package replicated

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"unique"

	"github.com/breather/breather/ratelimit/store"
)

// An address is a [store.Key] that is cheap to hash and to keep.
type address struct {
	series   unique.Handle[store.Series]
	subject  store.Subject
	offender string
}

func counterAddress(c *store.Counter) address {
	return address{series: c.Rule.Handle(), subject: c.Subject}
}

func violationsAddress(c *store.Counter, user string) address {
	return address{series: c.Rule.Handle(), subject: c.Subject, offender: user}
}

func (a *address) key() store.Key {
	return store.Key{Series: a.series.Value(), Subject: a.subject, Offender: a.offender}
}

// A kind says what a fact is about. Its value is what Redis holds.
type kind byte

const (
	windowTally kind = 'w'
	bucketTally kind = 'b'
	violations  kind = 'v'
	reset       kind = 'r'
)

// A fact is what one process says about one key. Only its author changes it, and
// each change raises the revision, so of two copies everyone keeps the same.
type fact struct {
	address *address
	kind    kind
	// queued means that the fact is in this process's outbox.
	queued bool

	// Author and serial name the fact.
	author, serial, revision int64
	// born is when the fact was made, but later than all that its author knew
	// about the key. So it orders a charge and a reset within one millisecond.
	born store.Millis
	// since is the birth of the last reset that the author knew of.
	since   store.Millis
	expires store.Millis

	// at is a tally's period: when it ends in a window, or starts in a bucket.
	at store.Millis
	// charged and refunded only grow.
	charged, refunded store.Amount

	// carried is the bucket's level at the start of the period, as the author saw it.
	carried, rate, capacity store.Amount
	interval                store.Millis

	count            int64
	last, penaltyEnd store.Millis
}

func (f *fact) net() store.Amount { return f.charged - f.refunded }

// missed reports whether the author was unaware of a reset that was in force.
func (f *fact) missed(reset *fact) bool {
	return reset != nil && f.since < reset.born && f.born < reset.expires
}

// compareFacts orders a key's facts by what never changes in them.
func compareFacts(a, b *fact) int {
	return cmp.Or(cmp.Compare(a.at, b.at), cmp.Compare(a.born, b.born), cmp.Compare(a.author, b.author), cmp.Compare(a.serial, b.serial))
}

// numbers lists what is stored of the fact's kind, in order. The script reads
// the first four.
func (f *fact) numbers() []*int64 {
	all := []*int64{&f.author, &f.serial, &f.revision, (*int64)(&f.expires), (*int64)(&f.born), (*int64)(&f.since)}
	if f.kind == windowTally || f.kind == bucketTally {
		all = append(all, (*int64)(&f.at), (*int64)(&f.charged), (*int64)(&f.refunded))
	}
	switch f.kind {
	case bucketTally:
		all = append(all, (*int64)(&f.carried), (*int64)(&f.rate), (*int64)(&f.capacity), (*int64)(&f.interval))
	case violations:
		all = append(all, &f.count, (*int64)(&f.last), (*int64)(&f.penaltyEnd))
	}
	return all
}

// encode gives the kind, the numbers and the key, with spaces between.
func (f *fact) encode() string {
	text := append(make([]byte, 0, 192), byte(f.kind), ' ')
	for _, number := range f.numbers() {
		text = append(strconv.AppendInt(text, *number, 10), ' ')
	}
	return string(append(text, f.address.key().String()...))
}

func decodeFact(text string) (*fact, error) {
	letter, rest, _ := strings.Cut(text, " ")
	if len(letter) != 1 {
		return nil, fmt.Errorf("fact %.200q does not start with its kind", text)
	}
	f := &fact{kind: kind(letter[0])}
	for _, number := range f.numbers() {
		var word string
		var err error
		word, rest, _ = strings.Cut(rest, " ")
		if *number, err = strconv.ParseInt(word, 10, 64); err != nil {
			return nil, fmt.Errorf("fact %.200q: %w", text, err)
		}
	}
	key, err := store.ParseKey(rest)
	if err != nil {
		return nil, fmt.Errorf("fact %.200q: %w", text, err)
	}
	f.address = &address{unique.Make(key.Series), key.Subject, key.Offender}
	if f.kind != reset && f.kind != f.address.kind() {
		return nil, fmt.Errorf("fact %.200q is of the wrong kind for its key", text)
	}
	if f.kind == bucketTally && (f.rate <= 0 || f.capacity <= 0 || f.interval <= 0) {
		return nil, fmt.Errorf("fact %.200q describes a bucket that never refills", text)
	}
	return f, nil
}

// kind is that of the key's facts, apart from resets.
func (a *address) kind() kind {
	switch algorithm := a.series.Value().Algorithm; {
	case a.offender != "":
		return violations
	case algorithm == store.FixedWindow || algorithm == store.SlidingWindow:
		return windowTally
	default:
		return bucketTally
	}
}
