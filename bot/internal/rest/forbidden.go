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
)

// A forbiddenKey is a route, and the permissions that a request to it needed.
type forbiddenKey struct {
	url   string
	needs int64
}

// forbidden is the latest 403 for a key.
type forbidden struct {
	refusal error
	at      time.Time
	pause   time.Duration
}

// recentRefusal returns the 403 that the request would get again, or nil.
func (c *Client) recentRefusal(r *Request) error {
	if r.Needs == 0 {
		return nil
	}
	last, found := c.forbidden.Get(forbiddenKey{r.URL, r.Needs})
	if found && c.now().Sub(last.at) < last.pause {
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
		last, _ := c.forbidden.Get(key)
		next := min(max(2*last.pause, firstForbiddenPause), longestForbiddenPause)
		c.forbidden.Put(key, forbidden{result, c.now(), next}, next+longestForbiddenPause)
	}
}
