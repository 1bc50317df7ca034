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
package store
