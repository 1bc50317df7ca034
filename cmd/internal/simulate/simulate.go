// Package simulate replays a trace of calls through the real engine, on a virtual clock.
package simulate

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"sync/atomic"
	"time"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/textfile"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/memstore"
)

const (
	longestLine = 1 << 20
	// Expired state is dropped during a long trace. The last minute is kept, because the clock may step back.
	forgetEvery = 1 << 12 // lines
	forgetAfter = time.Minute
	// settleWithin is how long an expired charge is kept, as a higher cost may still replace it.
	settleWithin = 15 * time.Minute
)

// Options say what to simulate.
type Options struct {
	Policies
	// Start defaults to the start of 2026, in UTC.
	Start time.Time
	// Open returns an empty store that tells the time by now, and is the caller's to
	// close. The default is one in memory.
	Open func(now func() time.Time) store.Store
}

// A LineError is a mistake in one line of a trace.
type LineError struct {
	Line int
	Err  error
}

func (e *LineError) Error() string { return fmt.Sprintf("line %d: %v", e.Line, e.Err) }

// Run replays a trace of JSON Lines, and passes on each line's result as it comes.
// A blank line has a number but no result. Run stops at the first [LineError], as
// all that follows would depend on it.
func Run(ctx context.Context, opts Options, trace io.Reader, emit func(Result) error) error {
	r := &replay{start: opts.Start, charges: map[int]*ratelimit.Decision{}}
	if r.start.IsZero() {
		r.start = time.Date(2026, time.January, 1, 0, 0, 0, 0, time.UTC)
	}
	r.setClock(r.start)
	if opts.Open == nil {
		opts.Open = r.openMemory
	}
	engineOpts := opts.Options(opts.Open(r.now))
	engineOpts.Now = r.now
	var err error
	if r.engine, err = ratelimit.New(engineOpts); err != nil {
		return err
	}
	defer r.engine.Close()

	lines := bufio.NewScanner(textfile.NewReader(trace))
	lines.Buffer(nil, longestLine)
	for lines.Scan() {
		r.isCall = append(r.isCall, false)
		// Files that were joined each bring their own byte-order mark.
		line := bytes.TrimSpace(bytes.TrimPrefix(lines.Bytes(), []byte("\uFEFF")))
		if len(line) == 0 {
			continue
		}
		result, err := r.play(ctx, line)
		if err != nil {
			return &LineError{r.line(), err}
		}
		if err := emit(result); err != nil {
			return err
		}
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		return &LineError{r.line() + 1, errors.New("the line is longer than 1 MiB: a trace has one JSON object on each line")}
	}
	return lines.Err()
}

type replay struct {
	engine *ratelimit.Engine
	memory *memstore.Store // nil with the caller's store
	start  time.Time
	clock  atomic.Int64
	// isCall has an element for each line so far, and charges holds the decisions
	// that can still be refunded or settled, by line.
	isCall      []bool
	charges     map[int]*ratelimit.Decision
	sinceForget int
}

func (r *replay) now() time.Time        { return time.UnixMilli(r.clock.Load()) }
func (r *replay) setClock(to time.Time) { r.clock.Store(to.UnixMilli()) }
func (r *replay) line() int             { return len(r.isCall) }

func (r *replay) openMemory(now func() time.Time) store.Store {
	r.memory = memstore.New(memstore.Options{Now: now})
	// Close only stops the background sweep. That runs in real time, so it would
	// give different results from run to run when a trace's clock steps back.
	_ = r.memory.Close()
	return r.memory
}

func (r *replay) forget(before time.Time) {
	maps.DeleteFunc(r.charges, func(_ int, d *ratelimit.Decision) bool { return d.Reset.Add(settleWithin).Before(before) })
	if r.memory != nil {
		r.setClock(before)
		r.memory.Report() // this drops expired counters
	}
	r.sinceForget = 0
}

func (r *replay) play(ctx context.Context, line []byte) (Result, error) {
	s, err := parseStep(line, r.start)
	if err != nil {
		return Result{}, err
	}
	r.sinceForget++
	if r.sinceForget > max(forgetEvery, len(r.charges)/2) {
		r.forget(s.at.Add(-forgetAfter))
	}
	r.setClock(s.at)

	result := Result{At: s.at, Operation: s.op, Call: s.call}
	switch s.op {
	case Call:
		result.Decision, err = r.take(ctx, s.call)
	case Peek:
		result.Decision, err = r.engine.Peek(ctx, s.call)
	case Refund, Settle:
		err = r.closeCharge(ctx, &s)
	case Cooldown:
		err = r.engine.SetWindowCooldown(ctx, s.call, s.window, s.duration)
	case Grant:
		err = r.engine.Grant(ctx, s.grant())
	case Revoke:
		_, err = r.engine.Revoke(ctx, s.grant())
	case Reset:
		_, err = r.engine.Reset(ctx, ratelimit.Selector{User: s.call.User, Command: s.call.Command})
	}
	if outage := result.Decision.Outage; outage != nil {
		err = fmt.Errorf("the store failed: %w", outage)
	}
	return result, err
}

func (r *replay) take(ctx context.Context, call ratelimit.Call) (ratelimit.Decision, error) {
	d, err := r.engine.Take(ctx, call)
	r.isCall[r.line()-1] = true
	if d.Outcome == ratelimit.Allowed && !d.Reset.IsZero() {
		r.charges[r.line()] = new(d)
	}
	return d, err
}

// closeCharge refunds or settles the call of an earlier line.
func (r *replay) closeCharge(ctx context.Context, s *step) error {
	switch {
	case s.line >= r.line():
		return fmt.Errorf("cannot %s line %d, which does not come before this one", s.op, s.line)
	case !r.isCall[s.line-1]:
		return fmt.Errorf("cannot %s line %d, which is not a call (lines count from 1, blank ones too)", s.op, s.line)
	}
	var charge ratelimit.Decision
	if kept := r.charges[s.line]; kept != nil {
		charge = *kept
	}
	delete(r.charges, s.line)
	if s.op == Settle {
		return r.engine.Settle(ctx, charge, s.call.Cost)
	}
	return r.engine.Refund(ctx, charge)
}

func (s *step) grant() exemptions.Grant {
	g := exemptions.Grant{Guild: s.call.Guild, Kind: s.kind, ID: s.id, Command: s.call.Command}
	if s.duration > 0 {
		g.Expires = s.at.Add(s.duration)
	}
	return g
}
