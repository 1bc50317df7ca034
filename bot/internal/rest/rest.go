// Package rest makes requests to Discord with a session's client and token.
//
// discordgo's own methods keep a bucket for every interaction for ever, make all
// edits wait for one lock, sleep through a context's end, and put tokens into
// errors. This package does none of that.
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
	"sync/atomic"
	"time"

	"github.com/bwmarrin/discordgo"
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
	session *discordgo.Session
	skew    atomic.Int64
	// clockChecked is in Unix seconds.
	clockChecked atomic.Int64
}

// New returns a client for the session.
func New(session *discordgo.Session) *Client { return &Client{session: session} }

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
	// Callback marks an interaction's callback: the one POST that is safe to
	// repeat, since Discord accepts only the first.
	Callback bool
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
		err := c.send(ctx, &r, contentType, body)
		pause := firstPause << (attempt - 1)
		switch status := Status(err); {
		case err == nil, mayHaveArrived && Code(err) == discordgo.ErrCodeInteractionHasAlreadyBeenAcknowledged:
			return nil
		case status == http.StatusTooManyRequests:
			pause = max(pause, retryAfter(err))
		case Lasting(err), errors.Is(err, errBadURL), r.Method == http.MethodPost && !r.Callback:
			return err
		default:
			mayHaveArrived = true
		}
		if attempt == last || !sleep(ctx, pause) {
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

func (c *Client) send(ctx context.Context, r *Request, contentType string, body []byte) error {
	req, err := http.NewRequestWithContext(ctx, r.Method, r.URL, bytes.NewReader(body))
	if err != nil {
		return errBadURL
	}
	req.Header.Set("Authorization", c.session.Token)
	req.Header.Set("User-Agent", c.session.UserAgent)
	if contentType != "" {
		req.Header.Set("Content-Type", contentType)
	}
	var header http.Header
	if r.Bucket != "" {
		bucket, err := c.lock(ctx, r.Bucket)
		if err != nil {
			return err
		}
		defer func() { _ = bucket.Release(header) }() // fails only on a malformed header
	}

	sent := time.Now()
	resp, err := c.session.Client.Do(req)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		err = failure.Err // without the URL, which may hold a token
	}
	if err != nil {
		return fmt.Errorf("reaching Discord: %w", err)
	}
	defer resp.Body.Close()
	header = resp.Header
	c.compareClocks(sent, header)
	answer, err := io.ReadAll(resp.Body)
	switch {
	case err != nil:
		return fmt.Errorf("reading Discord's answer: %w", err)
	case resp.StatusCode >= http.StatusMultipleChoices:
		refusal := &discordgo.RESTError{Request: req, Response: resp, ResponseBody: answer}
		_ = json.Unmarshal(answer, &refusal.Message) // a proxy's error page has none
		return refusal
	case r.Into != nil:
		return json.Unmarshal(answer, r.Into)
	default:
		return nil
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
			return nil, errors.New("the route's request limit left no time")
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

// Status is the HTTP status of a refusal, or zero for any other error.
func Status(err error) int {
	if refusal, ok := errors.AsType[*discordgo.RESTError](err); ok {
		return refusal.Response.StatusCode
	}
	return 0
}

// Code is Discord's own code for a refusal, or zero if there is none.
func Code(err error) int {
	if refusal, ok := errors.AsType[*discordgo.RESTError](err); ok && refusal.Message != nil {
		return refusal.Message.Code
	}
	return 0
}

// Lasting reports whether the same request would be refused again.
func Lasting(err error) bool {
	status := Status(err)
	return status != 0 && status < http.StatusInternalServerError && status != http.StatusTooManyRequests
}

func retryAfter(err error) time.Duration {
	var limit discordgo.TooManyRequests
	if refusal, ok := errors.AsType[*discordgo.RESTError](err); !ok || json.Unmarshal(refusal.ResponseBody, &limit) != nil {
		return time.Second
	}
	return limit.RetryAfter
}
