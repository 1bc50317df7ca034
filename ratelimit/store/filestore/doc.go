// Package filestore keeps limits in one file, for a bot that has no server but
// whose cooldowns must survive a restart. It uses bbolt.
//
//	limits, err := filestore.Open("limits.db", filestore.Options{})
//	if err != nil {
//		return err
//	}
//	defer limits.Close()
//
// Only one process can use the file at a time. It keeps every live counter in memory too,
// and decides from there.
//
// # What survives a crash
//
// These are on disk before the call returns:
//
//   - grants, overrides and all other records;
//   - resets;
//   - every change to a counter whose limit has an interval of an hour or more
//     or a reset schedule, or whose bucket takes that long to fill;
//   - every change to a counter that stays in use for an hour or more, as after
//     a long set cooldown;
//   - penalties of an hour or more.
//
// Calls that wait for the disk at the same time share one write. All other
// changes are written four times a second, and by [Store.Close]. A call's
// counters are written together or not at all. Concurrency leases are never
// written, because the handlers that hold them end with the process.
//
// # When the disk fails
//
// A call whose charge cannot be written returns the error and is not charged,
// and a record that cannot be written is not changed. A refund, a settlement, a set
// cooldown or a reset returns the error too, but takes effect in memory. A penalty also
// takes effect in memory, and its call is denied with no error. Short limits keep working
// in memory. The store logs the failure every 30 seconds, reports itself as degraded, and
// writes its changes when the disk works again. The same holds if there is no memory to map
// the growing file: the store then opens the file again by itself.
// It stays degraded until the file can grow again, or a write works five minutes after the
// last that failed.
//
// [Open] checks the whole file. It refuses one that is locked ([ErrLocked]),
// damaged or not a store ([ErrDamaged]), or from a later release ([ErrNewerFormat]),
// and does not change it. To start with an empty store, move the file away. A file of
// 0 bytes becomes an empty store, with a warning.
//
// A power cut can tear the page that completes a write. Open refuses that file too, and its
// error names breather-copy, which copies the last good state to a new file. A program can do
// the same with [Options.ReadOnly] and package storecopy.
//
// # Size
//
// What has expired is deleted every minute. Its space is used again, so the file
// stays at the size of its busiest day, but never shrinks.
package filestore
