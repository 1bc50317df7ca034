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
//
// The text may be UTF-8 or UTF-16, with any line ends. Keys may be in any letter
// case, in camelCase or in kebab-case. IDs need no quotes. Anchors and merge keys
// work, and a top-level key that starts with "x-", "." or "_" is free to hold them.
//
// A file is refused at once if it is over 4 MiB with its aliases expanded, nests
// more than 32 levels deep, has more than about 350,000 keys and values, or gives
// a policy more than 16 windows. The engine also limits how many windows all the
// commands and roles have between them.
//
// docs/policy.md in the repository describes every field.
package policyfile
