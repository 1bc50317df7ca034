package reply

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/bot/internal/rest"
	"github.com/breather/breather/internal/texts"
)

const (
	// TokenLife is how long an acknowledged interaction can be answered.
	TokenLife = 15 * time.Minute
	// returnTrip lets the answer to a request that was just in time come back.
	returnTrip = 500 * time.Millisecond
	original   = "@original"
)

var (
	errExpired      = errors.New("too late to answer: Discord's deadline for the interaction has passed")
	errAcknowledged = errors.New("a modal must be the first response, and this interaction has had one; " +
		"open it within 2 seconds, and give a queue defer: false")
)

// An Interaction answers an interaction.
type Interaction struct {
	// Language is that of the replier's own texts. Set it before any use, or they are in English.
	Language texts.Language

	ctx    context.Context
	client *rest.Client
	event  *discordgo.Interaction
	age    func() time.Duration

	mu sync.Mutex
	// callback is the type of the first response, and zero before it.
	callback    discordgo.InteractionResponseType
	placeholder *placeholder
	// deferredElsewhere is set by [Interaction.MarkDeferred].
	deferredElsewhere bool
	// last is the ID of the last reply.
	last string
	// tokenErr is Discord's refusal of the token. Asking again would count against the bot.
	tokenErr error
	// deadTokenErr is such a refusal that came too late for a first response to change it.
	deadTokenErr error
}

// NewInteraction returns the replier for an event, given a way to tell its age.
func NewInteraction(ctx context.Context, client *rest.Client, event *discordgo.Interaction, age func() time.Duration) *Interaction {
	return &Interaction{ctx: ctx, client: client, event: event, age: age}
}

// Age is how long ago Discord made the interaction.
func (r *Interaction) Age() time.Duration { return r.age() }

// Detach lets later replies go out after the replier's context has ended.
func (r *Interaction) Detach() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.ctx = context.WithoutCancel(r.ctx)
}

// Respond implements [Replier].
func (r *Interaction) Respond(resp *discordgo.InteractionResponse) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.respond(resp)
}

func (r *Interaction) respond(resp *discordgo.InteractionResponse) error {
	if r.callback == 0 {
		if err := r.acknowledge(resp); !r.recovers(err) {
			return err
		}
	}
	switch resp.Type {
	case discordgo.InteractionResponseChannelMessageWithSource:
		return r.send(resp.Data)
	case discordgo.InteractionResponseDeferredChannelMessageWithSource:
		return r.deferAgain(visibilityOf(resp.Data))
	case discordgo.InteractionResponseDeferredMessageUpdate:
		return nil
	case discordgo.InteractionResponseUpdateMessage:
		return r.update(resp.Data)
	default:
		return errAcknowledged
	}
}

func (r *Interaction) acknowledge(resp *discordgo.InteractionResponse) error {
	if r.deferredElsewhere {
		return errDeferredElsewhere
	}
	v := visibilityOf(resp.Data)
	request := rest.Request{Method: http.MethodPost, URL: discordgo.EndpointInteractionResponse(r.event.ID, r.event.Token), Body: resp, Callback: true}
	writes := true
	switch resp.Type {
	case discordgo.InteractionResponseChannelMessageWithSource:
		data := As(resp.Data, v)
		request.Body = New(data)
		request.Files = data.Files
	case discordgo.InteractionResponseUpdateMessage:
		data := updating(resp.Data)
		request.Body = updateResponse{resp.Type, edit{data}}
		request.Files = data.Files
	default:
		writes = false
	}
	if err := r.do(discordgo.InteractionDeadline, request); err != nil {
		return err
	}
	r.callback = resp.Type
	if writes {
		r.last = original
	} else if resp.Type == discordgo.InteractionResponseDeferredChannelMessageWithSource {
		r.placeholder = &placeholder{id: original, visibility: v, spinner: true}
	}
	return nil
}

func (r *Interaction) send(data *Data) error {
	s := r.placeholder
	switch {
	case s == nil || !s.takes(visibilityOf(data)):
	case !s.spinner && hasPoll(data):
		data = As(data, s.visibility) // it follows the notice, as an edit can add a poll only to a spinner
	default:
		err := r.patch(s.id, replacing(data))
		if err == nil {
			r.placeholder = nil
			r.last = s.id
		}
		if rest.Code(err) != discordgo.ErrCodeUnknownMessage {
			return err
		}
		r.placeholder = nil // someone deleted it
	}
	s = r.placeholder
	if s != nil && s.spinner {
		// Discord would put a follow-up into the spinner, whatever its flags.
		const pause = "…"
		if err := r.patch(s.id, replacing(&Data{Content: pause})); err != nil {
			return err
		}
		s.spinner = false
		s.text = pause
	}
	var m sent
	data = As(data, visibilityOf(data))
	url := discordgo.EndpointFollowupMessage(r.event.AppID, r.event.Token)
	request := rest.Request{Method: http.MethodPost, URL: url, Body: data, Files: data.Files, Into: &m}
	// A follow-up has no nonce, so a repeat may show twice. For a private one, such as a denial, that is better than none.
	request.Repeatable = visibilityOf(data) == Private
	if err := r.do(TokenLife, request); err != nil {
		return err
	}
	r.last = m.ID
	r.dropPlaceholder()
	return nil
}

