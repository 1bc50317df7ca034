package store

import "context"

// A Copier is a store that package storecopy can copy from and to. Records are
// written with [Records.Put], and leases are never copied.
type Copier interface {
	// Export gives the visitor every live entry and record, one at a time and in any
	// order, and may repeat some. It changes nothing, and stops at the visitor's first
	// error. It returns the store's time at the end, by which all that it left out as
	// expired had expired.
	Export(ctx context.Context, visitor Visitor) (Millis, error)

	// Import replaces what the store holds under each entry's key. The keys all differ.
	// When it returns nil the entries are as durable as the store gets. After an error,
	// some may have been written.
	Import(ctx context.Context, entries []Entry) error
}

// An Entry is a counter's State or, if its key has an Offender, that user's Strikes.
type Entry struct {
	Key Key
	Held
}

// A Visitor receives what a store exports. Its functions may be slow, may use other
// stores, and may keep their arguments.
type Visitor struct {
	// Prefixes, if there are any, are the key prefixes that the visitor needs. The
	// store may leave out the entries and records of all others.
	Prefixes []string
	Entry    func(Entry) error
	Record   func(Record) error
}
