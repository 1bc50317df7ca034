package rest

import (
	"net/http"
	"time"
)

// After a 403 the same kind of request is not sent for a pause, which doubles with each
// further 403. So a fixed permission is soon noticed, and a lasting one costs few requests.
const (
	firstForbiddenPause   = 10 * time.Second
	longestForbiddenPause = 5 * time.Minute
	// optionalPause is the pause for optional requests, which a spammer can cause for free.
	optionalPause = time.Hour
)

// A forbiddenKey is a route, and the permissions that a request to it needed.
type forbiddenKey struct {
	url   string
	needs int64
}

// forbidden is the latest 403 for a key.
type forbidden struct {
	refusal error
	pause   time.Duration
	// until ends the pause, and optionalUntil the one for optional requests.
	until, optionalUntil time.Time
}

// recentRefusal returns the 403 that the request would get again, or nil.
func (c *Client) recentRefusal(r *Request) error {
	if r.Needs == 0 {
		return nil
	}
	last, _ := c.forbidden.Get(forbiddenKey{r.URL, r.Needs})
	if now := c.now(); now.Before(last.until) || r.Optional && now.Before(last.optionalUntil) {
		return last.refusal
	}
	return nil
}

// rememberRefusal records a 403, or forgets one after a success.
func (c *Client) rememberRefusal(r *Request, result error) {
	key := forbiddenKey{r.URL, r.Needs}
	switch {
	case r.Needs == 0:
	case result == nil:
		c.forbidden.Delete(key)
	case Status(result) == http.StatusForbidden:
		now := c.now()
		f, _ := c.forbidden.Get(key)
		f.refusal = result
		f.pause = min(max(2*f.pause, firstForbiddenPause), longestForbiddenPause)
		f.until = now.Add(f.pause)
		if r.Optional {
			f.optionalUntil = now.Add(optionalPause)
		}
		c.forbidden.Put(key, f, max(f.pause+longestForbiddenPause, f.optionalUntil.Sub(now)))
	}
}
