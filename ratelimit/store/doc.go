// Package store is the contract between the engine and the place where its
// counters live, and the arithmetic that every store written in Go shares.
// A bot's author only picks a store; this package is for those who write one.
//
// # The store decides
//
// One [Store.Decide] takes all of a call's counters, its penalties and its
// concurrency lease, and answers for all of them in one atomic step. A
// get-and-set contract could not promise that across keys.
//
// A store in Go locks the keys of a [Request], loads a [Held] for each counter,
// calls [Decide], and writes back what it marked as changed. [Refund], [Settle] and
// [SetCooldown] work the same way. Package storetest checks a store against the
// contract. For a back end that only gets, sets, deletes and lists, package
// kvstore does all this.
//
// # Numbers
//
// Time is whole milliseconds ([Millis]) on the store's own clock, and amounts
// are whole millionths ([Amount]). Every value stays below 2^53, so that a
// language with only doubles can give the same answers.
//
// # The clock
//
// If the system clock is set back, memstore, filestore, kvstore, a fallback's memory and a
// Throttle keep their own time. The process is then ahead of the system clock until it restarts:
//
//   - Waits stay exact, and the times in a decision are on the system clock.
//   - Windows with a reset or align keep their rhythm. Two hours back, a reset at midnight comes
//     at 22:00 by the system clock. No day is given twice.
//   - The ends of grants, and scheduled exemptions, follow the system clock.
//   - A jump forward, or a suspend, first uses up the difference. So setting the clock back and
//     forward again ends no cooldown.
//   - Counters that are kept over the restart last that much longer, once.
//
// A step back of up to five seconds, as time services make, is followed, and makes the current
// waits that much longer. So is any step of the clock of Redis or a database, which for SQLite
// is the system's. A clock that is given as the option Now is always followed exactly.
package store
