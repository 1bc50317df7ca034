package gateway

import (
	"context"
	"maps"
	"time"

	"github.com/bwmarrin/discordgo"
)

// A resumed session keeps its voice connections, but they end with a session that is
// replaced. So after a new login the bot asks to join its voice channels again. Discord
// answers with a voice server, to which discordgo moves the connection that it has.
// Voice itself works only with a discordgo that has Discord's end-to-end encryption.

// rejoinGap keeps the requests within the gateway's limit of 120 a minute.
const rejoinGap = time.Second

// A voiceChannel is one that the bot was in when its session ended.
type voiceChannel struct {
	guild      string
	connection *discordgo.VoiceConnection
	mute, deaf bool
}

// voiceChannelsOf must be called before the login, because READY empties the session's state.
func voiceChannelsOf(s *discordgo.Session) (channels []voiceChannel) {
	s.RLock()
	connections := maps.Clone(s.VoiceConnections)
	wanted := s.ShouldReconnectVoiceOnSessionError
	s.RUnlock()
	if !wanted {
		return nil
	}
	for guild, connection := range connections {
		v := voiceChannel{guild: guild, connection: connection}
		connection.RLock()
		self := connection.UserID
		connection.RUnlock()
		if state, err := s.State.VoiceState(guild, self); err == nil {
			v.mute = state.SelfMute
			v.deaf = state.SelfDeaf
		}
		channels = append(channels, v)
	}
	return channels
}

// rejoinVoice stops if the relay or ctx ends. The next connection then does the rest.
func (c *Connection) rejoinVoice(ctx context.Context, r *relay) {
	for ; len(c.toRejoin) > 0; c.toRejoin = c.toRejoin[1:] {
		waitFor(ctx, time.After(rejoinGap/time.Duration(c.opts.Speedup)))
		if ctx.Err() != nil || r.ctx.Err() != nil {
			return
		}
		if err := c.toRejoin[0].join(c.session); err != nil {
			c.opts.Logger.Warn("could not join a voice channel again", "guild", c.toRejoin[0].guild, "error", err)
		}
	}
}

// join does nothing if the bot has left the channel meanwhile.
func (v voiceChannel) join(s *discordgo.Session) error {
	s.RLock()
	left := s.VoiceConnections[v.guild] != v.connection
	s.RUnlock()
	if left {
		return nil
	}
	v.connection.RLock()
	channel := v.connection.ChannelID
	v.connection.RUnlock()
	return s.ChannelVoiceJoinManual(v.guild, channel, v.mute, v.deaf)
}
