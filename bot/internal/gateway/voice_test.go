package gateway

import (
	"context"
	"encoding/json"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"
	"github.com/gorilla/websocket"
)

func TestVoiceChannelsAreJoinedAgainAfterANewLogin(t *testing.T) {
	t.Parallel()
	const (
		ready = `{"op":0,"s":1,"t":"READY","d":{"session_id":"s","user":{"id":"1"},"guilds":[{"id":"100"}]}}`
		voice = `{"op":0,"s":2,"t":"VOICE_STATE_UPDATE","d":{"guild_id":"100","channel_id":"111","user_id":"1","self_deaf":true}}`

		opVoiceState opcode = 4
	)
	ctx, stop := context.WithTimeout(t.Context(), time.Minute)
	defer stop()
	var connections atomic.Int32
	joined := make(chan string, 10)
	c, _ := tlsSession(t, func(conn *websocket.Conn) {
		frames := []string{hello, ready}
		if connections.Add(1) == 1 {
			frames = append(frames, voice, `{"op":9,"d":false}`)
		}
		for _, f := range frames {
			if err := conn.WriteMessage(websocket.TextMessage, []byte(f)); err != nil {
				t.Error(err)
			}
		}
		var request struct {
			Op   opcode          `json:"op"`
			Data json.RawMessage `json:"d"`
		}
		for conn.ReadJSON(&request) == nil {
			if request.Op == opVoiceState {
				joined <- string(request.Data)
				stop()
			}
		}
	})
	c.opts.Speedup = 100
	c.session.VoiceConnections = map[string]*discordgo.VoiceConnection{"100": {GuildID: "100", ChannelID: "111", UserID: "1"}}
	if err := c.Keep(ctx); err != nil {
		t.Fatal(err)
	}
	c.Close()
	if len(joined) != 1 || connections.Load() != 2 {
		t.Fatalf("%d requests to join in %d connections", len(joined), connections.Load())
	}
	if got := <-joined; got != `{"guild_id":"100","channel_id":"111","self_mute":false,"self_deaf":true}` {
		t.Errorf("it asked for %s", got)
	}
}
