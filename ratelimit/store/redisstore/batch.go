package redisstore

import (
	"bytes"
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/breather/breather/ratelimit/internal/rediserr"
	"github.com/breather/breather/ratelimit/store"
)

// A batch is the calls that go in one run of the batch script.
type batch struct {
	calls []*call
	// epoch is the one before the first call's.
	epoch     uint32
	script    *script
	packed    packer
	args      []any
	completed atomic.Bool
}

// pack fills a batch with calls. On Cluster they must share a slot.
func (r *roundTrip) pack(b *batch, calls []*call, now time.Time) {
	q := r.queue
	b.calls = append(b.calls[:0], calls...)
	b.epoch = rand.Uint32N(epochs)
	b.completed.Store(false)
	var (
		keys, wholeKeys int
		replyTTL        time.Duration
		features        feature
		rules           = make([]*store.Rule, 0, 8)
	)
	for _, c := range calls {
		keys = keys + len(c.keys)
		wholeKeys = wholeKeys + c.wholeKeys()
		features = features | c.features()
		if c.kind != kindPeek {
			replyTTL = max(replyTTL, max(c.followUntil.Sub(now), 0)+time.Second)
		}
		for i := range c.request.Counters {
			if rule := c.request.Counters[i].Rule; !slices.Contains(rules, rule) {
				rules = append(rules, rule)
				features = features | ruleFeatures(rule)
			}
		}
	}

	injected := q.store.injectedNow()
	p := &b.packed
	*p = append((*p)[:0], format)
	p.doubles(float64(r.serial))
	p.uint(int(b.epoch), 3)
	p.uint(1+wholeKeys, 2)
	p.uint(len(rules), 2)
	p.uint(len(calls), 2)
	p.flag(features.fitsFastPath() && r.repeatsKeys(calls)) // only the fast path reads this
	for _, rule := range rules {
		p.rule(rule, cmp.Or(injected, q.redisTime(now)))
	}
	q.packCalls(p, calls, rules)

	indexed := indexedKeys(calls)
	b.script = q.store.scripts.with(features)
	b.args = append(b.args[:0], "evalsha", b.script.digest, 1+keys+len(indexed), r.savedReplyKey(calls[0]))
	for _, whole := range [...]bool{true, false} {
		for _, c := range calls {
			for i := range c.keys {
				if c.keys[i].whole == whole {
					b.args = append(b.args, c.keys[i].name)
				}
			}
		}
	}
	b.args = append(b.args, indexed...)
	b.args = append(b.args, millisArgument(injected), []byte(*p), millisArgument(store.Millis(replyTTL.Milliseconds())))
	for _, c := range calls {
		for _, text := range c.texts {
			b.args = append(b.args, text)
		}
	}
	if features&usesIndex != 0 {
		b.args = append(b.args, len(indexed)/2)
	}
}

// repeatsKeys reports whether two of the calls use the same key.
func (r *roundTrip) repeatsKeys(calls []*call) bool {
	if len(calls) == 1 {
		return false
	}
	defer clear(r.seenKeys)
	for _, c := range calls {
		for i := range c.keys {
			name := c.keys[i].name
			if r.seenKeys[name] {
				return true
			}
			r.seenKeys[name] = true
		}
	}
	return false
}

// millisArgument is empty for zero.
func millisArgument(m store.Millis) string {
	if m == 0 {
		return ""
	}
	return strconv.FormatInt(int64(m), 10)
}

// packCalls packs consecutive calls that differ only in their keys and texts
// once, after their number.
func (q *nodeQueue) packCalls(p *packer, calls []*call, rules []*store.Rule) {
	run := len(*p)
	for _, c := range calls {
		start := len(*p)
		p.uint(1, 1)
		p.call(c, rules, q.redisTime(c.runBy))
		if start > run && bytes.Equal((*p)[run+1:start], (*p)[start+1:]) {
			(*p)[run]++ // maxRoundTripCalls fits a byte
			*p = (*p)[:start]
		} else {
			run = start
		}
	}
}

