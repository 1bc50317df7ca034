package gateway

import (
	"cmp"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"sync"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/rest"
)

// A directory asks Discord's API for the gateway's address and the allowance of identifies.
// The gateway may work while the API does not, so no request is needed to succeed.
type directory struct {
	client    *http.Client
	token     string
	userAgent string
	timeout   time.Duration

	mu sync.Mutex
	// address and concurrency are the latest that are known, or zero.
	address     string
	concurrency int
	pausedUntil time.Time
}

// generalAddress returns the address for all but resumes. The first is the one that the session found.
func (d *directory) generalAddress(ctx context.Context, sessionFound string, askAgain bool) string {
	var answer discordgo.GatewayBotResponse
	if askAgain {
		answer = d.ask(ctx, discordgo.EndpointGateway)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.address = cmp.Or(answer.URL, d.address, sessionFound)
	return d.address
}

// askAllowance reports false if Discord does not say.
func (d *directory) askAllowance(ctx context.Context) (allowance, bool) {
	limit := d.ask(ctx, discordgo.EndpointGatewayBot).SessionStartLimit
	if limit.Total <= 0 {
		return allowance{}, false
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.concurrency = max(limit.MaxConcurrency, 1)
	return allowance{
		remaining:   limit.Remaining,
		resetAfter:  time.Duration(limit.ResetAfter) * time.Millisecond,
		concurrency: d.concurrency,
	}, true
}

// maxConcurrency returns how many shards may identify at once, or 1 if Discord does not say.
func (d *directory) maxConcurrency(ctx context.Context) int {
	d.mu.Lock()
	known := d.concurrency
	d.mu.Unlock()
	if known > 0 {
		return known
	}
	a, _ := d.askAllowance(ctx)
	return max(a.concurrency, 1)
}

// ask returns an empty answer if the request fails, or an earlier 429 still holds.
func (d *directory) ask(ctx context.Context, url string) discordgo.GatewayBotResponse {
	d.mu.Lock()
	paused := time.Now().Before(d.pausedUntil)
	d.mu.Unlock()
	if paused {
		return discordgo.GatewayBotResponse{}
	}
	answer, err := d.get(ctx, url)
	if err != nil {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.pausedUntil = time.Now().Add(rest.RetryAfter(err))
		return discordgo.GatewayBotResponse{}
	}
	return answer
}

// get does not use the session's methods, whose waits cannot be cancelled.
func (d *directory) get(ctx context.Context, url string) (answer discordgo.GatewayBotResponse, err error) {
	ctx, cancel := context.WithTimeout(ctx, d.timeout)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return answer, err
	}
	req.Header.Set("Authorization", d.token)
	req.Header.Set("User-Agent", d.userAgent)
	resp, err := d.client.Do(req)
	if err != nil {
		return answer, err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return answer, refusal(req, resp)
	}
	err = json.NewDecoder(resp.Body).Decode(&answer)
	return answer, err
}

// refusal reads a response into the error that package rest understands.
func refusal(req *http.Request, resp *http.Response) error {
	body, _ := io.ReadAll(resp.Body) // without it, the header gives any wait
	return &discordgo.RESTError{Request: req, Response: resp, ResponseBody: body}
}
