// Package fallback keeps limits going in memory while another store is down.
//
//	limits := fallback.New(primary, fallback.Options{})
//	defer limits.Close()
//
// # During an outage
//
// A call that the primary fails, or does not answer in time, is decided in
// memory. After three such calls with no successful write between them, a breaker
// opens, and calls stop waiting for the primary at all. The store tries it once a
// second in the background, and goes back to it when it accepts a write: a full
// or read-only primary still answers reads. The write charges no user.
// It logs the outage once in 30 seconds, and [Store.Report] says Degraded.
//
// A call whose own context has ended gets the error: that is not an outage. Nor is
// [store.ErrBusy]: such a call is denied, and does not count towards the breaker.
//
// Nothing is copied between the two stores. The memory starts without the
// primary's counts, penalties and leases, each process counts alone, and what it
// counted is not added to the primary afterwards. So an outage can give a user
// one more allowance in each process. Where that is too much, as with a daily
// reward, set on_store_error to deny: such a call is never decided in memory,
// and is refused until the primary is back.
//
// A refund, a settlement or a lease goes to the store that took the call. So the
// true cost of a call that was decided in memory never reaches the primary.
//
// A set cooldown that the primary cannot store fails. It then still holds for the
// calls that this process decides in memory. One that was set before the outage
// is in the primary alone, like any other count.
//
// # Redis Cluster
//
// Each master has a breaker of its own, so only the counters of a lost master move
// to memory. A call with counters on several masters asks one after another, each
// with its own timeout. A store that wraps the primary must pass on its NodeOf method,
// or one breaker covers all masters.
//
// # Grants and resets
//
// Grants and overrides live in the primary alone. Those that a process already
// knows stay in force, since it keeps a copy. A change that the primary cannot
// store fails, so that no admin is told that it was made. A reset that fails has
// still cleared this process's memory. While the breaker is open, reading records
// fails at once.
package fallback
