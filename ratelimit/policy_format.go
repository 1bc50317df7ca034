package ratelimit

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/breather/breather/internal/duration"
)

// String gives the policy in the one-line form, which [Parse] reads back. Fields
// that the form has no words for follow in parentheses, for people only.
func (p Policy) String() string {
	var l line
	l.word(p.Off, "off")
	l.windows(&p)
	l.name("use", p.Use)
	if p.Bucket != "" && (strings.HasSuffix(l.words, " token") || strings.HasSuffix(l.words, " leaky")) && p.Use == "" {
		l.words += "-bucket" // or the next word would read as the rest of this one
	}
	l.name("bucket", p.Bucket)
	l.word(p.Cost != 0, "cost", number(p.Cost))
	l.number("max_factor", p.MaxFactor)
	l.number("interval_factor", p.IntervalFactor)
	isAtOnce := p.Concurrent != nil && *p.Concurrent > 0 && p.ConcurrentScope != ""
	if p.Concurrent != nil && !isAtOnce {
		l.word(*p.Concurrent > 0, "concurrent", strconv.Itoa(*p.Concurrent))
		l.extra(*p.Concurrent == 0, "concurrent", "off")
	}
	l.extra(p.ConcurrentScope != "" && !isAtOnce, "concurrent_scope", string(p.ConcurrentScope))
	l.queue(p.Queue)
	l.word(p.Escalate != nil && !p.Escalate.Off, "escalate")
	l.flag("refund", p.Refund)
	l.word(p.Locked != nil && *p.Locked, "locked")
	l.word(p.Locked != nil && !*p.Locked, "unlocked")
	l.flag("shadow", p.Shadow)
	l.word(p.OnStoreError == DenyOnError, "fail closed")
	l.word(p.OnStoreError == AllowOnError, "fail open")
	l.formerly(p.Formerly)
	if isAtOnce {
		l.comma()
		l.word(true, strconv.Itoa(*p.Concurrent), "at once")
		l.word(p.ConcurrentScope != ScopeUser, "per", string(p.ConcurrentScope))
	}
	l.extra(p.CostFunc != nil, "cost", "by function")
	l.extra(p.KeyFunc != nil, "key", "by function")
	l.text("missing_scope", string(p.MissingScope))
	l.text("key_prefix", p.KeyPrefix)
	l.text("store", p.Store)
	l.extra(p.Message != "", "message", strconv.Quote(p.Message))
	l.text("role_strategy", string(p.RoleStrategy))
	l.boolean("upsell", p.Upsell)
	for _, role := range p.Roles {
		l.text("role "+role.ID+":", role.Policy.String())
	}
	return l.String()
}

// A line is the one-line form of a policy while it is being written. Its methods
// write nothing for a field that is unset.
type line struct {
	words  string
	extras []string // the fields in parentheses
}

func (l *line) String() string {
	text := strings.TrimSpace(l.words)
	if text == "" {
		text = "default"
	}
	if len(l.extras) > 0 {
		text += " (" + strings.Join(l.extras, "; ") + ")"
	}
	return text
}

func (l *line) word(given bool, words ...string) {
	if given {
		l.words += " " + strings.Join(words, " ")
	}
}

func (l *line) comma() {
	if l.words != "" {
		l.words += ","
	}
}

func (l *line) extra(given bool, name, value string) {
	if given {
		l.extras = append(l.extras, name+" "+value)
	}
}

func (l *line) text(name, value string) { l.extra(value != "", name, value) }

func (l *line) number(name string, x float64) { l.extra(x != 0, name, number(x)) }

func (l *line) duration(name string, d time.Duration) { l.extra(d != 0, name, formatInterval(d)) }

func (l *line) boolean(name string, value *bool) {
	if value != nil {
		l.text(name, strconv.FormatBool(*value))
	}
}

func (l *line) flag(name string, value *bool) {
	if value != nil {
		l.word(*value, name)
		l.extra(!*value, name, "false")
	}
}

// name writes a clause with a name, if the form can spell that name.
func (l *line) name(clause, name string) {
	oneWord := !strings.ContainsFunc(name, endsName)
	l.word(name != "" && oneWord, clause, name)
	l.extra(!oneWord, clause, strconv.Quote(name))
}

// formerly writes all the names in the same way, so that their order shows.
func (l *line) formerly(names []string) {
	spelt := !slices.ContainsFunc(names, func(name string) bool { return strings.ContainsFunc(name, endsName) })
	for _, name := range names {
		l.word(spelt, "formerly", name)
		l.extra(!spelt, "formerly", strconv.Quote(name))
	}
}

