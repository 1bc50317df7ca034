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

	"github.com/breather/breather/ratelimit/store"
)

const epochs = 1 << 24

// A batch is the calls that go in one run of the batch script.
type batch struct {
	calls []*call
	// epoch is the one before the first call's.
	epoch   uint32
	script  *script
	packed  packer
	args    []any
	settled atomic.Bool
}

// pack fills a batch with calls that share a slot, if there are slots.
func (f *flight) pack(b *batch, calls []*call, now time.Time) {
	l := f.lane
	b.calls, b.epoch = append(b.calls[:0], calls...), rand.Uint32N(epochs)
	b.settled.Store(false)
	var (
		keys, wholeKeys int
		keepReceipt     time.Duration
		features        feature
		rules           = make([]*store.Rule, 0, 8)
	)
	for _, c := range calls {
		keys, wholeKeys, features = keys+len(c.keys), wholeKeys+c.wholeKeys(), features|c.features()
		if c.op != opPeek {
			keepReceipt = max(keepReceipt, max(c.followUntil.Sub(now), 0)+time.Second)
		}
		for i := range c.request.Counters {
			if rule := c.request.Counters[i].Rule; !slices.Contains(rules, rule) {
				rules, features = append(rules, rule), features|ruleFeatures(rule)
			}
		}
	}

	injected, p := l.store.injectedNow(), &b.packed
	*p = append((*p)[:0], format)
	p.doubles(float64(f.serial))
	p.uint(int(b.epoch), 3)
	p.uint(1+wholeKeys, 2)
	p.uint(len(rules), 2)
	p.uint(len(calls), 2)
	for _, rule := range rules {
		p.rule(rule, cmp.Or(injected, l.redisTime(now)))
	}
	l.packCalls(p, calls, rules)

	b.script = l.store.scripts.with(features)
	b.args = append(b.args[:0], "evalsha", b.script.digest, 1+keys, f.receiptName(calls[0]))
	for _, whole := range [...]bool{true, false} {
		for _, c := range calls {
			for i := range c.keys {
				if c.keys[i].whole == whole {
					b.args = append(b.args, c.keys[i].name)
				}
			}
		}
	}
	b.args = append(b.args, millisArgument(injected), []byte(*p), millisArgument(store.Millis(keepReceipt.Milliseconds())))
	for _, c := range calls {
		for _, text := range c.texts {
			b.args = append(b.args, text)
		}
	}
}

// millisArgument is empty for zero.
func millisArgument(m store.Millis) string {
	if m == 0 {
		return ""
	}
	return strconv.FormatInt(int64(m), 10)
}

// packCalls packs each run of like calls once, after its length.
func (l *lane) packCalls(p *packer, calls []*call, rules []*store.Rule) {
	run := len(*p)
	for _, c := range calls {
		start := len(*p)
		p.uint(1, 1)
		p.call(c, rules, l.redisTime(c.runBy))
		if start > run && bytes.Equal((*p)[run+1:start], (*p)[start+1:]) {
			(*p)[run]++ // a flight has too few calls to overflow it
			*p = (*p)[:start]
		} else {
			run = start
		}
	}
}

func (f *flight) receiptName(first *call) string {
	tag := "-"
	if f.lane.store.cluster != nil {
		_, tag = splitName(first.keys[0].name)
	}
	return prefixEscaper.Replace(first.prefix) + receiptMarker + "{" + tag + "}" + f.name
}

func (c *call) wholeKeys() (n int) {
	for i := range c.keys {
		if c.keys[i].whole {
			n++
		}
	}
	return n
}

func (p *packer) rule(rule *store.Rule, now store.Millis) {
	var periodStart, periodEnd store.Millis
	switch rule.Algorithm {
	case store.FixedWindow:
		if p.uint(1, 1); rule.Schedule != nil {
			periodStart, periodEnd = periodAround(rule.Schedule, now)
		}
	case store.SlidingWindow:
		p.uint(2, 1)
	default:
		p.uint(3, 1)
	}
	p.flag(rule.Align)
	p.flag((&store.Counter{Rule: rule}).Divisible())
	p.flag(rule.Escalation != nil)
	p.doubles(float64(rule.Rate), float64(rule.Capacity), float64(rule.Interval), float64(periodStart), float64(periodEnd))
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
	if end = next(start); end <= now {
		start, end = now, next(now)
	}
	return start, max(end, 1) // zero would mean that there is no schedule
}

func (p *packer) call(c *call, rules []*store.Rule, deadline store.Millis) {
	req, whole := &c.request, c.wholeKeys()
	p.uint(int(c.op), 1)
	p.flag(req.User != "")
	p.flag(req.WantStates)
	p.uint(whole, 2)
	p.uint(len(c.keys)-whole, 2)
	p.uint(len(c.texts), 1)
	p.uint(len(req.Counters), 2)
	p.doubles(float64(deadline), float64(req.Patience), float64(req.Step))
	for i := range req.Counters {
		counter := &req.Counters[i]
		p.uint(slices.Index(rules, counter.Rule)+1, 2)
		p.doubles(float64(counter.Cost))
		if c.op == opRefund {
			p.doubles(float64(counter.Reset), float64(counter.Tail))
			p.uint(int(counter.Epoch), 4)
		}
	}
}

// unpack appends each call's answer, and returns Redis's time.
func (b *batch) unpack(answers []answer, reply string, received time.Time) ([]answer, store.Millis, error) {
	u := unpacker{rest: reply}
	u.bytes(9) // the format and serial, by which the script knows its receipt
	redisNow, now := u.millis(), u.millis()
	answers, texts := slices.Grow(answers, len(b.calls)), make([]string, 0, len(b.calls))
	for i, c := range b.calls {
		a := answer{status: status(u.uint(1)), now: now, epoch: (b.epoch + uint32(i) + 1) % epochs, received: received}
		from := len(texts)
		for range c.answerTexts(a.status) {
			texts = append(texts, u.bytes(u.uint(4)))
		}
		if a.texts = texts[from:]; a.status == statusFailed {
			a.err = fmt.Errorf("redisstore: %s: %w", c.describe(), scriptError(a.texts[0]))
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
