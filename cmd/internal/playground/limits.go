package playground

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/duration"
	"github.com/breather/breather/ratelimit"
)

// A Limit is how one command would treat a viewer at present.
type Limit struct {
	Path  string `json:"path"`
	Label string `json:"label"`
	// Policy is in the one-line form.
	Policy string `json:"policy"`
	// Status is a word or two, such as "ready" or "penalty".
	Status string `json:"status"`
	// Note says what the status leaves out, if anything.
	Note    string    `json:"note"`
	Denied  bool      `json:"denied"`
	Windows []Balance `json:"windows"`
	Fields  []Field   `json:"fields"`
}

// A Balance is the state of one counter. Times that do not apply are zero.
type Balance struct {
	Label      string    `json:"label"`
	Remaining  float64   `json:"remaining"`
	Limit      float64   `json:"limit"`
	Ceiling    bool      `json:"ceiling"`
	Full       time.Time `json:"full,omitzero"`
	Violations int       `json:"violations"`
	PenaltyEnd time.Time `json:"penaltyEnd,omitzero"`
}

// A Field is one field of a policy, with the layer that set it.
type Field struct {
	Name  string          `json:"name"`
	Value string          `json:"value"`
	Layer ratelimit.Layer `json:"layer"`
	// From names the limiter or role, for those layers.
	From string `json:"from"`
}

// A Job is a call that waits in a queue, or whose handler is still running.
type Job struct {
	User    string `json:"user"`
	Used    string `json:"used"`
	Waiting bool   `json:"waiting"`
}

// Limits describes each of the bot's own commands. It spends nothing.
func (p *Playground) Limits(ctx context.Context, v Viewer) (all []Limit, err error) {
	call := p.caller(v)
	roles := p.Roles()
	for _, c := range p.commands {
		if c.BuiltIn {
			continue
		}
		call.Command = c.Path
		d, err := p.engine.Preview(ctx, call)
		if err != nil {
			return nil, err
		}
		x := p.engine.Explain(ctx, call)
		l := Limit{Path: c.Path, Label: c.Label, Policy: policyOf(x), Status: statusOf(x, d), Denied: !d.Allowed(), Fields: fieldsOf(x, roles)}
		l.Note = noteOf(x, d)
		results, err := p.resultsInUse(ctx, call, d)
		if err != nil {
			return nil, err
		}
		var ceiling []Balance
		for _, r := range results {
			if r.Ceiling {
				ceiling = append(ceiling, balanceOf(r))
			} else {
				l.Windows = append(l.Windows, balanceOf(r))
			}
		}
		l.Windows = append(l.Windows, ceiling...)
		all = append(all, l)
	}
	return all, nil
}

// resultsInUse is the decision's results. For a window that is split by an option, it
// has the counters that are in use, if any are.
func (p *Playground) resultsInUse(ctx context.Context, call ratelimit.Call, d ratelimit.Decision) ([]ratelimit.Result, error) {
	results := d.Results()
	if !slices.ContainsFunc(results, func(r ratelimit.Result) bool { return r.By.Option() != "" }) {
		return results, nil
	}
	inUse, err := p.engine.PeekSplit(ctx, call)
	inUse = slices.DeleteFunc(inUse, func(r ratelimit.Result) bool { return r.By.Option() == "" })
	results = slices.DeleteFunc(results, func(r ratelimit.Result) bool {
		return slices.ContainsFunc(inUse, func(used ratelimit.Result) bool { return used.Window == r.Window && used.By == r.By })
	})
	return append(inUse, results...), err
}

// Jobs lists everyone's unfinished calls, oldest first.
func (p *Playground) Jobs() (all []Job) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, c := range p.calls {
		if c.waiting || c.running {
			all = append(all, Job{User: NameOf(Users(), c.viewer.User), Used: Sanitize(c.used), Waiting: c.waiting})
		}
	}
	return all
}

