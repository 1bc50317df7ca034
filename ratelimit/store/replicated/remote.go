package replicated

import (
	"context"
	_ "embed"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/ratelimit/internal/keytext"
	"github.com/breather/breather/ratelimit/internal/rediserr"
	"github.com/breather/breather/ratelimit/store"
)

// format is the version that swap.lua stores.
const format = "1"

// pageSize is the most entries that one round trip carries each way, so that a process
// with much to send or read does not block Redis.
const pageSize = 500

// maxRetryPause is the longest pause between two attempts at one round trip.
const maxRetryPause = 100 * time.Millisecond

//go:embed swap.lua
var swapSource string

// A remote is the three keys in Redis through which processes exchange their entries.
type remote struct {
	client  redis.UniversalClient
	script  *redis.Script
	keys    []string
	timeout time.Duration
}

func newRemote(client redis.UniversalClient, name string, timeout time.Duration) *remote {
	prefix := "breather:{replicated:" + keytext.Escape(name) + "}:"
	return &remote{
		client:  client,
		script:  redis.NewScript(swapSource),
		keys:    []string{prefix + "facts", prefix + "changes", prefix + "expiries"},
		timeout: timeout,
	}
}

// An exchangeRequest is what a process sends in one round trip.
type exchangeRequest struct {
	author int64
	// cursor is the number of the last change that the process has read.
	cursor int64
	// now, if set, replaces Redis's clock.
	now     store.Millis
	entries []string
}

// An exchangeReply is Redis's answer to it.
type exchangeReply struct {
	clock store.Millis
	// lost means that Redis has lost data, and stored none of the request's entries.
	lost   bool
	cursor int64
	// entries has pageSize elements if there may be more to read.
	entries []string
}

// roundTrip runs the script. After a temporary error it tries again until the
// timeout, which is safe because running the script twice does no harm.
func (r *remote) roundTrip(ctx context.Context, req exchangeRequest) (exchangeReply, error) {
	args := []any{req.author, req.cursor, int64(req.now), pageSize}
	for _, text := range req.entries {
		args = append(args, text)
	}
	ctx, cancel := context.WithTimeoutCause(ctx, r.timeout, fmt.Errorf("no answer within %v", r.timeout))
	defer cancel()
	for pause := time.Millisecond; ; pause = min(2*pause, maxRetryPause) {
		reply, err := r.runScript(ctx, args)
		if !rediserr.IsTemporary(err) {
			return reply, rediserr.WithFix(err)
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return exchangeReply{}, fmt.Errorf("%w: %w", context.Cause(ctx), rediserr.WithFix(err))
		}
	}
}

// endsAt reports whether the cursor is at the last change, and Redis remembers giving it to the
// author. It takes one plain command. After an error it says no, and the script finds the cause.
func (r *remote) endsAt(ctx context.Context, author, cursor int64) bool {
	ctx, cancel := context.WithTimeout(ctx, r.timeout)
	defer cancel()
	cmd, err := untilDone(ctx, func() *redis.SliceCmd {
		return r.client.HMGet(ctx, r.keys[0], "format", "head", "cursor:"+strconv.FormatInt(author, 10))
	})
	if err != nil || cmd.Err() != nil {
		return false
	}
	at := any(strconv.FormatInt(cursor, 10))
	head := at
	if cursor == 0 {
		head = nil // the first change sets it
	}
	return slices.Equal(cmd.Val(), []any{format, head, at})
}

func (r *remote) runScript(ctx context.Context, args []any) (exchangeReply, error) {
	cmd, err := untilDone(ctx, func() *redis.Cmd { return r.script.Run(ctx, r.client, r.keys, args...) })
	if err != nil {
		return exchangeReply{}, err
	}
	return parseReply(cmd)
}

// untilDone uses a goroutine, so that it returns when ctx ends even if the client
// ignores deadlines.
func untilDone[C redis.Cmder](ctx context.Context, send func() C) (C, error) {
	answered := make(chan C, 1)
	go func() { answered <- send() }()
	select {
	case cmd := <-answered:
		return cmd, nil
	case <-ctx.Done():
		var none C
		return none, context.Cause(ctx)
	}
}

func parseReply(cmd *redis.Cmd) (exchangeReply, error) {
	parts, err := cmd.Slice()
	if err != nil {
		return exchangeReply{}, err
	}
	if len(parts) != 4 {
		return exchangeReply{}, fmt.Errorf("the reply has %d parts, want 4", len(parts))
	}
	clock, _ := parts[0].(int64)
	cursor, _ := parts[2].(int64)
	entries, _ := parts[3].([]any)
	r := exchangeReply{clock: store.Millis(clock), lost: parts[1] == int64(1), cursor: cursor}
	for _, value := range entries {
		text, _ := value.(string) // an entry that was deleted by hand is nil, and later fails to decode
		r.entries = append(r.entries, text)
	}
	return r, nil
}
