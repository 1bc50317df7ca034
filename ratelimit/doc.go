// Package ratelimit decides whether a call may run. It knows nothing of Discord:
// package bot turns events into calls, and any other program can make its own.
//
//	engine, err := ratelimit.New(ratelimit.Options{})
//	err = engine.Declare("ping", ratelimit.MustParse("3/10s"))
//	d, err := engine.Take(ctx, ratelimit.Call{Command: "ping", User: id})
//	if !d.Allowed() {
//		fmt.Println("try again in", d.RetryAfter)
//	}
//
// For one limit and no keys, a [Throttle] is enough.
//
// # Policies
//
// A [Policy] is a set of fields, most easily written on one line (see [Parse]).
// What a call is held to is the stack of these layers, each over the last, field
// by field:
//
//  1. the built-in policy: 10 a minute for each user
//  2. [Config.Default]
//  3. the limiter that the command names in Use
//  4. the command's declaration in code
//  5. its entry in [Config.Commands], which is usually a file
//  6. an [Override]: the bot-wide one, and then the server's
//  7. the policy of one of the caller's roles
//
// A command with no declaration or entry is not limited. A subcommand without
// one takes its parent's, and still counts alone. [Engine.Explain] tells which
// layer set each field, and [Engine.Reload] changes layers while calls go on.
//
// # Decisions
//
// A call has one counter for each window and scope. It is allowed only if all of
// them have room and no penalty holds, and then all are charged in one step. A
// call that is denied or exempt is charged nothing.
// Eight methods decide a call. Only the last four know queues and [Policy.Concurrent]:
//
//	Take          decides at once
//	Check         the same, for any key under an ad-hoc policy
//	TakePartial   charges as much of the cost as fits
//	Peek          says what Take would answer, and charges nothing
//	Acquire       returns a permit, after any wait in a queue
//	Do            runs a function under a permit
//	Reserve       returns a permit before its wait
//	Preview       says whether Acquire would let the call run at once, and charges nothing
//
// # Permits
//
// [Engine.Acquire] returns a [Permit], which the caller finishes when its work ends.
// With a permit the engine can also queue the call, cap how many run together, and
// refund a failure. [Engine.Do] acquires one, runs a function and finishes it.
//
// # While it runs
//
// [Engine.Grant], [Engine.SetOverride] and [Engine.Reset] are what the admin
// commands call. [Engine.Subscribe] and [Engine.Stats] show what is going on.
package ratelimit
