package store

import "context"

// Records is the part of a store that keeps small values which people set:
// grants, overrides and the admins' log.
type Records interface {
	// Put writes the record, replacing one of the same table, group and name.
	// An empty Value deletes it. When Put returns nil the change is as durable
	// as the store gets, and this store's own watchers have been told.
	Put(ctx context.Context, record Record) error

	// List returns a group's unexpired records, ordered by name.
	List(ctx context.Context, table, group string) ([]Record, error)

	// Watch follows a table. It sends a complete update before it returns or,
	// if the back end is out of reach, as soon as it is back. Every later
	// change, by any process, follows within a second. Updates arrive one at a
	// time and in order, and none after stop has returned. The function apply
	// must be quick and must not call the store.
	Watch(table string, apply func(Update)) (stop func())
}

// A Record is one named value. Table, group and name may hold any text.
type Record struct {
	// Table starts with the engine's key prefix.
	Table string
	// Group is a server's ID, or empty for the whole bot.
	Group string
	Name  string
	Value []byte
	// Expires is when the store may forget the record, or zero for never.
	// Watchers need not be told when it does.
	Expires Millis
}

// Live reports whether the record has a value that has not expired.
func (r Record) Live(now Millis) bool {
	return len(r.Value) > 0 && (r.Expires == 0 || now < r.Expires)
}

// An Update tells a watcher what changed in its table.
type Update struct {
	// Records were written or, where the Value is empty, deleted.
	Records []Record
	// Complete means that the table holds these records and no others.
	Complete bool
}
