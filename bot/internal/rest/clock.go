package rest

import (
	"context"
	"net/http"
	"time"

	"github.com/bwmarrin/discordgo"
)

// Skew is how far Discord's clock is known to be ahead of this machine's.
func (c *Client) Skew() time.Duration { return time.Duration(c.skew.Load()) }

// compareClocks moves the skew as little as makes it agree with a Date header.
// That counts whole seconds, and a server may reuse it for a further one.
func (c *Client) compareClocks(sent time.Time, header http.Header) {
	if date, err := http.ParseTime(header.Get("Date")); err == nil {
		least := time.Until(date)
		most := date.Add(2 * time.Second).Sub(sent)
		c.skew.Store(int64(min(max(c.Skew(), least), most)))
	}
}

// CheckClock makes a request only to learn the skew, at most once a minute.
func (c *Client) CheckClock(ctx context.Context) {
	now := time.Now().Unix()
	last := c.clockChecked.Load()
	if max(now-last, last-now) >= 60 && c.clockChecked.CompareAndSwap(last, now) {
		ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
		defer cancel()
		_ = c.Do(ctx, Request{Method: http.MethodGet, URL: discordgo.EndpointGateway}) // a refusal has a date too
	}
}
