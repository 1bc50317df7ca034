package simulate

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/breather/breather/internal/duration"
	"github.com/breather/breather/ratelimit"
)

// A Summary adds up results for people. The zero value is empty.
type Summary struct {
	commands    map[string]*tally
	total       tally
	others      map[Operation]int
	first, last time.Time
}

type tally struct {
	calls, allowed, denied, exempt int
	// shadowed counts the denials that a shadow policy let run.
	shadowed    int
	reasons     map[ratelimit.Reason]int
	longestWait time.Duration
	// users says of each caller whether they were ever denied.
	users map[string]bool
}

// Add counts a result.
func (s *Summary) Add(r Result) {
	if s.commands == nil {
		*s = Summary{commands: map[string]*tally{}, others: map[Operation]int{}, first: r.At, last: r.At}
	}
	if r.At.Before(s.first) {
		s.first = r.At
	} else if r.At.After(s.last) {
		s.last = r.At
	}
	if r.Operation != Call {
		s.others[r.Operation]++
		return
	}
	if s.commands[r.Call.Command] == nil {
		s.commands[r.Call.Command] = &tally{}
	}
	s.commands[r.Call.Command].add(&r)
	s.total.add(&r)
}

func (t *tally) add(r *Result) {
	t.calls++
	if t.users == nil {
		t.users, t.reasons = map[string]bool{}, map[ratelimit.Reason]int{}
	}
	d := &r.Decision
	t.users[r.Call.User] = t.users[r.Call.User] || d.Outcome == ratelimit.Denied
	switch d.Outcome {
	case ratelimit.Allowed:
		t.allowed++
	case ratelimit.Exempt:
		t.exempt++
	case ratelimit.Denied:
		t.denied++
		t.reasons[d.Reason]++
		t.longestWait = max(t.longestWait, d.RetryAfter)
		if d.Shadow {
			t.shadowed++
		}
	}
}

// String gives a table with a row for each command.
func (s *Summary) String() string {
	if s.commands == nil {
		return "The trace is empty.\n"
	}
	var text strings.Builder
	if s.total.calls > 0 {
		table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
		fmt.Fprintln(table, "COMMAND\tCALLS\tALLOWED\tDENIED\tEXEMPT\tUSERS DENIED\tLONGEST WAIT\tREASONS")
		for _, command := range slices.Sorted(maps.Keys(s.commands)) {
			fmt.Fprintln(table, s.commands[command].row(Printable(command)))
		}
		if len(s.commands) > 1 {
			fmt.Fprintln(table, s.total.row("(all)"))
		}
		_ = table.Flush() // a builder cannot fail
		text.WriteString("\n")
	}
	counts := []string{plural(s.total.calls, Call)}
	for _, op := range operations.Values {
		if s.others[op] > 0 {
			counts = append(counts, plural(s.others[op], op))
		}
	}
	fmt.Fprintf(&text, "%s over %s, from %s.\n", strings.Join(counts, ", "), duration.Format(s.last.Sub(s.first)), s.first.Format(time.RFC3339))
	return text.String()
}

func (t *tally) row(name string) string {
	usersDenied := 0
	for _, denied := range t.users {
		if denied {
			usersDenied++
		}
	}
	wait := "-"
	if t.longestWait > 0 {
		wait = duration.Format(t.longestWait)
	}
	var reasons []string
	for _, reason := range slices.Sorted(maps.Keys(t.reasons)) {
		reasons = append(reasons, fmt.Sprint(t.reasons[reason], " ", reason))
	}
	why := cmp.Or(strings.Join(reasons, ", "), "-")
	if t.shadowed > 0 {
		why += fmt.Sprintf(" (%d only in shadow)", t.shadowed)
	}
	return fmt.Sprintf("%s\t%d\t%d\t%d\t%d\t%d of %d\t%s\t%s", name, t.calls, t.allowed, t.denied, t.exempt, usersDenied, len(t.users), wait, why)
}

func plural(n int, op Operation) string {
	if n == 1 {
		return fmt.Sprint("1 ", op)
	}
	return fmt.Sprint(n, " ", op, "s")
}

// Printable quotes text that would otherwise break a table or control a terminal.
func Printable(text string) string {
	if strings.ContainsFunc(text, func(r rune) bool { return !strconv.IsPrint(r) }) {
		return strconv.Quote(text)
	}
	return text
}
