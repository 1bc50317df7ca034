// Package replicated keeps counters in each process's memory, and exchanges the changes
// through Redis once a second. It is for shards that are far from their Redis: a call
// makes no round trip, but a limit can be exceeded for a moment. If Redis is close, use
// package redisstore, which is exact and needs less memory.
//
//	limits, err := replicated.New(client, replicated.Options{})
//	defer limits.Close()
//
// # What it guarantees
//
// A single process answers exactly as the memory store does. With several, each learns
// of a charge, refund, violation or reset within two intervals and two round trips. Until
// then, it decides by what it knows. So a limit can be exceeded by as many calls as the
// other processes allow in that time, and n processes never allow more than n times the
// limit. A window that is shorter than this delay works as if each process had its own.
// A crash counts as one more process. TestOverrun shows how many more calls four processes allow
// than an exact store would, under one limit of 100/1m, on a simulated clock with no network delay:
//
//	calls/s in each   most possible   a window   a bucket, at worst   after a minute
//	1                 6               3          3                    0
//	10                60              30         30                   4
//	100               300             248        251                  154
//
// Every process holds the counters of all, with no maximum.
//
// Each process records its charges and refunds as totals that only grow, for each period.
// So it does no harm if an update is repeated, late or out of order.
//
//   - If several processes open a fixed window at once, the windows are added together.
//     Each charge counts until the end of the window that it was made in.
//   - A token bucket refills at its own rate, however many processes use it. If they take
//     too much, the debt (at most one capacity) is refilled first. Other processes may see
//     too few tokens, by up to 1/32 of the capacity. A bucket that never gets full may in
//     time lose a refund that came after later charges.
//   - If two processes have different violations for a user, those that block the user
//     longer are used. So two violations at the same time count as one.
//   - A reset clears everything that was counted before it, even if a process reports that
//     later, after an outage. It applies to the counters that have reached Redis.
//
// A settlement reaches the others as a charge or a refund does, and its debt counts in full.
// A set cooldown is a reset followed by a charge. Neither waits for Redis, so a crash can lose
// them. Of two cooldowns for one counter, the later holds. A call that another process allows
// before it learns of a cooldown counts too, and may make the wait longer.
//
// All processes use Redis's clock, to within a round trip. A process uses its own clock
// only until it first reaches Redis.
//
// Leases are not shared, so a policy's concurrent counts in each process separately.
// Grants and overrides are kept by package redisstore. They, and a reset made through an
// engine, reach other processes one round trip later than they would with that store.
//
// # Outages
//
// Without Redis, each process continues with what it knows, and sets Outage in its answers.
// It tries again after a pause that doubles, up to 30 seconds. Resets and changes to grants
// fail. If Redis comes back empty or with old data, the running processes fill it again.
//
// A new process reads the counters in [New], and [Store.Close] sends its last changes. A
// process that crashes loses what it has charged since its last exchange.
//
// # Limits that must hold
//
// A policy with on_store_error: deny, such as a daily reward, is slower but exact. Before
// one of its calls is allowed, the call waits for an exchange. It is allowed only if Redis
// then has the charge, and no other process used the room first. So a race, outage or crash
// cannot pay a reward twice, unless Redis itself loses the charge before another running
// process has read it. Of two processes that race, the first to reach Redis wins. One
// that is too far behind to tell which was first denies its call as unavailable. Other denials
// need no exchange. While the store is degraded, all the
// policy's calls fail.
//
// # Stored format
//
// This is version 1. A store that finds another version writes nothing, and stays degraded.
// There are three keys. They are in one Cluster slot, and expire with the last thing in them.
//
//	breather:{replicated:NAME}:facts      hash of AUTHOR:SERIAL to entry; also format, head and cursor:AUTHOR
//	breather:{replicated:NAME}:changes    the entries' names, sorted by the number of their last change
//	breather:{replicated:NAME}:expiries   the entries' and cursors' names, sorted by when they expire
//
// Changes are numbered. The head is the number of the last one, and a cursor is the number
// of the last one that a process has read. An entry records what one process, its author,
// did to one key. Its fields are separated by spaces:
//
//	KIND AUTHOR SERIAL REVISION EXPIRES CREATED KNOWN_RESET ... KEY
//
//	w   charges on a window   END CHARGED REFUNDED
//	b   charges on a bucket   START CHARGED REFUNDED START_LEVEL RATE CAPACITY INTERVAL
//	v   violations            COUNT LAST PENALTY_END
//	r   a reset
//
// An exchange sends only the entries that changed, and removes those that have expired. A process
// with nothing to send first reads the head, and exchanges only if that has moved or 300 intervals have passed.
package replicated
