// Package storecopy copies all live state from one store to another: counters, violations
// and penalties, grants, overrides, fresh counts and the admins' log. It leaves out the
// slots of a policy's concurrent, because the calls that hold them end with the bot.
//
// Stop the bot first. What it writes during a copy may be lost, or may be overwritten.
//
// [Copy] only reads the source. But a store that is open creates its file or tables, and
// deletes what has expired. To prevent that too, open the source with the option ReadOnly
// of package filestore, kvstore, sqlstore or storeurl.
//
// Instants are copied as they are, so the clocks of the two stores must agree.
//
// It reads a page at a time, so its own memory does not grow with the store. It reads the source
// twice, and more often if the destination has data to compare. Records are written one by one.
// A stored value that cannot be read stops the copy. A prefix that matches nothing is no error
// here, though breather-copy names it and exits with 1.
//
// Of a fallback, only the primary is copied. A replicated source goes on exchanging, and gives what
// that process sees: fixed windows that two processes opened at once become one, with the later end.
// Open a SQLite source read-only in the driver too, or that creates a missing file.
package storecopy
