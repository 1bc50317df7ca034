// Package gateway opens a session, and says what to do if that fails.
package gateway

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/bwmarrin/discordgo"
	"github.com/gorilla/websocket"

	"github.com/breather/breather/bot/internal/rest"
)

// The gateway's close codes that reconnecting cannot fix.
const (
	closeBadToken          = 4004
	closeBadShard          = 4010
	closeNeedsSharding     = 4011
	closeBadIntents        = 4013
	closeDisallowedIntents = 4014
)

// ErrToken says that the token was rejected.
var ErrToken = errors.New("the token was rejected by Discord: copy a new one from Bot > Reset Token at https://discord.com/developers/applications")

// Open connects the session, unless it is connected. Unlike the session's own
// Open, it gives up when ctx ends or the timeout passes.
func Open(ctx context.Context, s *discordgo.Session, timeout time.Duration) error {
	if !strings.HasPrefix(s.Token, "Bot ") || strings.TrimSpace(s.Token) == "Bot" {
		return errors.New(`the session has no bot token: make it with discordgo.New("Bot " + token)`)
	}
	if strings.ContainsAny(s.Token, "\r\n") {
		return errors.New("the token has a line break in it: remove it with strings.TrimSpace")
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	socket := trackSocket(s)
	opened := make(chan error)
	go func() {
		err := s.Open()
		select {
		case opened <- err:
		case <-ctx.Done():
			if err == nil {
				_ = s.Close() // nobody is waiting any more
			}
		}
	}()
	select {
	case err := <-opened:
		return explain(err, s)
	case <-ctx.Done():
		socket.close()
		return fmt.Errorf("no answer from Discord's gateway in %v: check the network, any proxy and https://discordstatus.com, then start again", timeout)
	}
}

func explain(err error, s *discordgo.Session) error {
	switch {
	case err == nil, errors.Is(err, discordgo.ErrWSAlreadyOpen):
		return nil
	case websocket.IsCloseError(err, closeBadToken), rest.Status(err) == http.StatusUnauthorized:
		return ErrToken
	case websocket.IsCloseError(err, closeDisallowedIntents):
		return fmt.Errorf("a privileged intent is not enabled: turn on %s under Bot > Privileged Gateway Intents at https://discord.com/developers/applications",
			privileged(s.Identify.Intents))
	case websocket.IsCloseError(err, closeBadIntents):
		return fmt.Errorf("the intents %d are not valid: check session.Identify.Intents", s.Identify.Intents)
	case websocket.IsCloseError(err, closeBadShard, closeNeedsSharding):
		return fmt.Errorf("shard %d of %d was refused: set session.ShardID and ShardCount, with a shard for every 2,500 servers", s.ShardID, s.ShardCount)
	case rest.Status(err) != 0: // the body may be a whole page
		return fmt.Errorf("asking for Discord's gateway gave HTTP %d: check the API address and https://discordstatus.com", rest.Status(err))
	default:
		return fmt.Errorf("cannot connect to Discord (check the network and any proxy): %w", err)
	}
}

func privileged(intents discordgo.Intent) string {
	var names []string
	for _, p := range []struct {
		intent discordgo.Intent
		name   string
	}{
		{discordgo.IntentMessageContent, "Message Content Intent"},
		{discordgo.IntentGuildMembers, "Server Members Intent"},
		{discordgo.IntentGuildPresences, "Presence Intent"},
	} {
		if intents&p.intent != 0 {
			names = append(names, p.name)
		}
	}
	return cmp.Or(strings.Join(names, " and "), "the intents that the bot asks for")
}

// A socket is a session's latest connection. Closing it is the only way to end an
// Open that waits for a silent server.
type socket struct {
	mu   sync.Mutex
	conn net.Conn
}

func trackSocket(s *discordgo.Session) *socket {
	l := new(socket)
	s.Lock()
	defer s.Unlock()
	dialer := *cmp.Or(s.Dialer, websocket.DefaultDialer)
	if dialer.NetDial != nil {
		return l
	}
	dial := dialer.NetDialContext
	if dial == nil {
		dial = new(net.Dialer).DialContext
	}
	dialer.NetDialContext = func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := dial(ctx, network, address)
		l.mu.Lock()
		defer l.mu.Unlock()
		l.conn = conn
		return conn, err
	}
	s.Dialer = &dialer
	return l
}

func (l *socket) close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.conn != nil {
		_ = l.conn.Close() // it may be closed already
	}
}
