// Package bot puts limits on a discordgo bot's commands, and answers those who go
// over them.
//
//	b, err := bot.New(session, bot.Options{})
//	b.Slash("ping", "Check the bot", "3/10s", func(c *bot.Context) error {
//		return c.Reply("Pong")
//	})
//	err = b.Run(ctx)
//
// # Commands
//
// [Bot.Add] takes a slash command, a text command, a context menu, or a button,
// select or modal. [Bot.Slash] is short for the first. A limit is in the one-line
// form of [ratelimit.Parse], and the policy file can change it while the bot runs.
// Files and admins know a command by its path:
//
//	shop buy         a slash or text command; its text form and aliases count as it does
//	user:Report      a user's context menu
//	message:Quote    a message's context menu
//	button:vote      a button whose custom ID starts with "vote"; also select: and modal:
//
// [Bot.Run] reports every mistake in the commands and the file at once, before it
// connects. Shard 0 then registers the commands that are missing or differ. It never
// deletes one, so remove a command that you have dropped yourself. Events for
// commands that the bot was not given are left alone, but a subcommand that was dropped
// from one that it registers is answered with a note that it is gone.
//
// A command that Discord refuses is logged, and the others are still registered. What
// a command does not declare stays as Discord has it: permissions, translations,
// contexts, integration types and the age limit. So removing Permissions or GuildOnly
// lifts nothing. To lift them, delete the command in Discord and start the bot again.
//
// # An existing bot
//
// Wrap the handlers, and keep routing, registering and connecting as before:
//
//	b, err := bot.New(session, bot.Options{})
//	handlers["roll"] = b.Guard("roll", "5/min", handlers["roll"])
//	err = b.Start()
//	defer b.Close()
//
// [Bot.GuardMessage] wraps a message handler, and [Bot.GuardDeferred] one that may
// wait in a queue. The policy file and the admin commands work as they do under Run.
// A guard works behind a router that defers first, and on the session of any shard.
//
// A guard sees what discordgo drops from an event, such as a thread's parent. If
// discordgo cannot decode an event, the handler gets it without its newer components.
// Under SyncEvents the dropped parts come too late, so in a server that the bot has
// not joined, a thread counts as a channel of its own. On another shard's session, the
// bot starts to collect those parts only after a guard's first call there.
//
// # Permits
//
// A bot with no handler to wrap declares its limits with [Bot.Limit], and asks for a
// [Permit] wherever a command is about to run:
//
//	if b.Owns(i.Interaction) {
//		return // the admin commands, the bot's buttons, and commands given to Add
//	}
//	p := b.Admit(i.Interaction, "daily")
//	if !p.Allowed() {
//		return // the user has been answered
//	}
//	defer p.Done()
//
// [Bot.AdmitMessage] takes a message, and [Bot.AdmitJSON] an interaction from any library.
// docs/existing-bots.md in the repository has a few lines for each common shape of bot.
//
// # Handlers
//
// A handler gets a [Context]. It reads options with [Context.Option] and answers with
// [Context.Reply] or [Context.Send], in the same way for the slash and the text form
// and whether or not the call was deferred. No reply pings anyone unless it asks to.
//
// Every interaction is answered, whatever its handler does:
//
//	returns an error from Errorf    that text, privately
//	returns a denial's error        the cooldown embed; see [ratelimit.DeniedError]
//	returns another error, panics   "Something went wrong", privately; the cause is logged
//	returns without a reply         "Done.", privately; for a component, nothing visible
//	returns after a failed reply    a note that it did run; the cause is logged
//	is still silent after 2.4 s     a private deferral; its reply is then shown as it asks
//	outlasts a shutdown, or 15 min  a private apology
//
// A handler keeps its charge unless it calls [Context.Refund] or [Context.Settle], or the
// policy has refund and it returns an error or panics. A guarded handler is answered for only if it
// panics, or if the store leaves it no time to run.
//
// # What costs nothing
//
// Autocomplete, bots, webhooks, an event that Discord repeats, and an interaction
// that arrives too late to be answered are never charged. Nor is a call that lacks
// [Command.Permissions], has wrong options in its text form, or is refused by
// [Command.Precondition]. One whose decision comes too late for it to run is refunded.
//
// # Denials
//
// A denied interaction gets a private embed that says whose limit it is and when to
// try again. A denied message gets at most one reply a minute for each user and
// cooldown, and a channel at most 3 such replies in 10 seconds; one that refuses such
// a reply is not sent it again for an hour.
//
// The text comes from the policy's message, or else from the file's messages for
// the user's locale. [Options.Denial] can replace the whole answer. Every other text
// that a member sees can be translated too; see [Options.Translate].
//
// # Queues
//
// A call that a policy queues is deferred at once. The user sees their place, their
// time and a Cancel button, and then the result in that notice's place. The result
// is private unless the queue has ephemeral: false. Even then, a reply that the
// handler marks private stays so: the public notice is removed. A guarded call has the
// button only with [Options.GuardCancelButton].
//
// # Cost and key functions
//
// The functions of a [ratelimit.Policy] and of [ratelimit.Options] reach the event
// through [FromContext]. A panic in one fails that call alone.
//
// # Admins
//
// [Options.Admin] adds /ratelimit, by which a server's admins exempt, reset and set
// limits in their own server, and /cooldowns, by which anyone sees their own. Neither
// is ever limited. docs/admins.md in the repository is written to be handed to them.
//
// # Testing
//
// Package bottest is a local Discord that a real session connects to.
package bot
