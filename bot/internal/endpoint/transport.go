package endpoint

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/bwmarrin/discordgo"
)

const (
	// firstPause lets Discord read a reply before the next request. It doubles after each 404.
	firstPause = 50 * time.Millisecond
	// takenWithin is how long after it was written a reply may still be unread.
	takenWithin = discordgo.InteractionDeadline
)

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

// afterReply sends an edit or a follow-up. Discord answers those with 404 until it has read
// the reply, and does not say when it has. A 404 changed nothing, so the request is repeated.
func (t *Transport) afterReply(r *reply, request *http.Request) (*http.Response, error) {
	written := r.written()
	if written.IsZero() || r.taken.Load() {
		return t.next.RoundTrip(request)
	}
	repeatable := request.GetBody != nil || request.Body == nil
	wait := firstPause - time.Since(written)
	for pause := firstPause; ; pause *= 2 {
		select {
		case <-time.After(wait):
		case <-request.Context().Done(): // the next transport reports it
		}
		left := takenWithin - time.Since(written)
		resp, err := t.next.RoundTrip(request)
		if err == nil && resp.StatusCode < http.StatusMultipleChoices {
			r.taken.Store(true)
		}
		if err != nil || resp.StatusCode != http.StatusNotFound || left <= 0 || !repeatable {
			return resp, err
		}
		_, _ = io.Copy(io.Discard, resp.Body) // so that the connection is used again
		resp.Body.Close()
		if request, err = rewound(request); err != nil {
			return nil, err
		}
		wait = min(pause, left)
	}
}

// rewound returns a copy of a request that was sent, with its body unread.
func rewound(sent *http.Request) (request *http.Request, err error) {
	request = sent.Clone(sent.Context())
	if sent.GetBody != nil {
		request.Body, err = sent.GetBody()
	}
	return request, err
}
