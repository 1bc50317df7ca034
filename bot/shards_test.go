package bot_test

import (
	"testing"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/ratelimit"
)

// A server on the second of two shards.
const far, farChannel, farThread = "4194304", "311", "312"

// shardedRig has the first shard, and returns a session for the second.
func shardedRig(t *testing.T, s setup) (*rig, *discordgo.Session) {
	t.Helper()
	s.world = func(o *bottest.Options) {
		o.Guilds = append(o.Guilds, bottest.Guild{ID: far, Channels: []bottest.Channel{
			{ID: farChannel, Name: "general"}, {ID: farThread, Name: "thread", Type: discordgo.ChannelTypeGuildPublicThread, ParentID: farChannel},
		}})
	}
	r := newRig(t, s)
	second := r.discord.Session()
	r.session.ShardCount, second.ShardID, second.ShardCount = 2, 1, 2
	return r, second
}

func (r *rig) connectFar(s *discordgo.Session) {
	r.t.Helper()
	r.must(s.Open())
	r.eventually("the far server is in the state", func() bool {
		_, err := s.State.Channel(farThread)
		return err == nil
	})
}

func TestShardsShareAnEngineThatOutlivesEach(t *testing.T) {
	t.Parallel()
	r, session := shardedRig(t, setup{engine: &ratelimit.Options{}})
	second, err := bot.New(session, bot.Options{Engine: r.Engine(), Now: r.discord.Now})
	r.must(err)
	defer second.Close()
	r.Add(both("ping", "3/min"))
	second.Add(both("ping", "3/min"))
	r.must(second.Start())
	r.connectFar(session)
	r.open()
	r.uses(r.as(alice), "/ping", "y")
	r.uses(r.as(alice).In(farChannel), "/ping", "y")
	r.must(second.Close())
	r.uses(r.as(alice), "/ping", "yn")
	equal(t, "commands written", r.discord.CommandWrites(), 1)
}

func TestOneGuardServesEveryShard(t *testing.T) {
	t.Parallel()
	r, second := shardedRig(t, setup{})
	second.AddHandler(r.Guard("roll", "1/min per channel", plainHandler))
	r.connectFar(second)
	r.uses(r.unchecked(alice).In(farChannel), "/roll", "y")
	r.uses(r.unchecked(bob).In(farThread), "/roll", "n")
}

func TestAGuardPlacesAThreadWithoutState(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.session.StateEnabled = false
	r.session.AddHandler(r.Guard("roll", "1/min per category", plainHandler))
	r.open()
	r.uses(r.unchecked(alice), "/roll", "y")
	r.uses(r.unchecked(bob).In(thread), "/roll", "n")
	r.uses(r.unchecked(bob).In(lounge), "/roll", "y")
}

func TestAnUnknownChannelGivesNoPermissions(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{world: func(o *bottest.Options) {
		o.Guilds[0].Roles[1].Permissions = discordgo.PermissionManageMessages
		o.Guilds[0].Channels[0].Overwrites = []discordgo.PermissionOverwrite{{ID: vips, Deny: discordgo.PermissionManageMessages}}
	}})
	r.Add(bot.Command{Kind: bot.KindText, Name: "purge", Permissions: discordgo.PermissionManageMessages, Handler: say("ran")})
	r.open()
	r.discord.Inject(bottest.Fault{Method: "GET", Path: "/channels/*", Status: 404})
	r.answer(r.as(carol).In(lounge).Say("!purge"), "ran")
	r.answer(r.as(carol).In(archived).Say("!purge"), "permissions")
}

func TestAUserInstalledAppIsLimitedWhereTheBotIsAbsent(t *testing.T) {
	t.Parallel()
	r := adminRig(t, setup{})
	r.must(r.discord.SetGuild(bottest.Guild{ID: far, OwnerID: bob, BotAbsent: true, Channels: []bottest.Channel{{ID: farChannel, Name: "general"}}}))
	member, boss := r.unchecked(alice).In(farChannel), r.unchecked(bob).In(farChannel)
	r.uses(member, "/shop sell", "yn")
	r.private(member.Slash("/ratelimit exempt user:1"), "Manage Server")
	r.private(boss.Slash("/ratelimit exempt user:1"), "in this server")
	r.uses(member, "/ping", "yy")
	r.uses(member, "/daily", "yn")
	r.uses(r.as(alice), "/ping", "yn")
	r.nothingRejected()
}

func TestAGuardGetsTheRawEventsOfAnotherShard(t *testing.T) {
	t.Parallel()
	r, second := shardedRig(t, setup{})
	second.LogLevel = silent
	second.AddHandler(r.Guard("message:Quote", "1/min", plainHandler))
	r.connectFar(second)
	// The bot learns of the session from its first event, so that one may pass unlimited.
	r.eventually("a menu that discordgo cannot decode is denied", func() bool {
		return r.answer(quoteNewMessage(r.as(alice).In(farChannel))).Ephemeral()
	})
}
