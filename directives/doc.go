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
// With [Watch], a limit that is edited in the source applies with no rebuild. The
// file docs/annotations.md in this module has the whole syntax.
package directives