// update edits the message that a component is on.
func (r *Interaction) update(data *Data) (err error) {
	data = updating(data)
	switch source := r.event.Message; {
	case source == nil:
		return errors.New("there is no message to update: the interaction did not come from one")
	case r.originalIsSource():
		if err = r.patch(original, data); err == nil {
			r.last = original
		}
	default:
		err = r.do(TokenLife, rest.Request{
			Method: http.MethodPatch, URL: discordgo.EndpointChannelMessage(source.ChannelID, source.ID),
			Bucket: discordgo.EndpointChannelMessage(source.ChannelID, ""), Body: edit{data}, Files: data.Files,
		})
	}
	if err == nil {
		r.dropPlaceholder()
	}
	return err
}

func (r *Interaction) originalIsSource() bool {
	return r.callback == discordgo.InteractionResponseDeferredMessageUpdate || r.callback == discordgo.InteractionResponseUpdateMessage
}

// Edit implements [Replier].
func (r *Interaction) Edit(data *Data) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.last == "" || r.placeholder != nil {
		return r.respond(New(data))
	}
	return r.patch(r.last, replacing(data))
}

// deferral is the acknowledgement that leaves most open: after a component's
// silent one, a handler can still update its message or reply in either way.
func (r *Interaction) deferral(v Visibility) *discordgo.InteractionResponse {
	switch {
	case r.event.Type == discordgo.InteractionApplicationCommandAutocomplete:
		return &discordgo.InteractionResponse{Type: discordgo.InteractionApplicationCommandAutocompleteResult, Data: &Data{}}
	case r.event.Message != nil:
		return &discordgo.InteractionResponse{Type: discordgo.InteractionResponseDeferredMessageUpdate}
	default:
		return Deferral(v)
	}
}

// KeepAlive acknowledges the interaction if nothing has, without deciding who
// will see the reply.
func (r *Interaction) KeepAlive() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.callback != 0 {
		return nil
	}
	err := r.acknowledge(r.deferral(Private))
	if r.placeholder != nil {
		r.placeholder.guessed = true
	}
	if acknowledgedElsewhere(err) {
		return nil
	}
	return err
}

// Acknowledged implements [Replier].
func (r *Interaction) Acknowledged() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.callback != 0
}

// Owed implements [Replier].
func (r *Interaction) Owed() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.callback == 0 || r.placeholder != nil || r.last == "" && r.originalIsSource()
}

// Finish implements [Replier].
func (r *Interaction) Finish() error {
	if !r.Owed() {
		return nil // as for most calls, which then need no text
	}
	return r.FinishWith(texts.Write(r.Language, texts.Done, nil))
}

// FinishWith implements [Replier]. It leaves alone what the handler sent through the session.
func (r *Interaction) FinishWith(text string) error {
	text = markup.Cut(text, markup.MaxContent)
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.callback == 0 {
		resp := r.deferral(Private)
		if resp.Type == discordgo.InteractionResponseDeferredChannelMessageWithSource {
			resp = New(Text(text, Private))
		}
		// It makes no guess, as it must not overwrite a reply.
		switch err := r.acknowledge(resp); {
		case r.mayBeAcknowledged(err) && r.catchUp() == nil:
		case acknowledgedElsewhere(err):
			return nil
		default:
			return err
		}
	}
	switch s := r.placeholder; {
	case s == nil:
	case r.originalIsSource():
		r.dropPlaceholder()
	case !r.wasReplaced(s):
		return r.send(Text(text, s.visibility))
	}
	return nil
}

func (r *Interaction) fetch(id string) (m sent, err error) {
	err = r.do(TokenLife, rest.Request{Method: http.MethodGet, URL: r.messageURL(id), Into: &m})
	return m, err
}

func (r *Interaction) patch(id string, data *Data) error {
	return r.do(TokenLife, rest.Request{Method: http.MethodPatch, URL: r.messageURL(id), Body: edit{data}, Files: data.Files})
}

func (r *Interaction) messageURL(id string) string {
	return discordgo.EndpointWebhookMessage(r.event.AppID, r.event.Token, id)
}

// do makes a request that Discord takes only until the interaction reaches an age.
func (r *Interaction) do(until time.Duration, request rest.Request) error {
	left := until - r.age()
	if left <= 0 {
		return errExpired
	}
	usesToken := strings.HasPrefix(request.URL, discordgo.EndpointWebhooks)
	if usesToken && r.deadTokenErr != nil {
		return r.deadTokenErr
	}
	ctx, cancel := context.WithTimeout(r.ctx, left+returnTrip)
	defer cancel()
	request.Answer = true
	err := r.client.Do(ctx, request)
	code := rest.Code(err)
	tokenRefused := code == discordgo.ErrCodeUnknownWebhook || code == discordgo.ErrCodeInvalidWebhookTokenProvided
	if tokenRefused && r.age() > discordgo.InteractionDeadline {
		r.deadTokenErr = err
	}
	return err
}
