// Package kvstore makes a store of anything that can get, set, delete and list:
// the bot's own database, for example. Implement [Backend] and call [Open].
//
// # What it guarantees
//
// Calls are atomic within one process, which locks a call's keys while it reads
// and writes them. Every change is written before the call returns, so it is as
// durable as the back end. Concurrency leases stay in memory.
//
// It is meant for one process. Two that share a back end see each other's
// charges, but can overwrite one when they race, and learn of each other's
// grants and overrides only when they start. Use redisstore for shards.
//
// # What it costs
//
// A call makes one Get for each counter, one more for each counter that escalates, and
// one Set for each value that it changes. A sliding window is one value, which grows with
// the number of charges in it. The sweep that deletes what has expired lists every
// counter, and so does a reset, unless it is of a user in a server. For that the store
// keeps the keys of members' counters in memory. It learns those that were there at the
// start from its first sweep or reset.
//
// # When the back end fails
//
// If a call's second counter cannot be written, the first is put back and the
// call returns the error. Only if that fails too, or the process dies in between,
// does a part of the charge stay. That can deny a call that should be allowed, but
// never the opposite. A call stays denied even if its violation cannot be written.
// A settlement or a set cooldown may likewise reach only some of its counters.
//
// # Stored data
//
// Keys are the namespace and then at most 125 lower-case letters, digits and
// colons. Values are binary. Nothing outside the namespace is touched.
//
// The data carries a format version, and [Open] refuses a newer one without
// writing. A single value that is newer or damaged is never overwritten: a call
// that needs that counter fails with an error that names its key, and resets,
// sweeps and listings log it and go on.
package kvstore
