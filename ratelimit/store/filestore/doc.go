// Package filestore keeps limits in one file, for a bot that has no server but
// whose cooldowns must survive a restart. It uses bbolt.
//
//	limits, err := filestore.Open("limits.db", filestore.Options{})
//	if err != nil {
//		return err
//	}
//	defer limits.Close()
//
// One process has the file at a time. It keeps every live counter in memory too,
// and decides from there.
//
// # What survives a crash
//
// These are on disk before the call returns:
//
//   - grants, overrides and all other records;
//   - resets;
//   - charges and refunds on a limit with an interval of an hour or more,
//     with a reset schedule, or whose bucket takes that long to fill;
//   - penalties of an hour or more.
//
// Calls that wait for the disk at the same time share one write. All other
// changes are written four times a second, and by [Store.Close]. A call's
// counters are written together or not at all. Concurrency leases are never
// written, as their holders do not outlive the process.
//
// # When the disk fails
//
// A call whose charge cannot be written returns the error and is not charged,
// and a record that cannot be written is not changed. A refund or a reset returns
// the error too, but holds in memory; so does a penalty, whose denial simply
// stands. Short limits go on in memory. The store logs the fault every 30
// seconds, reports itself as degraded, and catches up when the disk is back.
//
// [Open] checks the whole file. It refuses one that is locked ([ErrLocked]),
// damaged or foreign ([ErrDamaged]) or from a later release ([ErrNewerFormat]),
// and leaves it as it was. To start afresh, move the file away.
//
// # Size
//
// What has expired is deleted every minute. Its space is used again, so the file
// stays at the size of its busiest day, but never shrinks.
package filestore
