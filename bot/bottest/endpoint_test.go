package bottest_test

import (
	"context"
	"crypto/ed25519"
	"encoding/hex"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/bottest"
)

const (
	jsonType = "application/json"
	hello    = `{"type":4,"data":{"content":"hello"}}`
)

type httpReply struct {
	status            int
	contentType, body string
}

func (r httpReply) write(w http.ResponseWriter) {
	w.Header().Set("Content-Type", r.contentType)
	w.WriteHeader(r.status)
	_, _ = io.WriteString(w, r.body)
}

// An httpRig has an endpoint made with discordgo's own check of signatures. The test gives its replies.
type httpRig struct {
	*bottest.Discord
	ctx      context.Context
	session  *discordgo.Session
	received chan *discordgo.Interaction
	replies  chan httpReply
}

func newHTTPRig(t *testing.T) *httpRig {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	r := &httpRig{Discord: bottest.New(t, world()), ctx: ctx, received: make(chan *discordgo.Interaction, 1), replies: make(chan httpReply)}
	r.session = r.Session()
	key, err := hex.DecodeString(r.PublicKey())
	ok(t, err)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		var i discordgo.Interaction
		switch {
		case !discordgo.VerifyInteraction(request, ed25519.PublicKey(key)), json.NewDecoder(request.Body).Decode(&i) != nil:
			w.WriteHeader(http.StatusUnauthorized)
		case i.Type == discordgo.InteractionPing:
			httpReply{http.StatusOK, jsonType, `{"type":1}`}.write(w)
		default:
			r.received <- &i
			select {
			case reply := <-r.replies:
				reply.write(w)
			case <-ctx.Done():
			}
		}
	}))
	t.Cleanup(server.Close)
	ok(t, r.SetEndpoint(server.URL))
	return r
}

func TestAnEditIsRefusedUntilTheHTTPReplyIsRead(t *testing.T) {
	t.Parallel()
	r := newHTTPRig(t)
	ok(t, r.WaitReady(r.ctx, "ping"))
	sent := r.As(plain).Slash("/ping")
	i := <-r.received
	edit := &discordgo.WebhookEdit{Content: new("done")}
	refused(t, second(r.session.InteractionResponseEdit(i, edit)), http.StatusNotFound, discordgo.ErrCodeUnknownWebhook)

	r.replies <- httpReply{http.StatusOK, jsonType, `{"type":5}`}
	ok(t, second(sent.Wait(r.ctx, bottest.State.Deferred)))
	ok(t, second(r.session.InteractionResponseEdit(i, edit)))
	equal(t, sent.State().Original.Content, "done")
	again := r.session.InteractionRespond(i, &discordgo.InteractionResponse{Type: callbackDefer})
	refused(t, again, http.StatusBadRequest, discordgo.ErrCodeInteractionHasAlreadyBeenAcknowledged)
}

func TestA202LeavesTheCallbackRouteOpen(t *testing.T) {
	t.Parallel()
	r := newHTTPRig(t)
	sent := r.As(plain).Slash("/ping")
	i := <-r.received
	r.replies <- httpReply{status: http.StatusAccepted}
	ok(t, r.session.InteractionRespond(i, &discordgo.InteractionResponse{Type: callbackMessage, Data: &responseData{Content: "hello"}}))
	equal(t, sent.State().Original.Content, "hello")
	equal(t, len(r.Rejections()), 0)
}

func TestABadHTTPReplyAnswersNothing(t *testing.T) {
	t.Parallel()
	for want, c := range map[string]struct {
		reply httpReply
		delay time.Duration
	}{
		"status 500":          {reply: httpReply{http.StatusInternalServerError, jsonType, hello}},
		"status 202":          {reply: httpReply{http.StatusAccepted, jsonType, hello}},
		"Content-Type":        {reply: httpReply{http.StatusOK, "text/plain", hello}},
		"invalid JSON":        {reply: httpReply{http.StatusOK, jsonType, ""}},
		"type 1":              {reply: httpReply{http.StatusOK, jsonType, `{"type":1}`}},
		"Unknown interaction": {reply: httpReply{http.StatusOK, jsonType, hello}, delay: 3001 * time.Millisecond},
	} {
		t.Run(want, func(t *testing.T) {
			r := newHTTPRig(t)
			sent := r.As(plain).Slash("/ping")
			r.Advance(c.delay)
			r.replies <- c.reply
			ok(t, r.Wait(r.ctx, func() bool { return len(r.Rejections()) > 0 }))
			r.Advance(4 * time.Second)
			mentions(t, second(sent.Reply(r.ctx)), want)
		})
	}
}

func TestAnEndpointIsVerifiedBeforeItIsSaved(t *testing.T) {
	t.Parallel()
	d := bottest.New(t, world())
	for want, reply := range map[string]httpReply{
		"not 401":        {http.StatusOK, jsonType, `{"type":1}`},
		`not {"type":1}`: {http.StatusOK, jsonType, hello},
		"status 401":     {status: http.StatusUnauthorized},
	} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { reply.write(w) }))
		mentions(t, d.SetEndpoint(server.URL), want)
		server.Close()
	}
	equal(t, d.As(plain).Slash("/ping").Err(), bottest.ErrOffline)
}

func TestAnEndpointReplacesTheGateway(t *testing.T) {
	t.Parallel()
	r := newHTTPRig(t)
	gateway := join(t, r.Discord)
	overHTTP := r.As(plain).Slash("/ping")
	equal(t, (<-r.received).ID, overHTTP.ID())
	ok(t, r.SetEndpoint(""))
	overGateway := r.As(plain).Slash("/ping")
	equal(t, gateway.receive(overGateway).ID, overGateway.ID())
}
