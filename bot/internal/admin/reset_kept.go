package admin

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/ratelimit"
)

// This file tells of what a reset keeps, or would be expected to keep.

// keepQuotasOption spares the quotas that users share.
const keepQuotasOption = "keep_shared_quotas"

// describeQuotas names each shared quota in use that a reset selects. Call it before the reset.
// It needs another search of the store, which is spent only on an owner's reset for everyone.
func (t *task) describeQuotas(selectors []ratelimit.Selector) (lines []string, err error) {
	if !t.botWide || selectors[0].User != "" {
		return nil, nil
	}
	for _, s := range selectors {
		s.SpareSharedQuotas = false
		quotas, err := t.Engine.SharedQuotas(t.Detached, s)
		if err != nil {
			return nil, err
		}
		for _, q := range quotas {
			if line := t.describeQuota(q); !slices.Contains(lines, line) {
				lines = append(lines, line)
			}
		}
	}
	switch {
	case lines == nil:
		return nil, nil
	case selectors[0].SpareSharedQuotas:
		return slices.Insert(lines, 0, "It kept what has been used of these shared quotas:"), nil
	default:
		return slices.Insert(lines, 0, "**It also erased what had been used of these shared quotas.** To keep them in a reset, add `"+keepQuotasOption+": True`."), nil
	}
}

func (t *task) describeQuota(q ratelimit.SharedQuota) string {
	const hundredths = 100
	name := "the bucket " + markup.Code(q.Bucket)
	if path := t.Engine.CurrentName(q.Bucket); slices.Contains(t.limitsUnder(""), path) {
		name = t.label(path)
	}
	cost := t.explain(ratelimit.Override{Command: q.Bucket}).Cost
	used := number(math.Round(q.Used*hundredths)/hundredths) + " used"
	if q.Counters > 1 {
		used += fmt.Sprintf(", over %d separate counts", q.Counters)
	}
	return fmt.Sprintf("- %s, %s: %s", name, t.describeWindow(limit{cost: cost}, q.Window), used)
}

// keptViolations returns a line if the member has violations that a server's reset cannot
// clear, because they are on a counter that other servers share.
func (t *task) keptViolations(s commandState) ([]string, error) {
	escalates := func(w ratelimit.Window) bool {
		return w.Escalate != nil && !w.Escalate.Off && slices.Contains(w.Scope, ratelimit.ScopeUser)
	}
	if t.guild == "" || s.Shadow || !slices.ContainsFunc(s.why.Windows, escalates) {
		return nil, nil
	}
	// In the server, a fresh count would hide the shared counter.
	outside := s.call
	outside.Guild = ""
	outside.Roles = append(slices.Clip(outside.Roles), t.guild) // @everyone
	d, err := t.Engine.Peek(t.contextFor(outside), outside)
	if err != nil {
		return nil, err
	}
	results := d.Results()
	if slices.ContainsFunc(s.why.Windows, func(w ratelimit.Window) bool { return escalates(w) && isSplit(w) }) {
		split, err := t.searchSplit(outside)
		if _, refused := errors.AsType[refusal](err); refused {
			return []string{fmt.Sprintf("Any tries over the limit on %s stay on their record.", t.label(s.path))}, nil
		}
		if err != nil {
			return nil, err
		}
		results = append(results, split...)
	}
	most := 0
	for _, r := range results {
		if r.Scope == ratelimit.ScopeUser && !r.Ceiling {
			most = max(most, r.Violations)
		}
	}
	if most == 0 {
		return nil, nil
	}
	return []string{fmt.Sprintf("They went over the limit on %s %s. That stays on their record, which other servers share, "+
		"and can make their next penalty longer. A fresh count hides it here only while it lasts.", t.label(s.path), times(float64(most)))}, nil
}
