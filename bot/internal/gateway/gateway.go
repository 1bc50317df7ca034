// Package gateway keeps a discordgo session connected, within Discord's limits.
//
// discordgo cannot be left to do that. It hides close codes, identifies again at once
// on op 9, has no read deadline, and deadlocks if op 7 or op 11 comes while it opens.
// So the session talks to a relay in this process. The relay holds the real socket,
// and passes on only the frames that are safe. The session still keeps its sequence
// number, sends the heartbeats, and reports Connect and Disconnect.
package gateway

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"time"

	"github.com/bwmarrin/discordgo"
)

const (
	// shortestPause lets discordgo's goroutines for the old connection end first.
	shortestPause = 100 * time.Millisecond
	// closeTimeout is enough for the second that discordgo sleeps in closing.
	closeTimeout = 3 * time.Second
	// stuckAfter is how much longer than the timeout a session may take to open or close.
	stuckAfter = time.Minute
)

// Options configure a [Connection].
type Options struct {
	// Timeout is how long one attempt to connect may take.
	Timeout time.Duration
	Logger  *slog.Logger
	// Speedup divides the pauses between attempts. It is for tests, and defaults to 1.
	Speedup int
}

// A Connection keeps one session connected. It is not safe for concurrent use.
type Connection struct {
	session     *discordgo.Session
	opts        Options
	shard       shard
	interceptor *interceptor
	directory   *directory
	// latest is the relay of the latest attempt.
	latest     *relay
	needsClose bool
	// toRejoin holds the voice channels that the latest login has yet to join.
	toRejoin []voiceChannel
}

// New takes over the session's reconnecting, and replaces its Dialer and Client.
func New(s *discordgo.Session, opts Options) (*Connection, error) {
	if err := checkSession(s); err != nil {
		return nil, err
	}
	opts.Speedup = max(opts.Speedup, 1)
	s.Lock()
	defer s.Unlock()
	s.ShouldReconnectOnError = false
	c := &Connection{session: s, opts: opts, shard: shardOf(s)}
	// An attempt makes up to two requests, which must leave it the time to connect.
	c.directory = &directory{client: s.Client, token: s.Token, userAgent: s.UserAgent, timeout: opts.Timeout / 4}
	c.interceptor = intercept(s)
	return c, nil
}

// shardOf reads the session's shard as discordgo does. The caller holds the session's lock.
func shardOf(s *discordgo.Session) shard {
	if s.ShardCount > 1 {
		return shard{id: s.ShardID, count: s.ShardCount}
	}
	pair := cmp.Or(s.Identify.Shard, new([2]int))
	return shard{id: pair[0], count: max(pair[1], 1)}
}

// Keep connects the session, and connects it again whenever the connection is lost.
// It returns nil when ctx ends, and leaves the session open for [Connection.Close].
//
// It returns an error that says what to do if reconnecting cannot help. It also does
// if the first connection fails, since the cause is then likely to be a setting.
func (c *Connection) Keep(ctx context.Context) error {
	retries := schedule{shards: c.shard.count}
	hasConnected := false
	for ctx.Err() == nil {
		o := c.connect(ctx, retries.attempt(), hasConnected)
		if ctx.Err() != nil {
			break
		}
		if err := fatalError(o.err, c.session); err != nil {
			return err
		}
		hasConnected = hasConnected || o.connected
		if !hasConnected && !asksToRetry(o.err) {
			return explain(o.err, c.opts.Timeout)
		}
		wait := max(retries.next(o), retryAfter(o.err))
		// The random part keeps shards that failed together from trying together.
		wait += rand.N(min(wait/4, identifyGap) + 1)
		c.logRetry(ctx, o, wait)
		timer := time.NewTimer(wait / time.Duration(c.opts.Speedup))
		if err := c.closeSession(ctx); errors.Is(err, errSessionStuck) {
			return err
		}
		waitFor(ctx, time.After(shortestPause))
		waitFor(ctx, timer.C)
		if retries.attempt().inTurn {
			c.awaitTurn(ctx)
		}
	}
	return nil
}

func (c *Connection) awaitTurn(ctx context.Context) {
	concurrency := c.directory.maxConcurrency(ctx)
	wait := c.shard.untilTurn(time.Now(), turnLength/time.Duration(c.opts.Speedup), concurrency)
	if wait == 0 || ctx.Err() != nil {
		return
	}
	turn := time.After(wait)
	c.opts.Logger.Info("waiting for this shard's turn to log in", "shard", c.shard.id, "in", wait.Round(time.Second))
	waitFor(ctx, turn)
}

