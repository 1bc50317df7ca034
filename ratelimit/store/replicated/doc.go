// Package replicated keeps limits in each process's memory, and exchanges them
// through Redis once a second. It is for shards that are far from their Redis: a
// decision makes no round trip, and in return a limit can be overrun for a moment.
// Where Redis is near, package redisstore is exact and keeps less in memory.
//
//	limits, err := replicated.New(client, replicated.Options{})
//	defer limits.Close()
//
// # What it promises
//
// A process that is alone answers exactly as the memory store does. Among several,
// a charge, refund, violation or reset is known everywhere after two intervals and
// two round trips at most. Until then, each process admits what fits as far as it
// knows. So a limit is overrun by no more than the other processes admit in that
// time, and n processes never admit more than n times the limit. A limit whose
// interval is shorter than that delay is in effect per process.
//
// Consumption is kept as counts that only grow, of charges and of refunds, for
// each process and period. An update that is repeated, late or out of order
// changes nothing.
//
//   - Fixed windows that processes open unaware of each other are joined. Each
//     charge counts until the end of the window that it was made in.
//   - A bucket has one refill, however many processes draw on it. What they
//     overdraw is a debt, of one capacity at most, that refills first. Other
//     processes may see its level too low by a 32nd of the capacity. In a bucket that
//     is never full, a refund that came after later charges may be lost in time.
//   - Of two histories of violations, the one that holds the user longer wins.
//   - A reset voids all that was counted before it, even by a process that was cut
//     off and reports it later. It reaches the counters that Redis has heard of.
//
// All processes tell the time by Redis's clock, to within a round trip. Only one
// that has never reached Redis goes by its own.
//
// Leases are not shared: a policy's concurrent is a cap for each process. Grants
// and overrides are kept by package redisstore, and are as prompt as they are there
// but for one round trip. So is a reset made through an engine.
//
// # Outages
//
// Without Redis each process goes on from what it knew, and its answers have
// Outage set. It tries again after a pause that doubles up to 30 seconds. Resets
// and changes to grants fail. A Redis that comes back empty, or older, is filled
// again by the processes that still run.
//
// A new process catches up in [New], and [Store.Close] sends what is left. A
// process that crashes loses what it has charged since its last exchange.
//
// # Limits that must hold
//
// A policy with on_store_error: deny, such as a daily reward, gives up speed for
// certainty. A call that it allows waits for one exchange, and stands only if Redis
// has the charge and no other process got there first. So no race, outage or crash
// hands out a second reward, unless Redis itself loses the charge before a running
// process has it. Its denials are still local. While the store is degraded, all
// its calls fail.
//
// # Stored format
//
// This is version 1. A store that meets another writes nothing and stays degraded.
// There are three keys, which share one Cluster slot and expire with the last thing
// in them:
//
//	breather:{replicated:NAME}:facts      hash of AUTHOR:SERIAL to fact; format, head, cursor:AUTHOR
//	breather:{replicated:NAME}:changes    the facts' names, by the number of their last change
//	breather:{replicated:NAME}:expiries   the facts' and cursors' names, by when they expire
//
// A fact is what one process says about one key, as words between spaces:
//
//	KIND AUTHOR SERIAL REVISION EXPIRES BORN SINCE ... KEY
//
//	w   a window's tally   END CHARGED REFUNDED
//	b   a bucket's tally   START CHARGED REFUNDED CARRIED RATE CAPACITY INTERVAL
//	v   violations         COUNT LAST PENALTY_END
//	r   a reset
//
// An exchange carries only the facts that changed, and removes those that expired.
package replicated