// policyOf leaves out what the one-line form puts in parentheses: the fields have that.
func policyOf(x ratelimit.Explanation) string {
	switch {
	case !x.Limited:
		return "off"
	case x.Server != "" && x.Kept != "":
		return x.Server + ", and the owner's " + x.Kept
	case x.Server != "":
		return x.Server
	}
	short, _, _ := strings.Cut(x.Policy, " (")
	for _, w := range x.Windows {
		if w.Reset != "" {
			short = strings.Replace(short, "/reset", fmt.Sprintf(", reset at %q", w.Reset), 1)
		}
	}
	return short
}

func statusOf(x ratelimit.Explanation, d ratelimit.Decision) string {
	passes := d.Outcome != ratelimit.Denied
	switch {
	case passes && !x.Limited:
		return "not limited"
	case passes && isExempt(x) && !countsCommand(d):
		return "exempt"
	case passes && isExempt(x) && x.Liftable:
		return "partly exempt"
	case passes:
		return "ready"
	case d.Shadow:
		return "over, in shadow"
	case d.Reason == ratelimit.ReasonLimit:
		return "used up"
	default:
		return strings.ReplaceAll(string(d.Reason), "-", " ")
	}
}

func noteOf(x ratelimit.Explanation, d ratelimit.Decision) string {
	switch {
	case d.Reason == ratelimit.ReasonBusy:
		return "An earlier call is still running."
	case !isExempt(x) || !x.Limited || d.Outcome == ratelimit.Exempt:
		return ""
	case countsCommand(d):
		return "You have an exemption, but a server's admins cannot lift the limits below."
	default:
		return "Your exemption lifts this command's own limit, but not the ceiling."
	}
}

func isExempt(x ratelimit.Explanation) bool { return x.Exemption.Reach != exemptions.None }

// countsCommand reports whether any of the command's own counters applies to the call.
func countsCommand(d ratelimit.Decision) bool {
	return slices.ContainsFunc(d.Results(), func(r ratelimit.Result) bool { return !r.Ceiling && !r.AllCommands })
}

// fieldsOf gives the fields in force: a server's, and the owner's if any of its windows stay.
func fieldsOf(x ratelimit.Explanation, roles []Named) (all []Field) {
	if !x.Limited {
		x.Fields = slices.DeleteFunc(x.Fields, func(f ratelimit.Field) bool { return f.Name != "limit" })
	}
	add := func(prefix string, fields []ratelimit.Field) {
		for _, f := range fields {
			if f.Layer == ratelimit.LayerRole {
				f.From = NameOf(roles, f.From)
			}
			all = append(all, Field{prefix + strings.TrimPrefix(f.Name, "windows."), f.Value, f.Layer, f.From})
		}
	}
	add("", x.ServerFields)
	if x.Server == "" {
		add("", x.Fields)
	} else if x.Kept != "" {
		add("owner's ", x.Fields)
	}
	return all
}

func balanceOf(r ratelimit.Result) Balance {
	const tenths = 10
	b := Balance{
		Remaining: math.Floor(r.Remaining*tenths) / tenths, Limit: r.Limit, Ceiling: r.Ceiling,
		Violations: r.Violations, PenaltyEnd: r.PenaltyEnd,
	}
	if r.Remaining < r.Limit {
		b.Full = r.Reset
	}
	period := "scheduled"
	if r.Interval == ratelimit.Ever {
		period = "lifetime"
		b.Full = time.Time{}
	} else if r.Interval > 0 {
		period = duration.Format(r.Interval)
	}
	b.Label = fmt.Sprintf("%s %s per %s", period, strings.ReplaceAll(string(r.Algorithm), "-", " "), r.Scope)
	if r.By != "" {
		b.Label += strings.TrimRight(fmt.Sprintf(" by %s %s", r.By, Sanitize(r.Part)), " ")
	}
	if r.Ceiling {
		b.Label = period + " ceiling, all commands"
		if r.Scope != ratelimit.ScopeUser {
			b.Label += ", per " + string(r.Scope)
		}
	} else if r.Override {
		b.Label += ", set by this server"
	}
	return b
}
