package store

import (
	"fmt"
	"strings"

	"github.com/breather/breather/ratelimit/internal/keytext"
)

// Algorithm names the way a counter counts.
type Algorithm string

// The algorithms. The two buckets share their arithmetic.
const (
	FixedWindow   Algorithm = "fixed-window"
	SlidingWindow Algorithm = "sliding-window"
	TokenBucket   Algorithm = "token-bucket"
	LeakyBucket   Algorithm = "leaky-bucket"
)

// Scope names who shares a counter. To a store it is only a part of the key.
type Scope string

// Origin says whose limit a counter serves, which keeps equal names apart.
type Origin string

// The origins. That of an override which names a channel is FromOverride with a suffix.
const (
	FromPolicy   Origin = "policy"
	FromOverride Origin = "override"
	FromCeiling  Origin = "ceiling"
	FromCheck    Origin = "check"
)

// A Series is the part of a key that is the same for all counters of one window.
type Series struct {
	Prefix    string
	Origin    Origin
	Bucket    string
	Scope     Scope
	Window    string
	Algorithm Algorithm
	// Period identifies the interval or schedule, so that changing it starts a new counter.
	Period string
}

// A Subject says whose calls a counter counts. It is empty for a global counter.
// Any of its fields may be set together, and each may hold any text.
type Subject struct {
	// Guild is set if the counter is private to one server.
	Guild string
	// User is set if the counter is private to one user.
	User string
	// ID is a channel, thread or category, a custom key, or the part by which a
	// policy splits its counters.
	ID string
}

// A Key identifies a counter or, with an Offender, one user's violations of it.
// Its fields may hold any text.
type Key struct {
	Series
	Subject
	Offender string
}

// fields lists the parts of the key in their stored order.
func (k *Key) fields() [11]*string {
	return [...]*string{
		&k.Prefix, &k.Guild, &k.User, &k.ID, &k.Offender, (*string)(&k.Origin),
		&k.Bucket, (*string)(&k.Scope), &k.Window, (*string)(&k.Algorithm), &k.Period,
	}
}

// String encodes the key for storage. Different keys give different text, free
// of braces and glob characters, and the encoding never changes.
func (k Key) String() string {
	text := make([]byte, 0, 128)
	for _, field := range k.fields() {
		text = append(keytext.Append(text, *field), ':')
	}
	return string(text[:len(text)-1])
}

// ParseKey reverses [Key.String].
func ParseKey(text string) (Key, error) {
	var key Key
	fields := key.fields()
	parts := strings.Split(text, ":")
	if len(parts) != len(fields) {
		return Key{}, fmt.Errorf("key %q has %d parts, want %d", text, len(parts), len(fields))
	}
	for i, part := range parts {
		var err error
		if *fields[i], err = keytext.Unescape(part); err != nil {
			return Key{}, fmt.Errorf("key %q: %w", text, err)
		}
	}
	return key, nil
}
