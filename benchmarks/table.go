package main

import (
	"fmt"
	"strings"
	"text/tabwriter"
	"time"
)

// A table prints rows in columns.
type table struct{ columns *tabwriter.Writer }

func (s *suite) table(title string, columns ...string) table {
	fmt.Fprintf(s.out, "\n%s\n", title)
	t := table{tabwriter.NewWriter(s.out, 0, 0, 3, ' ', 0)}
	t.row("%s", strings.Join(columns, "\t"))
	return t
}

// row takes a format whose cells are separated by tabs.
func (t table) row(format string, args ...any) { fmt.Fprintf(t.columns, "  "+format+"\n", args...) }

func (t table) print() { _ = t.columns.Flush() }

// shortDuration rounds a duration to three digits.
func shortDuration(d time.Duration) string {
	unit := time.Duration(1)
	for d.Abs()/unit >= 1000 {
		unit *= 10
	}
	return d.Round(unit).String()
}
