package replicated

import (
	"context"
	_ "embed"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/ratelimit/internal/keytext"
	"github.com/breather/breather/ratelimit/store"
)

// page is the most facts that one round trip carries each way, which keeps Redis
// free for others during a catch-up.
const page = 500

//go:embed swap.lua
var swapSource string

// A hub is the place in Redis where processes leave their facts.
type hub struct {
	client  redis.UniversalClient
	script  *redis.Script
	keys    []string
	timeout time.Duration
}

func newHub(client redis.UniversalClient, name string, timeout time.Duration) *hub {
	stem := "breather:{replicated:" + keytext.Escape(name) + "}:"
	return &hub{
		client:  client,
		script:  redis.NewScript(swapSource),
		keys:    []string{stem + "facts", stem + "changes", stem + "expiries"},
		timeout: timeout,
	}
}

// An offer is what a process brings to the hub.
type offer struct {
	author int64
	// cursor is the number of the last change that it has seen.
	cursor int64
	// now, if set, replaces Redis's clock.
	now   store.Millis
	facts []string
}

// A reply is what it takes away.
type reply struct {
	clock store.Millis
	// lost means that Redis has lost data, and took nothing of the offer.
	lost   bool
	cursor int64
	// facts is a full page if there may be more.
	facts []string
}

// swap makes one round trip. It keeps to the timeout even if the client ignores
// deadlines, by leaving the command behind.
func (h *hub) swap(ctx context.Context, o offer) (reply, error) {
	args := []any{o.author, o.cursor, int64(o.now), page}
	for _, fact := range o.facts {
		args = append(args, fact)
	}
	ctx, cancel := context.WithTimeoutCause(ctx, h.timeout, fmt.Errorf("no answer within %v", h.timeout))
	defer cancel()
	answered := make(chan *redis.Cmd, 1)
	go func() { answered <- h.script.Run(ctx, h.client, h.keys, args...) }()
	select {
	case cmd := <-answered:
		return parseReply(cmd)
	case <-ctx.Done():
		return reply{}, context.Cause(ctx)
	}
}

func parseReply(cmd *redis.Cmd) (reply, error) {
	parts, err := cmd.Slice()
	if err != nil {
		return reply{}, err
	}
	if len(parts) != 4 {
		return reply{}, fmt.Errorf("the reply has %d parts, want 4", len(parts))
	}
	clock, _ := parts[0].(int64)
	cursor, _ := parts[2].(int64)
	facts, _ := parts[3].([]any)
	r := reply{clock: store.Millis(clock), lost: parts[1] == int64(1), cursor: cursor}
	for _, fact := range facts {
		text, _ := fact.(string) // one that was deleted by hand fails to decode
		r.facts = append(r.facts, text)
	}
	return r, nil
}
