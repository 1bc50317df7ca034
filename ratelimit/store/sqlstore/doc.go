// Package sqlstore keeps limits in the SQL database that a bot already has, so that
// they hold across processes and restarts. It runs on your own [sql.DB] for
// PostgreSQL, MySQL, MariaDB or SQLite, and imports no driver.
//
//	s, err := sqlstore.Open(ctx, db, sqlstore.PostgreSQL, sqlstore.Options{})
//
// [Store.WithTx] charges a call in your own transaction, so that a reward and its
// cooldown commit together. To go on limiting while the database is away, see
// package fallback.
//
// # Decisions
//
// A call starts with one query, which reads its rows and the database's clock. A
// denial that records no violation ends there. A call that has one row writes it with
// a second statement, which does nothing if the row has changed since. On PostgreSQL a
// call with several counters does the same in a transaction. Any other call, and one
// that lost such a race, locks its rows, reads them again and decides again. Rows are
// always locked in one order, with a user's own before those that are shared.
// So an allowed call takes two statements with one row, and four on PostgreSQL with several. One
// that locks its rows takes five on PostgreSQL, six on SQLite, and six or seven on MySQL. A sliding
// window is one row, which each charge writes whole.
//
// A process's calls wait in one line for each entry, chosen by the most widely shared
// entry that they need, and hold no connection there. Those at the front go together, as
// one call would: up to 500 calls, or about 100 rows. If one user's row is locked, that
// user's calls leave the group and wait alone. A peek, and a call in the caller's
// transaction, joins no line.
//
// The store keeps no state in a session, so it works behind a transaction pooler.
//
// # Failures
//
// Each operation ends within [Options.Timeout]. Until then the store tries again
// after a deadlock, a serialization failure or a broken connection. It never repeats a
// write that may have been committed: it looks for that write in the rows.
//
// An operation that runs out of time fails with [store.ErrBusy], unless the database is
// down. It is down once a connection has failed or an attempt has gone unanswered, and
// nothing has been answered for four fifths of the timeout, or 800 ms if that is less.
// Once it has answered, a database that takes no more connections is only busy. While your
// own code holds every connection of the pool, the store goes by what it last saw.
//
// An outage during [Open] is no error, unless the database is read-only and lacks the tables.
// A read-only database still denies calls that are over their limit.
//
// A call may still be charged and hear nothing of it in time. The store then goes on
// looking for 15 seconds. It frees such a call's lease and, if the store was busy, the
// request was [store.Request.Strict] or its context was cancelled, refunds it, unless
// other processes have rewritten all its rows. A refund, or the release of a lease, that finds
// the database busy is tried for as long.
//
// # Records
//
// Each change of a record gets the next number in a log, under a lock that is held
// until it commits. So no change commits before one with a lower number. A watcher asks
// five times a second for the changes after the last that it saw. It reads all records
// again if the log does not hold that change, as after a restore from a backup.
//
// # Stored format
//
// This is version 1, and [Schema] gives its tables. An operation that meets a newer
// schema, or a newer value, fails and changes nothing.
//
//	schema    one row, with the version
//	entries   a counter or a user's violations (kind 0), or a lease's holders (kind 1)
//	records   a grant, an override or a line of the admins' log
//	changes   the changes of records in the last ten minutes
//
// No column holds text, so no collation matters. An id is the first 20 bytes of a
// SHA-256 digest of the key. The whole key is in data, which is encoded as in kvstore.
// A column such as user_id holds a Discord ID as its number, and any other text as a
// negative digest. Times are milliseconds since the Unix epoch. An entry without
// data is unused, and is deleted with the expired rows, up to 100 in a transaction.
package sqlstore
