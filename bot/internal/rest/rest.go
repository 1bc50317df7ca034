// Package rest makes requests to Discord with a session's client and token.
//
// discordgo's own methods keep a bucket for every interaction for ever, make all
// edits wait for one lock, sleep through a context's end, and put tokens into
// errors. This package does none of that. It also keeps within the global limit and each
// interaction's own, shares the pause after a 429, and does not repeat a request that was forbidden.
package rest

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/expiring"
)

const (
	attempts = 4
	// answerAttempts span about 6 seconds of faults.
	answerAttempts = 8
	firstPause     = 50 * time.Millisecond
	// defaultTimeout bounds a request, with its waits, whose context has no deadline.
	defaultTimeout = 2 * time.Minute
)

// errBadURL leaves out the URL, which may hold a token.
var errBadURL = errors.New("an ID or a token does not fit into a URL")

// A Client is safe for concurrent use.
type Client struct {
	session   *discordgo.Session
	now       func() time.Time
	limits    limits
	forbidden *expiring.Map[forbiddenKey, forbidden]
	// spentTokens holds when each token that has no requests left gets more.
	spentTokens *expiring.Map[string, time.Time]
	skew        atomic.Int64
	// kept, if set, is used in place of the session's client.
	kept atomic.Pointer[http.Client]
	// replies is nil unless interactions come over HTTP.
	replies atomic.Pointer[ReplyFunc]
	// clockChecked is in Unix seconds.
	clockChecked atomic.Int64
}

// New returns a client for the session. perSecond is the bot's global limit, of which
// a tenth is left for the program's own requests. now times how long a 403 is remembered.
func New(session *discordgo.Session, perSecond int, now func() time.Time) *Client {
	return &Client{
		session:     session,
		now:         now,
		limits:      limits{slots: make(chan struct{}, perSecond-perSecond/10)},
		forbidden:   expiring.New[forbiddenKey, forbidden](now),
		spentTokens: expiring.New[string, time.Time](time.Now),
	}
}

// KeepClient makes all later requests use the client that the session has at present. The
// session's client can then be replaced while they are under way.
func (c *Client) KeepClient() { c.kept.Store(c.session.Client) }

// A ReplyFunc is given a request to the callback route. It reports whether it has
// delivered the body in the interaction's HTTP reply.
type ReplyFunc func(url string, body []byte) (delivered bool)

// UseReplies offers each first response to reply. One that it delivers needs no
// request, so no pause after a 429 holds it back.
func (c *Client) UseReplies(reply ReplyFunc) { c.replies.Store(&reply) }

func (c *Client) httpClient() *http.Client {
	if kept := c.kept.Load(); kept != nil {
		return kept
	}
	return c.session.Client
}

// Close frees what the client remembers.
func (c *Client) Close() {
	c.forbidden.Close()
	c.spentTokens.Close()
}

// A Request is one call of the API.
type Request struct {
	Method string
	URL    string
	// Body is sent as JSON, and the answer is decoded into Into. Either may be nil.
	Body  any
	Files []*discordgo.File
	Into  any
	// Bucket, if set, paces the request together with the session's own to that route.
	Bucket string
	// Needs, if set, holds the permissions that the request needs. After a 403, requests
	// with the same URL and Needs get that refusal for a time, without being sent.
	Needs int64
	// Optional marks a request that can be left out. After its 403, the same optional request
	// is not sent for an hour.
	Optional bool
	// Callback marks an interaction's callback. It is safe to repeat, since Discord accepts only the first.
	Callback bool
	// Repeatable marks any other POST that does no harm if it arrives twice.
	Repeatable bool
	// Answer marks a request that a user is waiting for, which is tried more often.
	Answer bool
}

// Do makes the request. It waits out a 429 if ctx leaves the time, and repeats
// after a fault whatever is safe to repeat. A refusal is a [*discordgo.RESTError].
func (c *Client) Do(ctx context.Context, r Request) error {
	contentType, body, err := r.encode()
	if err != nil {
		return err
	}
	if reply := c.replies.Load(); reply != nil && r.Callback && ctx.Err() == nil && (*reply)(r.URL, body) {
		return nil
	}
	if _, bounded := ctx.Deadline(); !bounded {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, defaultTimeout)
		defer cancel()
	}
	last := attempts
	if r.Answer {
		last = answerAttempts
	}
	mayHaveArrived := false
	for attempt := 1; ; attempt++ {
		err := c.attempt(ctx, &r, contentType, body)
		wait := firstPause << (attempt - 1)
		switch status := Status(err); {
		case err == nil, mayHaveArrived && Code(err) == discordgo.ErrCodeInteractionHasAlreadyBeenAcknowledged:
			return nil
		case status == http.StatusTooManyRequests:
			wait = max(wait, RetryAfter(err))
		case Lasting(err), errors.Is(err, errBadURL), errors.Is(err, errNoTime), errors.Is(err, errTooManyInvalid),
			r.Method == http.MethodPost && !r.Callback && !r.Repeatable:
			return err
		default:
			mayHaveArrived = true
		}
		if attempt == last || !sleep(ctx, wait) {
			return err
		}
	}
}

