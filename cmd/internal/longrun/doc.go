// Package longrun is the long-run test. It runs two bots on one real store, under a
// seeded mix of all that a bot does and of what goes wrong around it, and checks from
// outside what an owner cares about:
//
//   - Every interaction gets exactly one final answer, and Discord refuses no request
//     that the bot could have known it would (answers.go).
//   - No limit pays more than it allows, unless the bot reported an outage for the call.
//     It reports none while the store is only busy (ledger.go).
//   - Ten times the calls leave no more memory or goroutines behind (growth.go).
//
// The seed fixes the order of the troubles and of each burst's calls, but not the timing.
//
// A new feature joins the test as a row of one table: a limit in games.go, a way of
// serving it in ways.go, an admin's command in admins.go, or a failure in troubles.go.
package longrun