func (r *roundTrip) savedReplyKey(first *call) string {
	tag := "-"
	if r.queue.store.cluster != nil {
		_, tag = splitName(first.keys[0].name)
	}
	return prefixEscaper.Replace(first.prefix) + replyMarker + "{" + tag + "}" + r.name
}

func (c *call) wholeKeys() (n int) {
	for i := range c.keys {
		if c.keys[i].whole {
			n++
		}
	}
	return n
}

// rule and call write what lua/counters.lua, lua/run.lua and lua/fast_path.lua read.
func (p *packer) rule(rule *store.Rule, now store.Millis) {
	var periodStart, periodEnd store.Millis
	switch rule.Algorithm {
	case store.FixedWindow:
		p.uint(algorithmWindow, 1)
		if rule.Schedule != nil {
			periodStart, periodEnd = periodAround(rule.Schedule, now)
		}
	case store.SlidingWindow:
		p.uint(algorithmLog, 1)
	default:
		p.uint(algorithmBucket, 1)
	}
	p.flag(rule.Align)
	p.doubles(float64(rule.Rate), float64(rule.Capacity), float64(rule.Interval), float64(periodStart), float64(periodEnd))
	p.flag((&store.Counter{Rule: rule}).Divisible())
	p.flag(rule.Escalation != nil)
	if e := rule.Escalation; e != nil {
		p.doubles(float64(e.After), float64(e.Steps), float64(e.Base), e.Multiplier, float64(e.Longest), float64(e.ForgetAfter), float64(e.Decay))
	}
}

// periodAround returns the schedule's next instant, and a start from which that
// is also the next. The start is a little early if it can be, in case Redis's
// clock is behind the estimate.
func periodAround(schedule store.Schedule, now store.Millis) (start, end store.Millis) {
	next := func(after store.Millis) store.Millis { return store.Millis(schedule.Next(after.Time()).UnixMilli()) }
	start = max(now-1000, 0)
	end = next(start)
	if end <= now {
		start = now
		end = next(now)
	}
	return start, max(end, 1) // zero would mean that there is no schedule
}

func (p *packer) call(c *call, rules []*store.Rule, deadline store.Millis) {
	req := &c.request
	whole := c.wholeKeys()
	p.uint(int(c.kind), 1)
	p.uint(len(req.Counters), 2)
	p.doubles(float64(deadline))
	p.flag(req.User != "")
	p.flag(req.WantStates)
	p.uint(whole, 2)
	p.uint(len(c.keys)-whole, 2)
	p.uint(len(c.texts), 1)
	p.doubles(float64(req.Patience), float64(req.Step))
	for i := range req.Counters {
		counter := &req.Counters[i]
		p.uint(slices.Index(rules, counter.Rule)+1, 2)
		p.doubles(float64(counter.Cost))
		if c.kind.changesCounters() {
			p.doubles(float64(counter.Reset), float64(counter.Tail))
			p.uint(int(counter.Epoch), 4)
		}
	}
}

// unpack appends each call's answer, and returns Redis's time.
func (b *batch) unpack(answers []answer, reply string, received time.Time) ([]answer, store.Millis, error) {
	u := unpacker{rest: reply}
	u.bytes(batchIDSize)
	redisNow := u.millis()
	now := u.millis()
	answers = slices.Grow(answers, len(b.calls))
	texts := make([]string, 0, len(b.calls))
	for i, c := range b.calls {
		a := answer{status: status(u.uint(1)), now: now, epoch: (b.epoch + uint32(i) + 1) % epochs, received: received}
		from := len(texts)
		for range c.answerTexts(a.status) {
			texts = append(texts, u.bytes(u.uint(4)))
		}
		a.texts = texts[from:]
		if a.status == statusFailed {
			a.err = fmt.Errorf("redisstore: %s: %w", c.describe(), rediserr.WithFix(scriptError(a.texts[0])))
		}
		answers = append(answers, a)
	}
	if u.short || u.rest != "" {
		return nil, 0, errBadReply
	}
	return answers, redisNow, nil
}

func (c *call) describe() string {
	if len(c.keys) == 1 {
		return fmt.Sprintf("key %.200q", c.keys[0].name)
	}
	return fmt.Sprintf("key %.200q or one of %d more", c.keys[0].name, len(c.keys)-1)
}
