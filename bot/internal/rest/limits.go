package rest

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"strconv"
	"sync"
	"time"

	"github.com/bwmarrin/discordgo"
)

const (
	// Discord bans an IP address after 10,000 answers of 401, 403 or 429 in any ten
	// minutes. Those can span two of our windows, so a window allows under half.
	// Requests for interactions stop last, because no one else can cause their refusal.
	invalidWindow             = 10 * time.Minute
	maxInvalid                = 3000
	maxInvalidForInteractions = 4000

	longestPause = 24 * time.Hour
)

var (
	errNoTime         = errors.New("the request limit of Discord left no time")
	errTooManyInvalid = errors.New("too many requests were refused by Discord: no more are sent for some minutes, to avoid an IP ban")
)

// A pause holds back requests until the time that a 429 asked for.
type pause struct {
	until   time.Time
	refusal error
}

// limits keeps the whole client within Discord's limits that cover all routes.
type limits struct {
	// slots has a place for each request in a second.
	slots chan struct{}

	mu sync.Mutex
	// ban holds back every request, and global those that are not for an interaction.
	ban, global  pause
	invalid      int
	invalidSince time.Time
}

// enter waits until a request may be sent. Call leave when Discord has answered.
func (l *limits) enter(ctx context.Context, forInteraction bool) (leave func(), err error) {
	if err := l.awaitPause(ctx, forInteraction); err != nil {
		return nil, err
	}
	if forInteraction {
		return func() {}, nil
	}
	select {
	case l.slots <- struct{}{}:
	case <-ctx.Done():
		return nil, errNoTime
	}
	// A pause may have begun meanwhile.
	if err := l.awaitPause(ctx, forInteraction); err != nil {
		<-l.slots
		return nil, err
	}
	// The slot is free a second after the request has arrived. The answer proves that
	// it has. After a second with no answer it is assumed, so slow routes block no others.
	arrived := sync.OnceFunc(func() { time.AfterFunc(time.Second, func() { <-l.slots }) })
	assumed := time.AfterFunc(time.Second, arrived)
	return func() {
		assumed.Stop()
		arrived()
	}, nil
}

// awaitPause waits out any pause. If ctx leaves no time, it returns the 429 that began it.
func (l *limits) awaitPause(ctx context.Context, forInteraction bool) error {
	for {
		p := l.currentPause(forInteraction)
		left := time.Until(p.until)
		if left <= 0 {
			return nil
		}
		if !sleep(ctx, left) {
			return p.refusal
		}
	}
}

func (l *limits) currentPause(forInteraction bool) pause {
	l.mu.Lock()
	defer l.mu.Unlock()
	windowEnd := l.invalidSince.Add(invalidWindow)
	spent := l.invalid >= maxInvalidForInteractions || l.invalid >= maxInvalid && !forInteraction
	switch {
	case spent && time.Now().Before(windowEnd):
		return pause{windowEnd, errTooManyInvalid}
	case forInteraction || l.ban.until.After(l.global.until):
		return l.ban
	default:
		return l.global
	}
}

// record counts an invalid request, and starts the pause that a 429 asks for.
func (l *limits) record(refusal error) {
	status := Status(refusal)
	if status != http.StatusUnauthorized && status != http.StatusForbidden && status != http.StatusTooManyRequests {
		return
	}
	now := time.Now()
	wait, scope := parseRateLimit(refusal)
	next := pause{now.Add(wait), refusal}
	l.mu.Lock()
	defer l.mu.Unlock()
	if now.Sub(l.invalidSince) >= invalidWindow {
		l.invalid = 0
		l.invalidSince = now
	}
	if !isShared(refusal) {
		l.invalid++
	}
	if scope == scopeAddress && next.until.After(l.ban.until) {
		l.ban = next
	}
	if scope == scopeGlobal && next.until.After(l.global.until) {
		l.global = next
	}
}

// A limitScope says which requests a 429 applies to.
type limitScope int

const (
	scopeNone limitScope = iota // it is not a 429
	scopeRoute
	scopeGlobal
	scopeAddress
)

// parseRateLimit reads a 429. One with no retry_after in its body is an IP ban.
func parseRateLimit(err error) (time.Duration, limitScope) {
	refusal, ok := errors.AsType[*discordgo.RESTError](err)
	if !ok || refusal.Response.StatusCode != http.StatusTooManyRequests {
		return 0, scopeNone
	}
	var body struct {
		RetryAfter *float64 `json:"retry_after"`
		Global     bool     `json:"global"`
	}
	header := refusal.Response.Header
	switch {
	case json.Unmarshal(refusal.ResponseBody, &body) != nil || body.RetryAfter == nil:
		seconds, _ := strconv.Atoi(header.Get("Retry-After")) // without one, the pause is a second
		return toPause(float64(max(seconds, 1))), scopeAddress
	case body.Global || header.Get("X-RateLimit-Global") == "true":
		return toPause(*body.RetryAfter), scopeGlobal
	default:
		return toPause(*body.RetryAfter), scopeRoute
	}
}

// isShared reports whether a 429 is for a limit that others used up too. Discord does not count those against the bot.
func isShared(err error) bool {
	refusal, ok := errors.AsType[*discordgo.RESTError](err)
	return ok && refusal.Response.StatusCode == http.StatusTooManyRequests && refusal.Response.Header.Get("X-RateLimit-Scope") == "shared"
}

func toPause(seconds float64) time.Duration {
	return time.Duration(min(max(seconds, 0), longestPause.Seconds()) * float64(time.Second))
}

// RetryAfter is the wait that a 429 asks for, or zero for any other error.
func RetryAfter(err error) time.Duration {
	wait, _ := parseRateLimit(err)
	return wait
}