// destination returns the address for an attempt, or an error if it must not identify yet.
func (c *Connection) destination(ctx context.Context, a attempt, asked string) (string, error) {
	if a.address != "" {
		return a.address, nil
	}
	address := c.directory.generalAddress(ctx, asked, a.askAgain)
	if a.resume {
		return address, nil
	}
	if left, known := c.directory.askAllowance(ctx); known {
		return address, left.check(c.shard, a.inTurn)
	}
	return address, nil
}

func (c *Connection) logRetry(ctx context.Context, o outcome, wait time.Duration) {
	level := slog.LevelWarn
	if o.connected && wait == 0 {
		level = slog.LevelInfo // Discord ends a connection every few hours
	}
	c.opts.Logger.Log(ctx, level, "not connected to Discord; trying again",
		"in", wait.Round(time.Second), "error", explain(o.err, c.opts.Timeout))
}

// connect opens the session, and returns when that fails, the connection is lost, or ctx ends.
func (c *Connection) connect(ctx context.Context, a attempt, isReconnect bool) outcome {
	disconnected := make(chan time.Time, 1)
	defer c.session.AddHandlerOnce(func(*discordgo.Session, *discordgo.Disconnect) {
		select {
		case disconnected <- time.Now():
		default:
		}
	})()

	if isReconnect && !a.resume {
		c.toRejoin = voiceChannelsOf(c.session)
	}
	r := newRelay(c.session, a.resume)
	r.destination = func(ctx context.Context, asked string) (string, error) { return c.destination(ctx, a, asked) }
	c.latest = r
	err := c.open(ctx, r)
	o := outcome{sent: opcode(r.sent.Load()), answered: time.Now(), connected: err == nil, err: err}
	switch {
	case errors.Is(err, discordgo.ErrWSAlreadyOpen):
		// The program opened the session itself, so there is no relay to report the end.
		o = outcome{sent: opIdentify, answered: o.answered, connected: true, err: errSessionClosed}
		waitFor(ctx, disconnected)
	case err == nil:
		if isReconnect {
			c.opts.Logger.Info("connected to Discord again", "resumed", a.resume)
		}
		c.rejoinVoice(ctx, r)
		waitFor(ctx, r.ctx.Done())
		o.err = context.Cause(r.ctx)
		if address := r.resumeAddress.Load(); address != nil {
			o.resumeAddress = *address
		}
	}
	o.ended = time.Now()
	return o
}

// open opens the session through the relay, which it ends if that fails.
func (c *Connection) open(ctx context.Context, r *relay) error {
	timeout := time.AfterFunc(c.opts.Timeout, func() { r.end(errNoAnswer) })
	defer timeout.Stop()
	c.interceptor.opening.Store(r)
	err := c.call(ctx, func() error {
		defer c.interceptor.opening.CompareAndSwap(r, nil)
		return c.session.Open()
	})
	c.needsClose = err == nil || errors.Is(err, discordgo.ErrWSAlreadyOpen) || ctx.Err() != nil
	if err == nil {
		return nil
	}
	if ctx.Err() != nil {
		r.sendClose() // the bot is stopping, and Discord may have logged it in already
	}
	r.end(err)
	if errors.Is(err, errSessionStuck) {
		return err
	}
	return context.Cause(r.ctx) // the relay's reason, if it failed first
}

// Close ends the gateway session and closes the discordgo session, within 4 seconds.
func (c *Connection) Close() {
	if c.latest == nil {
		return
	}
	c.latest.sendClose()
	ctx, cancel := context.WithTimeout(context.Background(), closeTimeout)
	defer cancel()
	_ = c.closeSession(ctx) // ending the relay closes the socket in any case
	c.latest.end(errSessionClosed)
}

func (c *Connection) closeSession(ctx context.Context) error {
	if !c.needsClose {
		return nil
	}
	err := c.call(ctx, c.session.Close)
	c.needsClose = err != nil
	return err
}

// call runs the session's Open or Close. They take no context and run the program's
// handlers, so call stops waiting for them when it must.
func (c *Connection) call(ctx context.Context, method func() error) error {
	result := make(chan error, 1)
	go func() { result <- method() }()
	select {
	case err := <-result:
		return err
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(c.opts.Timeout + stuckAfter):
		return errSessionStuck
	}
}

func waitFor[T any](ctx context.Context, event <-chan T) {
	select {
	case <-event:
	case <-ctx.Done():
	}
}
