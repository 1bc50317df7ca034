package longrun

import (
	"bytes"
	"encoding/json"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"strconv"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/internal/discordapi"
)

const (
	shardCount       = 2
	guildCount       = 4
	channelsPerGuild = 4
	// userCount is small, so that a user's calls often overlap, in one process and across two.
	userCount = 10
	// requestsPerSecond is over Discord's, because the calls of hours come in seconds.
	requestsPerSecond = 1000
)

func discordOptions(now func() time.Time) bottest.Options {
	opts := bottest.Options{
		Now:          now,
		SendLimit:    bottest.Rate{Count: 5, Per: 500 * time.Millisecond},
		WebhookLimit: bottest.Rate{Count: 5, Per: 2 * time.Second},
		GlobalLimit:  bottest.Rate{Count: 2 * requestsPerSecond, Per: time.Second},
	}
	for g := range guildCount {
		guild := bottest.Guild{ID: guildID(g)}
		for c := range channelsPerGuild {
			guild.Channels = append(guild.Channels, bottest.Channel{ID: channelID(g, c)})
		}
		for u := range userCount {
			guild.Members = append(guild.Members, bottest.Member{UserID: userID(u)})
		}
		opts.Guilds = append(opts.Guilds, guild)
	}
	return opts
}

// shardShift is where a guild's ID starts to count for its shard.
const shardShift = 22

func guildID(guild int) string { return strconv.Itoa((shardCount + guild) << shardShift) }
func channelID(guild, channel int) string {
	return strconv.Itoa(1000 + guild*channelsPerGuild + channel)
}
func userID(user int) string { return strconv.Itoa(100 + user) }

func randomUser(random *rand.Rand) string { return userID(random.IntN(userCount)) }

// A visitor is a user in a channel, with the shard that serves it.
type visitor struct {
	bottest.Actor
	shard *shard
}

func (b *burst) visit(user string) visitor {
	guild := b.random.IntN(guildCount)
	channel := channelID(guild, b.random.IntN(channelsPerGuild))
	return visitor{b.discord.As(user).In(channel), b.shards[guild%shardCount]}
}

// newSession does not attach the session, because the local Discord would keep it for ever.
func (r *run) newSession(shardID int) (*discordgo.Session, error) {
	session, err := discordgo.New("Bot " + bottest.Token)
	if err != nil {
		return nil, err
	}
	session.ShardID = shardID
	session.ShardCount = shardCount
	return session, discordapi.Redirect(session, r.discord.URL())
}

// useHTTP makes Discord send interactions as HTTP requests, until the returned function is called.
func (r *run) useHTTP() (end func()) {
	balancer := httptest.NewServer(http.HandlerFunc(r.balance))
	r.findings.addError(r.discord.SetEndpoint(balancer.URL))
	return func() {
		r.findings.addError(r.discord.SetEndpoint(""))
		balancer.Close()
	}
}

// balance passes a request to its guild's shard, whose lock the sender holds.
func (r *run) balance(w http.ResponseWriter, request *http.Request) {
	var interaction struct {
		Guild int `json:"guild_id,string"`
	}
	body, err := io.ReadAll(request.Body)
	r.findings.addError(err)
	r.findings.addError(json.Unmarshal(body, &interaction))
	request.Body = io.NopCloser(bytes.NewReader(body))
	r.shards[interaction.Guild>>shardShift%shardCount].process.endpoint.ServeHTTP(w, request)
}
