package admin

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/ratelimit"
)

// This file puts limits into a moderator's words, as in "twice a minute for each member".

const (
	day  = 24 * time.Hour
	week = 7 * day

	// defaultLimit keeps a server's other limits out of a channel.
	defaultLimit = "default"

	noLimit   = "no limit"
	escalates = "longer waits for those who keep trying"
	queues    = "a use that comes too soon waits its turn"
)

// A limit is what a description needs to know.
type limit struct {
	windows []ratelimit.Window
	// cost is that of one use, and zero if it varies.
	cost float64
	// inChannel means that the limit holds only in one channel or category.
	inChannel bool
	queue     bool
	// running is how many uses may run at once, and empty for any number.
	running string
	// runningScope is who shares that number, if the owner has said so.
	runningScope ratelimit.Scope
}

func (l limit) isEmpty() bool { return len(l.windows) == 0 && l.running == "" }

func ownersLimit(x ratelimit.Explanation) limit {
	l := limit{windows: x.Windows, cost: x.Cost, queue: fieldValue(x.Fields, "queue") == "true"}
	if running := fieldValue(x.Fields, "concurrent"); running != "off" {
		l.running = running
	}
	if i := slices.IndexFunc(x.Fields, func(f ratelimit.Field) bool { return f.Name == "concurrent_scope" && f.Layer != ratelimit.LayerBuiltIn }); i >= 0 {
		l.runningScope = ratelimit.Scope(x.Fields[i].Value)
	}
	return l
}

func serversLimit(x ratelimit.Explanation) limit {
	return limit{windows: x.ServerWindows, cost: x.Cost, inChannel: x.ServerChannel != "", queue: fieldValue(x.ServerFields, "queue") == "true"}
}

func allCommandsLimit(x ratelimit.Explanation) limit {
	return limit{windows: x.AllCommandsWindows, cost: 1, inChannel: x.AllCommandsChannel != ""}
}

func ceilingLimit(x ratelimit.Explanation) limit { return limit{windows: x.CeilingWindows, cost: 1} }

func fieldValue(fields []ratelimit.Field, name string) string {
	if i := slices.IndexFunc(fields, func(f ratelimit.Field) bool { return f.Name == name }); i >= 0 {
		return fields[i].Value
	}
	return ""
}

// describeOverride words a limit as an admin gave it, without what it inherits.
func (t *task) describeOverride(o ratelimit.Override) string {
	p, err := ratelimit.Parse(o.Limit)
	switch {
	case err != nil:
		return markup.Code(o.Limit) // a log entry of a later release
	case p.Off || o.Limit == defaultLimit && o.Command == "":
		return noLimit
	case o.Limit == defaultLimit:
		return "the bot's own limit"
	}
	l := limit{windows: slices.Clone(p.Windows), cost: 1, inChannel: o.Channel != "", queue: p.Queue != nil && !p.Queue.Off}
	if l.windows == nil {
		l.windows = []ratelimit.Window{{Max: p.Max, Interval: p.Interval, Algorithm: p.Algorithm, Scope: p.Scope, Burst: p.Burst, By: p.By, KeepCount: p.KeepCount}}
	}
	for i := range l.windows {
		l.windows[i].Escalate = p.Escalate
		if o.Command == "" && l.windows[i].Scope == nil {
			l.windows[i].Scope = []ratelimit.Scope{ratelimit.ScopeMember}
		}
	}
	if p.ConcurrentScope != "" {
		l.running = strconv.Itoa(*p.Concurrent)
		l.runningScope = p.ConcurrentScope
		l.windows = slices.DeleteFunc(l.windows, func(w ratelimit.Window) bool { return w.Max == 0 })
	}
	if t.guild == "" {
		return t.describe(l) + " (" + markup.Code(o.Limit) + ")" // an owner can set more than is put into words
	}
	return t.describe(l)
}

func (t *task) describe(l limit) string {
	if l.isEmpty() {
		return noLimit
	}
	var parts []string
	if len(l.windows) > 0 {
		parts = t.describeRates(l)
	}
	if l.queue {
		parts = append(parts, queues)
	}
	if l.running != "" {
		running := "at most " + l.running + " running at once"
		if l.runningScope != "" {
			running += " " + describeScope(l.runningScope, false)
		}
		parts = append(parts, running)
	}
	return strings.Join(parts, "; ")
}

// describeRates has a phrase for the windows, and one each for their cost and escalation.
func (t *task) describeRates(l limit) []string {
	var rates []string
	for _, w := range l.windows {
		rates = append(rates, t.describeWindow(l, w))
	}
	parts := []string{strings.Join(rates, ", and ")}
	if l.cost == 0 {
		parts = append(parts, "the points that a use costs depend on what is typed")
	} else if l.cost != 1 {
		parts = append(parts, "each use costs "+points(l.cost))
	}
	if slices.ContainsFunc(l.windows, func(w ratelimit.Window) bool { return w.Escalate != nil && !w.Escalate.Off }) {
		parts = append(parts, escalates)
	}
	return parts
}