// windows writes all the windows. The form has no place for what several take from
// their policy, so that is written into each.
func (l *line) windows(p *Policy) {
	shared := p.window()
	if len(p.Windows) > 0 {
		shared = Window{BurstFactor: p.BurstFactor, Align: p.Align, Reset: p.Reset, Timezone: p.Timezone, Escalate: p.Escalate}
	}
	l.window(shared, "")
	for i, w := range p.Windows {
		w.Max = cmp.Or(w.Max, p.Max)
		w.Burst = cmp.Or(w.Burst, p.Burst)
		if w.Reset == "" {
			w.Interval = cmp.Or(w.Interval, p.Interval)
			w.Algorithm = cmp.Or(w.Algorithm, p.Algorithm)
		}
		if w.Algorithm == "" || w.Algorithm == FixedWindow {
			w.KeepCount = cmp.Or(w.KeepCount, p.KeepCount)
		}
		w.By = cmp.Or(w.By, p.By)
		if len(w.Scope) == 0 {
			w.Scope = p.Scope
		}
		l.comma()
		l.window(w, windowID(&w, i)+".")
		l.extra(w.ID != "", fmt.Sprintf("window %d is", i+1), w.ID)
	}
}

// window writes a window's fields, with prefix before the names of its extras.
func (l *line) window(w Window, prefix string) {
	keeps := w.KeepCount != nil && *w.KeepCount
	isCooldown := keeps && w.Max == 1 && w.Interval != 0 && w.Interval != Ever && w.Algorithm == FixedWindow
	switch {
	case w.Max == 1 && w.Interval == Ever:
		l.word(true, "once ever")
	case w.Max != 0 && w.Interval == Ever:
		l.word(true, number(w.Max), "ever")
	case isCooldown:
		l.word(true, "cooldown", duration.Format(w.Interval))
	case w.Max != 0 && w.Interval != 0:
		l.word(true, number(w.Max)+"/"+duration.Format(w.Interval))
	case w.Max != 0 && w.Reset != "":
		l.word(true, number(w.Max)+"/reset")
	default:
		l.number(prefix+"max", w.Max)
		l.duration(prefix+"interval", w.Interval)
	}
	l.word(len(w.Scope) > 0, "per", joinScopes(w.Scope))
	l.name("by", string(w.By))
	short, _, _ := strings.Cut(string(w.Algorithm), "-")
	l.word(short != "" && !isCooldown, short)
	l.word(keeps && !isCooldown, "keep")
	l.extra(w.KeepCount != nil && !keeps, prefix+"keep_count", "false")
	l.word(w.Burst != 0, "burst", number(w.Burst))
	l.number(prefix+"burst_factor", w.BurstFactor)
	l.boolean(prefix+"align", w.Align)
	l.text(prefix+"reset", w.Reset)
	l.text(prefix+"timezone", w.Timezone)
	if e := w.Escalate; e != nil {
		name := prefix + "escalate"
		l.extra(e.Off || prefix != "", name, strconv.FormatBool(!e.Off))
		l.number(name+".after", float64(e.After))
		l.duration(name+".base", e.Base)
		l.number(name+".multiplier", e.Multiplier)
		l.number(name+".steps", float64(e.Steps))
		l.duration(name+".forget_after", e.ForgetAfter)
		l.duration(name+".decay", e.Decay)
		l.duration(name+".longest", e.Longest)
	}
}

func (l *line) queue(q *Queue) {
	if q == nil {
		return
	}
	l.flag("queue", new(!q.Off))
	l.word(!q.Off && q.Size != 0, strconv.Itoa(q.Size))
	l.word(!q.Off && q.Timeout != 0, "for", duration.Format(q.Timeout))
	l.number("queue.concurrency", float64(q.Concurrency))
	l.boolean("queue.defer", q.Defer)
	l.boolean("queue.ephemeral", q.Ephemeral)
}

func formatInterval(d time.Duration) string {
	if d == Ever {
		return "ever"
	}
	return duration.Format(d)
}

func number(x float64) string { return strconv.FormatFloat(x, 'f', -1, 64) }

func joinScopes(list []Scope) string {
	names := make([]string, len(list))
	for i, scope := range list {
		names[i] = string(scope)
	}
	return strings.Join(names, "+")
}
