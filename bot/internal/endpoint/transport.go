package endpoint

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/bwmarrin/discordgo"
)

// takenWithin is how long after it was written a reply may still be unread.
const takenWithin = discordgo.InteractionDeadline

// triesAt are the times after a reply at which the next request is sent, until Discord has read it.
var triesAt = [...]time.Duration{50 * time.Millisecond, 250 * time.Millisecond, time.Second, takenWithin}

// A Transport stands between a session and Discord. For an interaction that came over
// HTTP, it turns the request to the callback route into the HTTP reply. So the code
// that answers is the same as over the gateway, and a handler may use the session too.
// All other requests pass through.
type Transport struct {
	next http.RoundTripper
	// byID and byToken hold each *reply until Discord must have read it.
	byID, byToken sync.Map
}

// Install gives the session a copy of its client that has a new Transport.
func Install(session *discordgo.Session) *Transport {
	session.Lock()
	defer session.Unlock()
	client := *session.Client
	t := &Transport{next: cmp.Or(client.Transport, http.DefaultTransport)}
	client.Transport = t
	session.Client = &client
	return t
}

// Serve runs answer in a goroutine, which may outlast the request. It returns once it has
// replied: with the interaction's first response if that can go there, and otherwise with 202.
func (t *Transport) Serve(w http.ResponseWriter, request *http.Request, i *discordgo.Interaction, answer func()) {
	r := newReply()
	id, token := i.ID, i.Token
	t.byID.Store(id, r)
	t.byToken.Store(token, r)
	time.AfterFunc(discordgo.InteractionDeadline+takenWithin, func() {
		t.byID.CompareAndDelete(id, r)
		t.byToken.CompareAndDelete(token, r)
	})
	go func() {
		defer r.close()
		answer()
	}()
	r.serve(w, request)
}

// Reply puts the body of a request to the callback route into the HTTP reply, and reports whether it could.
func (t *Transport) Reply(url string, body []byte) bool {
	r, isCallback := t.replyFor(url)
	if r == nil || !isCallback {
		return false
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.writtenAt.IsZero() && fitsReply(body) && r.send(body)
}

// RoundTrip implements [http.RoundTripper].
func (t *Transport) RoundTrip(request *http.Request) (*http.Response, error) {
	switch r, isCallback := t.replyFor(request.URL.String()); {
	case r == nil, isCallback && request.Body == nil:
		return t.next.RoundTrip(request)
	case isCallback:
		return t.callback(r, request)
	default:
		return t.afterReply(r, request)
	}
}

// replyFor returns the reply of the interaction that a URL belongs to, or nil.
func (t *Transport) replyFor(url string) (r *reply, isCallback bool) {
	address, _, _ := strings.Cut(url, "?")
	// The routes are interactions/ID/TOKEN/callback and webhooks/APPLICATION/TOKEN/...
	route := strings.Split(strings.TrimPrefix(address, discordgo.EndpointAPI), "/")
	isCallback = len(route) == 4 && route[0] == "interactions"
	var found any
	if isCallback {
		found, _ = t.byID.Load(route[1])
	} else if len(route) >= 3 && route[0] == "webhooks" {
		found, _ = t.byToken.Load(route[2])
	}
	r, _ = found.(*reply)
	return r, isCallback
}

// CloseIdleConnections lets [http.Client.CloseIdleConnections] reach the transport behind this one.
func (t *Transport) CloseIdleConnections() {
	(&http.Client{Transport: t.next}).CloseIdleConnections()
}

// callback delivers a first response, and answers as the callback route would.
func (t *Transport) callback(r *reply, request *http.Request) (*http.Response, error) {
	body, err := io.ReadAll(request.Body)
	request.Body.Close()
	if err != nil {
		return nil, err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.writtenAt.IsZero() {
		// Discord is not asked, because this response could overtake the first.
		const refusal = `{"code":%d,"message":"Interaction has already been acknowledged."}`
		return response(request, http.StatusBadRequest, fmt.Sprintf(refusal, discordgo.ErrCodeInteractionHasAlreadyBeenAcknowledged)), nil
	}
	if fitsReply(body) && r.send(body) {
		return response(request, http.StatusNoContent, ""), nil
	}
	defer r.close()
	request = request.Clone(request.Context())
	request.Body = io.NopCloser(bytes.NewReader(body))
	return t.next.RoundTrip(request)
}

func response(request *http.Request, status int, body string) *http.Response {
	return &http.Response{
		Request: request, StatusCode: status, Status: fmt.Sprintf("%d %s", status, http.StatusText(status)),
		Header: http.Header{}, Body: io.NopCloser(strings.NewReader(body)), ContentLength: int64(len(body)),
	}
}

// afterReply sends an edit or a follow-up. Discord does not know the token until it has read
// the reply, and does not say when it has. That refusal changed nothing, so the request is repeated.
func (t *Transport) afterReply(r *reply, request *http.Request) (*http.Response, error) {
	written := r.written()
	if written.IsZero() || r.taken.Load() {
		return t.next.RoundTrip(request)
	}
	repeatable := request.GetBody != nil || request.Body == nil
	for at := triesAt[0]; ; {
		select {
		case <-time.After(at - time.Since(written)):
		case <-request.Context().Done(): // the next transport reports it
		}
		sentAt := time.Since(written)
		resp, err := t.next.RoundTrip(request)
		if err != nil {
			return nil, err
		}
		if resp.StatusCode < http.StatusMultipleChoices {
			r.taken.Store(true)
		}
		next := slices.IndexFunc(triesAt[:], func(later time.Duration) bool { return later > max(at, sentAt) })
		if next < 0 || !repeatable || !isUnknownToken(resp) {
			return resp, nil
		}
		resp.Body.Close()
		if request, err = rewound(request); err != nil {
			return nil, err
		}
		at = triesAt[next]
	}
}

// isUnknownToken reports whether Discord refused a request for its token. The body can still be read.
func isUnknownToken(resp *http.Response) bool {
	if resp.StatusCode != http.StatusNotFound {
		return false
	}
	body, _ := io.ReadAll(resp.Body) // one that is cut short has no code
	resp.Body.Close()
	resp.Body = io.NopCloser(bytes.NewReader(body))
	var refusal discordgo.APIErrorMessage
	return json.Unmarshal(body, &refusal) == nil && refusal.Code == discordgo.ErrCodeUnknownWebhook
}

// rewound returns a copy of a request that was sent, with its body unread.
func rewound(sent *http.Request) (request *http.Request, err error) {
	request = sent.Clone(sent.Context())
	if sent.GetBody != nil {
		request.Body, err = sent.GetBody()
	}
	return request, err
}
