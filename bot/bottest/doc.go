// Package bottest is a local Discord for testing bots: a gateway and a REST API
// on loopback, which an unmodified discordgo session connects to.
//
//	d := bottest.New(t, bottest.Options{Commands: commands})
//	session := d.Session()
//	session.AddHandler(handle)
//	err := session.Open()
//	reply, err := d.As("1").Slash("/ping").Reply(t.Context())
//
// Outside a test, use [Start] and [Discord.Close]. For a bot that connects and
// registers its commands in the background, call [Discord.WaitReady] first.
//
// discordgo sleeps for a second when it closes a session. Close waits for that and the end
// of a test does not, so call Close before you check for leaked goroutines.
//
// # Guilds and users
//
// [Options] declares guilds with their roles, members, channels and threads,
// under IDs of your choosing. By default there is one guild, [GuildID], with one
// channel, [ChannelID]. Any number is a user. [Discord.SetGuild],
// [Discord.SetMember] and [Discord.SetUser] change them as the bot runs.
// [Discord.SetEntitlements] makes users and guilds subscribers.
//
// # Acting
//
// An [Actor] is a user in a channel. It runs slash commands and context menus,
// asks for autocomplete, clicks components, submits modals and writes messages.
// It refuses what a Discord client would, such as an unregistered command, unless
// it is Unchecked. Each action returns at once with an [Interaction] or a [Post],
// which holds any error until you wait on it or call its Err method.
//
// # Looking
//
// [Interaction.Reply] and [Post.Reply] wait for the bot's message.
// [Interaction.Wait] waits for any condition on a [State], which also tells of
// defers, edits, follow-ups, modals and choices. [Discord.Messages] lists a
// channel, [Discord.Watch] follows all of them, and [Discord.Rejections] lists
// every request that was refused.
//
// # What it enforces
//
// An interaction takes one callback, of a type that suits it, within 3 seconds,
// and its token then lasts 15 minutes; [Discord.Advance] moves the clock.
// Visibility is fixed at the defer, and the first follow-up replaces the spinner.
// Messages, components, modals and commands are held to Discord's limits, and the
// bot to its permissions, intents and request limits. The rules come from
// Discord's documentation and its users' reports, not from runs against Discord.
//
//	404 10062  no callback within 3 s
//	400 40060  a second callback
//	404 10015  an edit or follow-up before the callback
//	401 50027  a token older than 15 min
//	400 40094  a sixth follow-up in a guild without the bot
//	400 50035  a callback type that does not suit the interaction
//	400 50035  an oversized or invalid message, component, modal or command
//	400 50035  content, embeds or a poll beside Components V2, or an edit to them without "content": null
//	400 50035  an edit that adds a poll to anything but a "thinking" message
//	400 50006  an empty message
//	400 30015  an eleventh file on a message; an edit adds its files unless it sends attachments
//	400 30032  too many commands, or 30034 for over 200 created in a day
//	403 50001  a channel that the bot cannot see, or 50013 for one that it cannot write in
//	403 160002 a reply without Read Message History
//	401        a wrong token, for which the gateway closes with 4004
//	429        more requests than [Options] allows
//
// After 10,000 answers of 401, 403 or 429 in 10 minutes, every route answers 429 for an hour, with
// Retry-After but no retry_after. After 1,000 identifies in a day, the token stops working. An
// intent in Options.DisallowedIntents closes the gateway with 4014.
//
// Without the message content intent, guild messages have no content unless they mention the bot.
// The bot receives its own messages, and each shard only the events of its own guilds. A command
// is offered only where its contexts and integration_types allow. With enforce_nonce, a message
// whose nonce the channel has had in the last 3 minutes is answered with the earlier one.
//
// # What it lacks
//
// It serves interactions, commands, messages, the bot's reactions, and look-ups of guilds, channels,
// members and users. Other routes answer 404. It has no group DMs, voice, member chunks, or modal
// fields other than text inputs. It stores a poll without checking it, and nobody can vote.
//
// # HTTP interactions
//
// After [Discord.SetEndpoint], interactions are requests signed for [Discord.PublicKey].
// The reply holds the first response, or is an empty 202 if that goes by the callback
// route. Until the first response has been read, edits and follow-ups are refused.
// Any other reply answers nothing, and is listed in [Discord.Rejections].
//
// # Failures
//
// [Discord.Inject] makes routes slow or failing. [Discord.Reconnect] forces a
// resume, Redeliver repeats an event, Actor.Age delays one, and
// [Discord.Dispatch] sends any bytes at all. [Discord.Disconnect] closes the gateway
// with a code, [Discord.InjectGateway] changes its answers, and [Discord.Ban] blocks
// the bot's IP address.
//
// # Load
//
// An interaction is kept until its token's 15 minutes are up. When sending very
// many, call [Interaction.Forget] on each that is done, or [Discord.Forget] on all.
package bottest
