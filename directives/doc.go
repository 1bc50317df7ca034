// Package directives limits ordinary functions, and keeps a running program's
// limits in step with the annotations in its source.
//
// # Wrapping
//
// [Wrap] returns a function of the same type that keeps to a limit:
//
//	render, err := directives.Wrap(engine, "5/min concurrent 2", art.Render)
//	image, err := render(ctx, "a red fox")
//	if denied, ok := errors.AsType[*ratelimit.DeniedError](err); ok {
//		fmt.Println("try again in", denied.Decision.RetryAfter)
//	}
//
// Calls go through [ratelimit.Engine.Do], so a policy can queue them, cap how many
// run together, and refund those that fail. They all count together, unless the
// context names a caller: see [ratelimit.WithCaller].
//
// # Names
//
// A function is known by its qualified name, in the policy file as anywhere else.
// It is the same in every process, wrapped by hand or by the generator:
//
//	example.com/art.Render         a function, whatever its type arguments
//	example.com/art.Painter.Draw   a method, whatever its receiver
//	main.render                    a function of package main
//
// A method of an interface value has the interface in its name, not the type behind it. Two
// programs that share a store and a key prefix share the counters of their "main." names.
//
// # Annotations
//
// "breather gen" turns annotations into ordinary Go. On a handler they declare a
// command, and on any other function a limit gives a generated wrapper, such as
// RenderLimited here:
//
//	//breather:command shop buy
//	//breather:limit 3/10s per member queue
//	func buy(c *bot.Context) error
//
//	//breather:limit 5/min concurrent 2
//	func Render(ctx context.Context, prompt string) (Image, error)
//
// A handler that the program's own router calls may have any signature. It names its
// command with "for", and the generated DeclareLimits gives the limit to the bot:
//
//	//breather:for daily
//	//breather:limit cooldown 24h
//	func handleDaily(s *discordgo.Session, i *discordgo.InteractionCreate)
//
// # The generator
//
// It reads the source and does not compile it, so its output is the same on every machine. It
// enters another module only if a go.work uses it. It deletes its file when a package has no
// annotations left, and never replaces a file that it did not write.
//
//   - An annotation in a test file, or in a file with a build constraint or a suffix such as
//     _linux.go, is a mistake, because the generated file is part of every build.
//   - It warns of a handler that has only a limit, and of a "by option:" that the command has no
//     option for. If that name is near an option's, it is a mistake.
//   - A command with no description takes the first sentence of its doc comment, without the
//     function's name and cut to fit, or else its own name.
//   - The generated code may declare Commands, DeclareLimits, Limits, NewLimits and the wrappers,
//     so the package cannot use those names. A wrapper takes a context, the package's Limits,
//     and then the function's other parameters.
//   - It does not read the policy file. A limiter's name is checked by "breather check -src",
//     and when the bot starts.
//
// With [Watch], a limit that is edited in the source applies with no rebuild. The
// limit of a removed annotation stops applying. A removed handler keeps its limit until the
// restart, unless the policy file stops fitting it or another command would inherit it.
//
// The file docs/annotations.md in this module has the whole syntax.
package directives
