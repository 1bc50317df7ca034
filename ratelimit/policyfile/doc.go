// Package policyfile reads limits from a YAML or JSON file, and applies the file
// again whenever it is saved.
//
//	default: 10/1m
//	limiters:
//	  heavy: {max: 1, interval: 10s, queue: {size: 5}}
//	commands:
//	  ping: 3/10s sliding
//	  shop buy: {use: heavy, scope: member}
//
// [Load] the file for the engine's first configuration, then [Watch] it:
//
//	config, err := policyfile.Load("limits.yaml")
//	...
//	engine, err := ratelimit.New(ratelimit.Options{Config: config})
//	...
//	go policyfile.Watch(ctx, engine, "limits.yaml", policyfile.WatchOptions{})
//
// # Errors
//
// Nothing wrong is replaced by a default. An error is a [ratelimit.Problems],
// which lists every mistake with its line:
//
//	limits.yaml:12: commands.ping: unknown key "maxx" (did you mean "max"?)
//
// The file is a layer over what the code declares, so only an engine can judge
// the whole: "burst: 5" is right if the code chose a token bucket, and wrong
// otherwise. A file that loads may therefore still be refused by [ratelimit.New],
// [ratelimit.Engine.Reload] or [ratelimit.Config.Check], with file and line too.
//
// # What loads
// The text may be UTF-8 or UTF-16, with or without a byte-order mark, and with any line
// ends. Older encodings, such as Windows-1252, are refused. Keys may be in any letter case, in
// camelCase or in kebab-case. Yes, no, on and off work as true and false. IDs need no quotes.
// Anchors and merge keys work, and a top-level key that starts with "x-", "." or "_" is free
// to hold them:
//
//	x-premium: &premium
//	  tier:patron: off
//	commands:
//	  ask: &slow {limit: 1/1m, roles: *premium}
//	  imagine: {<<: *slow, queue: true}
//
// # Limits
//
// A file is refused if it has more than:
//
//	4 MiB           with its aliases expanded
//	32              levels of nesting
//	about 350,000   keys, values and comments, so that the parser cannot run out of memory
//	256 bytes       in a key
//	4,096 bytes     in a one-line form
//	16              windows in a policy
//	1,000           roles in a policy
//	100,000         roles in all commands together
//	500,000         windows in all commands together, counting each for every scope and role
//
// docs/policy.md in the repository describes every field.
package policyfile
