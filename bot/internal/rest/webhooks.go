package rest

import (
	"context"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/bwmarrin/discordgo"
)

// An interaction's edits and follow-ups share a limit for its token. The session's limiter
// would keep a bucket for each token for ever. Here a token is kept only while it must wait.

// token returns the interaction token of a request to a webhook route, or "".
func (r *Request) token() string {
	route, isWebhook := strings.CutPrefix(r.URL, discordgo.EndpointWebhooks)
	if !isWebhook {
		return ""
	}
	_, route, _ = strings.Cut(route, "/") // after the application's ID
	token, _, _ := strings.Cut(route, "/")
	return token
}

// awaitToken waits until the request's token, if it has one, has requests left.
func (c *Client) awaitToken(ctx context.Context, r *Request) error {
	if reset, spent := c.spentTokens.Get(r.token()); spent && !sleep(ctx, time.Until(reset)) {
		return errNoTime
	}
	return nil
}

// rememberToken records that an answer left the request's token with no requests.
func (c *Client) rememberToken(r *Request, header http.Header) {
	token := r.token()
	if token == "" || header.Get("X-RateLimit-Remaining") != "0" {
		return
	}
	if seconds, err := strconv.ParseFloat(header.Get("X-RateLimit-Reset-After"), 64); err == nil && seconds > 0 {
		wait := toPause(seconds)
		c.spentTokens.Put(token, time.Now().Add(wait), wait)
	}
}
