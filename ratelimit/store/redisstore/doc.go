// Package redisstore keeps limits in Redis, so that they hold across processes
// and restarts. It runs on your own go-redis client: single node, Sentinel or
// Cluster.
//
//	client := redis.NewClient(&redis.Options{Addr: "localhost:6379"})
//	s, err := redisstore.New(client, redisstore.Options{})
//
// Give Redis the eviction policy noeviction. An evicted counter is a limit
// forgotten. The store reads INFO at its start and then once a minute, or once in ten poll
// intervals if that is longer. It warns of another policy, and of evicted keys. To go on limiting while Redis is away, see package fallback.
//
// # Decisions
//
// One script decides a call, with all its counters, penalties and its lease, in
// one round trip and by Redis's clock. Calls that arrive while others are on
// their way are batched, and up to three round trips go to a node at once. A single
// call is sent without waiting. Single calls keep one connection of a pool of ten
// or more, for up to 100 ms at a time.
//
// A denial that records nothing is repeated from memory for up to half a second.
// This store's own charges, refunds, settlements, set cooldowns and resets show at
// once, and those of other processes after that time.
//
// # Cluster
//
// Keys are spread by user, or else by server, custom key or bucket. A call whose
// keys share a slot, as all of one user's do, is atomic. Any other takes from one
// slot after another, the least shared first, and gives back what it took if a
// later one denies. It never admits too much, but a denied call holds a charge
// for a moment, which may deny another, and keeps it if its process dies just then.
// If a node is lost, a call that runs in spite of the error has its charges and its lease on
// the other nodes. Only the first calls to meet the lost node may have no time left for those.
// A refund, a settlement or a set cooldown is one step for each slot, and after
// an error only some of the slots may have changed.
//
// A global counter is in one slot, so one node serves all its calls. While a slot moves, only its
// own calls wait, and they are told to try again if the move outlasts [Options.Timeout].
//
// # Failures
//
// Each operation ends within [Options.Timeout]. Until then the store tries again
// on other connections, which is safe because Redis keeps each reply for a few
// seconds and repeats it rather than charge or settle twice. A decision or a set
// cooldown that reaches Redis after its budget does nothing.
//
// It sends a call again after a quarter of the budget, or after a little more than the
// usual round trip if that is longer. At most three such resends go to a node at once. A
// connection that is still being set up when its call gives up is kept for later calls.
// While the application's own commands fill the client's pool, calls use go-redis's pool for pipelines.
//
// A call that runs out of time while its node answers later requests fails with
// [store.ErrBusy]. If it turns out to have been charged, it is refunded.
//
// A call may still be charged and hear nothing of it in time. The store then
// goes on asking for 15 seconds. It frees such a call's lease and, if the request
// was [store.Request.Strict], refunds it.
//
// A flushed script cache, a restart, a failover and a moving slot need no action.
// An error that the setup causes, such as an ACL, says what to change. What Redis
// itself loses, by a restart without persistence or a failover ahead of its
// replica, is lost.
//
// # Resets
//
// The reset of a user in a server reads two indexes, and any other reset scans. The
// script that decides or changes a member's key also lists it, unless it only peeks. So a
// key that was written without an index is missed until a call uses it. A violation of
// another user's own counter, which an engine never records, is listed for that other user.
//
// # Records
//
// Once in [Options.PollInterval], a watcher asks for the table's latest change. If that is
// new, it reads the changes since the last that it saw, or the whole table, in pages, if Redis
// no longer knows that one. Reads and writes of a table remove its expired records, but a
// read works even while Redis refuses writes.
//
// # Stored format
//
// This is version 1. Each value carries its version, and an operation that meets
// a newer one fails and leaves it alone.
//
//	PREFIXrl:{TAG}BUCKET:SCOPE:WINDOW:PERIOD:ORIGIN:ALGORITHM:GUILD:ID:OFFENDER
//	PREFIXrl:lease:{TAG}...      the same parts; a sorted set of holders
//	PREFIXrl:index:{uUSER}GUILD  a sorted set of the member's own keys
//	PREFIXrl:index:{gGUILD}USER  one of their violations of the server's counters
//	PREFIXrl:reply:{TAG}SENDER   the latest reply to one sender
//	TABLE:rl:table:{TAG}records  with expiries and changes beside it
//
// A counter's tag is u, g, i or b, followed by its user, server, ID or bucket.
// Parts are percent-encoded and empty ones at the end are dropped; in the prefix
// only braces and the percent sign are encoded. A key with an offender holds that
// user's violations. Every key expires, but for a table that holds a record
// which does not.
package redisstore
