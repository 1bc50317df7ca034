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
// # HTTP interactions
//
// After [Discord.SetEndpoint], interactions are requests signed for [Discord.PublicKey].
// The reply holds the first response, or is an empty 202 if that goes by the callback
// route. Until the first response has been read, edits and follow-ups are refused.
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