func (r *Request) encode() (contentType string, body []byte, err error) {
	if r.Body == nil {
		return "", nil, nil
	}
	if len(r.Files) == 0 {
		body, err = json.Marshal(r.Body)
		return "application/json", body, err
	}
	copies := make([]*discordgo.File, len(r.Files))
	for i, file := range r.Files {
		content, err := io.ReadAll(file.Reader)
		if err != nil {
			return "", nil, fmt.Errorf("reading %s: %w", file.Name, err)
		}
		// The file stays readable, as a refused reply may be sent another way.
		file.Reader = bytes.NewReader(content)
		copies[i] = &discordgo.File{Name: file.Name, ContentType: file.ContentType, Reader: bytes.NewReader(content)}
	}
	return discordgo.MultipartBodyWithJSON(r.Body, copies)
}

// attempt sends the request once, when the limits allow it, and learns from the answer.
func (c *Client) attempt(ctx context.Context, r *Request, contentType string, body []byte) error {
	var header http.Header
	if r.Bucket != "" {
		bucket, err := c.lock(ctx, r.Bucket)
		if err != nil {
			return err
		}
		defer func() { _ = bucket.Release(header) }() // fails only on a malformed header
	}
	// The bucket is locked, so of many requests at once only the first is refused by Discord.
	if err := c.recentRefusal(r); err != nil {
		return err
	}
	if err := c.awaitToken(ctx, r); err != nil {
		return err
	}
	leave, err := c.limits.enter(ctx, r.isForInteraction())
	if err != nil {
		return err
	}
	defer leave()
	header, err = c.send(ctx, r, contentType, body)
	c.limits.record(err)
	c.rememberRefusal(r, err)
	if wait, scope := parseRateLimit(err); scope == scopeRoute {
		// The body's wait can be longer than the header's, as in a channel with slow mode.
		header = http.Header{}
		header.Set("X-RateLimit-Remaining", "0")
		header.Set("X-RateLimit-Reset-After", strconv.FormatFloat(wait.Seconds(), 'f', 3, 64))
	}
	c.rememberToken(r, header)
	return err
}

// isForInteraction reports whether the request is exempt from the global limit.
func (r *Request) isForInteraction() bool {
	return strings.HasPrefix(r.URL, discordgo.EndpointAPI+"interactions/") || strings.HasPrefix(r.URL, discordgo.EndpointWebhooks)
}

func (c *Client) send(ctx context.Context, r *Request, contentType string, body []byte) (http.Header, error) {
	req, err := http.NewRequestWithContext(ctx, r.Method, r.URL, bytes.NewReader(body))
	if err != nil {
		return nil, errBadURL
	}
	req.Header.Set("Authorization", c.session.Token)
	req.Header.Set("User-Agent", c.session.UserAgent)
	if contentType != "" {
		req.Header.Set("Content-Type", contentType)
	}

	sent := time.Now()
	resp, err := c.httpClient().Do(req)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		err = failure.Err // without the URL, which may hold a token
	}
	if err != nil {
		return nil, fmt.Errorf("reaching Discord: %w", err)
	}
	defer resp.Body.Close()
	c.compareClocks(sent, resp.Header)
	answer, err := io.ReadAll(resp.Body)
	switch {
	case err != nil:
		return resp.Header, fmt.Errorf("reading Discord's answer: %w", err)
	case resp.StatusCode >= http.StatusMultipleChoices:
		refusal := &discordgo.RESTError{Request: req, Response: resp, ResponseBody: answer}
		_ = json.Unmarshal(answer, &refusal.Message) // a proxy's error page has none
		return resp.Header, refusal
	case r.Into != nil:
		return resp.Header, json.Unmarshal(answer, r.Into)
	default:
		return resp.Header, nil
	}
}

// lock is discordgo's LockBucket, but gives up with the context.
func (c *Client) lock(ctx context.Context, name string) (*discordgo.Bucket, error) {
	bucket := c.session.Ratelimiter.GetBucket(name)
	for {
		bucket.Lock()
		wait := c.session.Ratelimiter.GetWaitTime(bucket, 1)
		if wait <= 0 {
			bucket.Remaining--
			return bucket, nil
		}
		bucket.Unlock()
		if !sleep(ctx, wait) {
			return nil, errNoTime
		}
	}
}

// sleep reports false, at once if it can tell, when ctx ends first.
func sleep(ctx context.Context, d time.Duration) bool {
	if deadline, _ := ctx.Deadline(); time.Until(deadline) < d {
		return false
	}
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
