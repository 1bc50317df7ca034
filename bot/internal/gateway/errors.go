package gateway

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/bwmarrin/discordgo"
	"github.com/gorilla/websocket"

	"github.com/breather/breather/bot/internal/rest"
)

// The gateway's close codes that need more than a resume.
const (
	closeNotAuthenticated  = 4003
	closeBadToken          = 4004
	closeBadSequence       = 4007
	closeSessionTimedOut   = 4009
	closeBadShard          = 4010
	closeNeedsSharding     = 4011
	closeBadVersion        = 4012
	closeBadIntents        = 4013
	closeDisallowedIntents = 4014
)

// ErrToken says that the token was rejected.
var ErrToken = errors.New("the token was rejected by Discord: copy a new one from Bot > Reset Token at https://discord.com/developers/applications")

var (
	errReconnect      = errors.New("the gateway asked for a reconnect")
	errInvalidSession = errors.New("the gateway said that the session is invalid")
	errNoAnswer       = errors.New("no answer from Discord's gateway")
	errSessionClosed  = errors.New("the session was closed")
	errSessionStuck   = errors.New("the session does not open or close: with SyncEvents, check that no Ready, Connect or Disconnect handler blocks or uses the session")
)

// checkSession finds the mistakes that need no connection to be found.
func checkSession(s *discordgo.Session) error {
	switch {
	case !strings.HasPrefix(s.Token, "Bot ") || strings.TrimSpace(s.Token) == "Bot":
		return errors.New(`the session has no bot token: make it with discordgo.New("Bot " + token)`)
	case strings.ContainsAny(s.Token, "\r\n"):
		return errors.New("the token has a line break in it: remove it with strings.TrimSpace")
	case s.ShardCount > 1 && s.ShardID >= s.ShardCount:
		return fmt.Errorf("there is no shard %d of %d: session.ShardID must be less than ShardCount", s.ShardID, s.ShardCount)
	}
	return nil
}

// fatalError says what to do about a failure that reconnecting cannot fix. It is nil for any other.
func fatalError(err error, s *discordgo.Session) error {
	switch {
	case errors.Is(err, errSessionStuck):
		return err
	case websocket.IsCloseError(err, closeBadToken), rest.Status(err) == http.StatusUnauthorized:
		return ErrToken
	case websocket.IsCloseError(err, closeDisallowedIntents):
		return fmt.Errorf("a privileged intent is not enabled: turn on %s under Bot > Privileged Gateway Intents at https://discord.com/developers/applications",
			privileged(s.Identify.Intents))
	case websocket.IsCloseError(err, closeBadIntents):
		return fmt.Errorf("the intents %d are not valid: check session.Identify.Intents", s.Identify.Intents)
	case websocket.IsCloseError(err, closeBadShard, closeNeedsSharding):
		return fmt.Errorf("shard %d of %d was refused: set session.ShardID and ShardCount, with a shard for every 2,500 servers", s.ShardID, s.ShardCount)
	case websocket.IsCloseError(err, closeBadVersion):
		return fmt.Errorf("version %s of Discord's API was refused: update Breather and discordgo", discordgo.APIVersion)
	}
	return nil
}

// explain describes in one line a failure that may pass.
func explain(err error, timeout time.Duration) error {
	closed, isClose := errors.AsType[*websocket.CloseError](err)
	switch {
	case isClose:
		return fmt.Errorf("the gateway closed the connection with code %d: if that goes on, check the network and https://discordstatus.com", closed.Code)
	case errors.Is(err, errNoAnswer):
		return fmt.Errorf("%w in %v: check the network, any proxy and https://discordstatus.com", err, timeout)
	case rest.Status(err) != 0: // the body may be a whole page
		return fmt.Errorf("asking for Discord's gateway gave HTTP %d: check the API address and https://discordstatus.com", rest.Status(err))
	case asksToRetry(err), errors.Is(err, errSessionClosed):
		return err
	default:
		return fmt.Errorf("cannot connect to Discord (check the network and any proxy): %w", err)
	}
}

// asksToRetry reports whether Discord itself asked for another attempt.
func asksToRetry(err error) bool {
	return errors.Is(err, errReconnect) || errors.Is(err, errInvalidSession) || heldBack(err) || rest.Status(err) == http.StatusTooManyRequests
}

// heldBack reports whether an attempt was not made, to spare the day's identifies.
func heldBack(err error) bool {
	return errors.Is(err, errFewIdentifies) || errors.As(err, new(noIdentifiesError))
}

// retryAfter is the wait that Discord has asked for, if any.
func retryAfter(err error) time.Duration {
	if none, ok := errors.AsType[noIdentifiesError](err); ok {
		return none.resetAfter
	}
	return rest.RetryAfter(err)
}

// endsSession reports whether the next connection must identify, and not resume.
func endsSession(err error) bool {
	return errors.Is(err, errInvalidSession) || websocket.IsCloseError(err, closeNotAuthenticated, closeBadSequence, closeSessionTimedOut)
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
