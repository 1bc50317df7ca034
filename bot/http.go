package bot

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/endpoint"
	"github.com/breather/breather/bot/internal/payload"
	"github.com/breather/breather/internal/sampledlog"
	"github.com/breather/breather/internal/texts"
)

var errNoHandler = errorOf(texts.Unknown)

// HTTPHandler starts the bot, as [Bot.Start] does, and returns the handler for the
// application's Interactions Endpoint URL. publicKey is in hex, as the Developer Portal
// shows it. The session need not be open: the bot registers its commands without it.
// It wraps the session's Client, so set that first, and call it before the session is used.
//
// A request is refused, and costs nothing, if its signature is wrong or its timestamp is
// more than five minutes off (401), if its body is over 1 MiB (413), or if it came before
// (409). The first response goes into the HTTP reply. One that has files, or that Discord
// is likely to refuse, goes by the callback route, and the reply is then 202. Only that
// route reports an error: for any other mistake in a first response, the handler gets none, and
// Discord tells the user that the bot did not respond.
//
// Discord refuses edits and follow-ups until it has read the reply. So the first waits 50 ms, and
// is repeated for up to 3 seconds. A thread's category takes one request, and is kept for 5 minutes.
//
// Bodies that have not been verified hold at most 32 MiB together, and 16 KiB for each
// connection. Beyond that the oldest are dropped (503), but never one under 16 KiB.
// Headers and connections are the server's to limit: set its ReadTimeout and MaxHeaderBytes.
//
// It serves the commands given to [Bot.Add] and the admin commands. The session's own
// handlers, guarded or not, get no HTTP interaction. So the user of any other command is
// told privately that the bot does not know it, and that is logged.
//
// A command goes on after its HTTP reply. To stop, call [Bot.Close] and then shut the
// server down, so that those who call meanwhile are told to try again.
func (b *Bot) HTTPHandler(publicKey string) (http.Handler, error) {
	verifier, err := endpoint.NewVerifier(publicKey)
	if err != nil {
		return nil, fmt.Errorf("bot: %w", err)
	}
	if err := b.Start(); err != nil {
		return nil, err
	}
	h := &httpHandler{
		bot: b, verifier: verifier, transport: endpoint.Install(b.session),
		refused: sampledlog.New(b.logger, nil), unknown: sampledlog.New(b.logger, nil),
	}
	b.rest.KeepClient() // Run may follow, and wraps the client again
	b.rest.UseReplies(h.transport.Reply)
	b.registerWithoutGateway()
	return h, nil
}

type httpHandler struct {
	bot              *Bot
	verifier         *endpoint.Verifier
	transport        *endpoint.Transport
	refused, unknown *sampledlog.Log
}

func (h *httpHandler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	b := h.bot
	body, refusal := h.verifier.Verify(w, r, b.now())
	if refusal != nil {
		h.refuse(w, refusal)
		return
	}
	if isPing(body) {
		_ = endpoint.WriteJSON(w, []byte(`{"type":1}`)) // Discord reports a ping that failed
		return
	}
	i := payload.InteractionFromJSON(body)
	if i == nil {
		h.refuse(w, &endpoint.Refusal{Status: http.StatusBadRequest, Reason: "the body is not an interaction of a known type", Signed: true})
		return
	}
	// A request stays valid for as long as its timestamp does, which may be ahead of the clock.
	if !b.seen.Add("request "+i.ID, struct{}{}, 2*endpoint.MaxClockError+time.Second) {
		h.refuse(w, &endpoint.Refusal{Status: http.StatusConflict, Reason: "this interaction came before", Signed: true})
		return
	}
	h.transport.Serve(w, r, i, func() { h.answer(i, body) })
}

func isPing(body []byte) bool {
	var event struct{ Type discordgo.InteractionType }
	return json.Unmarshal(body, &event) == nil && event.Type == discordgo.InteractionPing
}

// refuse logs only signed requests. Anyone can send the others, and Discord does so on purpose.
func (h *httpHandler) refuse(w http.ResponseWriter, refusal *endpoint.Refusal) {
	if refusal.Signed {
		h.refused.Warn("refusing requests that Discord has signed", errors.New(refusal.Reason))
	}
	http.Error(w, refusal.Reason, refusal.Status)
}

// answer serves the interaction as one from the gateway is served.
func (h *httpHandler) answer(i *discordgo.Interaction, raw []byte) {
	b := h.bot
	defer b.logPanic()
	b.learnApplication(i.AppID)
	c := b.routeInteraction(i, raw)
	if c == nil {
		c = h.unknownCall(i, raw)
	}
	c.serve()
}

// unknownCall refuses an interaction that has no handler, because no other code can answer it.
func (h *httpHandler) unknownCall(i *discordgo.Interaction, raw []byte) *call {
	u := useOf(i)
	h.unknown.Warn("an HTTP interaction has no handler", fmt.Errorf("%q was not given to Add", u.Path))
	r := &route{Command: Command{Handler: func(*Context) error { return errNoHandler }}, path: u.Path, unlimited: true}
	return h.bot.newInteractionEvent(h.bot.session, i, u, r, raw).call
}