func (t *task) describeWindow(l limit, w ratelimit.Window) string {
	text := t.describeRate(l, w)
	var scopes []string
	for _, scope := range w.Scope {
		scopes = append(scopes, describeScope(scope, l.inChannel))
	}
	if scopes != nil {
		if strings.Contains(text, ",") {
			text += ","
		}
		text += " " + strings.Join(scopes, " and ")
	}
	if w.By == ratelimit.ByChannel {
		text += ", counted separately in each channel"
	} else if option := w.By.Option(); option != "" {
		text += ", counted separately for each " + markup.Code(option)
	}
	if w.KeepCount != nil && *w.KeepCount && w.Interval != ratelimit.Ever {
		text += ", where a wait that has begun keeps its end even if the period changes"
	}
	return text
}

func (t *task) describeRate(l limit, w ratelimit.Window) string {
	amount := times
	if l.cost != 1 {
		amount = points
	}
	isBucket := w.Algorithm == ratelimit.TokenBucket || w.Algorithm == ratelimit.LeakyBucket
	capacity := cmp.Or(w.Burst, w.Max) * cmp.Or(w.BurstFactor, 1)
	if !isBucket {
		capacity = w.Max * cmp.Or(w.BurstFactor, 1)
	}
	aligned := w.Align != nil && *w.Align
	switch {
	case w.Max == 0:
		return "the usual rate" + describeStyle(w, isBucket)
	case w.Interval == ratelimit.Ever:
		return amount(capacity) + " ever"
	case w.Reset != "":
		return amount(capacity) + " " + describeSchedule(w.Reset, w.Timezone, t.Now())
	case isBucket || w.Algorithm == "" && w.Burst != 0:
		return amount(w.Max) + " " + every(w.Interval) + describeStyle(w, true)
	case w.Algorithm == ratelimit.SlidingWindow:
		return amount(capacity) + " in any " + period(w.Interval)
	case aligned && w.Interval == day:
		return amount(capacity) + " a day, from midnight UTC"
	case aligned:
		return amount(capacity) + " " + every(w.Interval) + ", by the clock"
	default:
		return amount(capacity) + " " + every(w.Interval)
	}
}

// describeStyle says how a window counts, if not in the plain way. It starts with a comma.
func describeStyle(w ratelimit.Window, isBucket bool) (text string) {
	switch {
	case isBucket:
		text = ", coming back gradually"
	case w.Algorithm == ratelimit.SlidingWindow:
		text = ", over any stretch of time"
	}
	if capacity := cmp.Or(w.Burst, w.Max) * cmp.Or(w.BurstFactor, 1); capacity != w.Max {
		text += ", up to " + number(capacity) + " at once"
	}
	return text
}

func describeScope(scope ratelimit.Scope, inChannel bool) string {
	switch {
	case scope == ratelimit.ScopeUser:
		return "for each person"
	case scope == ratelimit.ScopeMember:
		return "for each member"
	case scope == ratelimit.ScopeGuild && inChannel:
		return "for everyone there together"
	case scope == ratelimit.ScopeGuild:
		return "for the whole server together"
	case scope == ratelimit.ScopeChannel:
		return "for everyone in a channel together"
	case scope == ratelimit.ScopeThread:
		return "for everyone in a thread or channel together"
	case scope == ratelimit.ScopeCategory:
		return "for everyone in a category together"
	case scope == ratelimit.ScopeGlobal:
		return "for all servers together"
	default:
		return "for each group that the bot counts together"
	}
}

func times(n float64) string {
	switch n {
	case 1:
		return "once"
	case 2:
		return "twice"
	default:
		return number(n) + " times"
	}
}

func points(n float64) string {
	if n == 1 {
		return "1 point"
	}
	return number(n) + " points"
}

// every is "a minute" or "every 10 seconds".
func every(d time.Duration) string {
	switch d {
	case time.Hour:
		return "an hour"
	case time.Second, time.Minute, day, week:
		return "a " + period(d)
	default:
		return "every " + period(d)
	}
}

// period is "minute", "10 seconds" or "1 hour and 30 minutes".
func period(d time.Duration) string {
	if d == week {
		return "week"
	}
	units := []struct {
		length time.Duration
		name   string
	}{{day, "day"}, {time.Hour, "hour"}, {time.Minute, "minute"}, {time.Second, "second"}}
	var parts []string
	left := d
	for _, unit := range units {
		switch {
		case d == unit.length:
			return unit.name
		case unit.length == time.Second && left%time.Second != 0:
			parts = append(parts, fmt.Sprintf("%s seconds", number(float64(left.Milliseconds())/1000)))
		case left >= unit.length:
			parts = append(parts, count(int(left/unit.length), unit.name))
		}
		left %= unit.length
	}
	return joinNames(parts)
}
