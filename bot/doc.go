// Package bot puts limits on a discordgo bot's commands, and answers those who go
// over them.
//
//	b, err := bot.New(session, bot.Options{})
//	b.Slash("ping", "Check the bot", "3/10s", func(c *bot.Context) error {
//		return c.Reply("Pong")
//	})
//	err = b.Run(ctx)
//
// There are three ways to limit a command. [Bot.Add] takes it whole, [Bot.Guard] wraps a
// handler that you route to, and [Bot.Admit] decides a call wherever it is about to run.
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
// [Bot.AdmitMessage] takes a message, and [Bot.AdmitJSON] either from any library.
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
// The notice is edited as the call moves up, at most 15 times; see [ratelimit.Permit.Follow].
// For text commands, a channel gets three notices and three edits in 10 seconds, apart from its
// denials. If a call's turn comes while Discord has held up its notice for a second, the next
// call goes first. If the limit alone outlasts the timeout, the denial does not speak of the queue.
//
// # Paid tiers
//
// discordgo drops entitlements, so the bot reads them from the event's JSON. Under SyncEvents
// that comes after the handlers. A guard on a command with a paid tier then returns at once, and
// runs its handler before the next event. Admit cannot wait like that, so use [Bot.AdmitJSON].
// Without the JSON, the caller gets the free limit and no purchase button, and a warning is logged.
//
// If Discord refuses the button, the denial goes out without it, and the cause is logged.
// /ratelimit status sees the server's subscriptions and the admin's own, but no other member's.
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
// A command's status and reset cover the limited functions that it calls. The bot learns which
// those are as they run. Until then, as after a restart, it names one that is holding the member.
//
// # Logins and requests
//
// [Bot.Run] resumes a lost session at the address that Discord gave for that, or else at the
// general one. After a failed attempt it pauses, from 1 second doubling to about 2 minutes. It
// logs in again at least 5 seconds after the last login. A shard that is turned away waits for its
// own turn on the clock, which lasts 5.5 seconds for each max_concurrency of shards.
//
// Discord resets a token after 1,000 logins in a day. So a shard may log in 10 times in a row, and
// after that all shards together log in at most 360 times a day. That count starts again with the
// process, so Run also asks Discord how many logins are left. With none, it stays offline until
// the day's count is reset.
//
// Discord bans an IP address after 10,000 refused requests in ten minutes. The bot's own requests
// keep to these rules, which do not count those that you make with the session:
//
//   - Replies to messages and look-ups are paced at 90% of [Options.RequestsPerSecond].
//   - A 429 pauses all that it applies to: one route, all but interactions, or with an IP ban all.
//     A request fails at once if it cannot wait that long. An HTTP reply still goes out.
//   - After a 5xx or a lost connection, a request is repeated a few times. A message in a channel
//     appears once all the same. A private follow-up may appear twice, and a public one is not repeated.
//   - After a 403 in a channel, the same kind of message fails without a request for 10 seconds.
//     That doubles with each further 403, up to 5 minutes.
//   - After 3,000 refusals in ten minutes only interactions are answered, and after 4,000 nothing
//     is sent, until those minutes end.
//
// # Testing
//
// Package bottest is a local Discord that a real session connects to.
package bot
