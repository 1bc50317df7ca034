package terminal

import (
	"context"
	"fmt"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/breather/breather/cmd/internal/playground"
)

func (t *Terminal) banner() {
	paint := t.screen.paint
	lines := []string{paint(bold, "Breather playground") + paint(dim, ": a real bot on a local Discord.")}
	if t.opts.Page != "" {
		lines = append(lines, "In a browser: "+paint(cyan, t.opts.Page))
	}
	lines = append(lines, "Type "+paint(cyan, "/ping")+" four times. "+paint(cyan, ":help")+" lists the commands, and how to switch user, roles or channel.", "")
	t.screen.print(lines...)
}

func (t *Terminal) help(context.Context, string) error {
	var commands, controls [][]string
	for _, c := range t.playground.Commands() {
		switch {
		case c.Form == playground.Menu:
			commands = append(commands, []string{":menu " + c.Label + " bob", "A context menu"})
		case c.Form == playground.Slash && c.Text:
			commands = append(commands, []string{c.Label + ", !" + c.Path + optionList(c), c.Description})
		case c.Form == playground.Slash && c.BuiltIn:
			commands = append(commands, []string{c.Label, c.Description})
		case c.Form == playground.Slash:
			commands = append(commands, []string{c.Label + optionList(c), c.Description})
		}
	}
	for _, c := range t.controls() {
		controls = append(controls, []string{":" + c.name + " " + c.args, c.help})
	}
	t.screen.print(
		t.screen.paint(bold, "  The bot")+t.screen.paint(dim, " (options are written name:value)"), table(commands),
		t.screen.paint(bold, "  The playground"), table(controls),
	)
	return nil
}

func optionList(c playground.Command) (list string) {
	for _, name := range c.Options {
		list += " [" + name + "]"
	}
	return list
}

func (t *Terminal) showLimits(ctx context.Context, name string) error {
	limits, err := t.playground.Limits(ctx, t.viewer)
	if err != nil {
		return err
	}
	if name == "" {
		t.showBalances(limits)
		return nil
	}
	command, _, err := t.playground.FindCommand(name)
	if err != nil {
		return err
	}
	for _, l := range limits {
		if l.Path == command.Path {
			t.showLimit(l)
			return nil
		}
	}
	return fmt.Errorf("%s is never limited", command.Label)
}

func (t *Terminal) showBalances(limits []playground.Limit) {
	var rows [][]string
	for _, l := range limits {
		var left []string
		for _, w := range l.Windows {
			if !w.Ceiling {
				left = append(left, fmt.Sprintf("%g of %g", w.Remaining, w.Limit))
			}
		}
		rows = append(rows, []string{l.Label, l.Status, strings.Join(left, ", "), l.Policy})
	}
	t.screen.print(table(rows))
	for _, job := range t.playground.Jobs() {
		state := "running"
		if job.Waiting {
			state = "waiting in a queue"
		}
		t.screen.remark(fmt.Sprintf("%s's %s is %s.", job.User, job.Used, state))
	}
}

func (t *Terminal) showLimit(l playground.Limit) {
	var windows, fields [][]string
	for _, w := range l.Windows {
		state := fmt.Sprintf("%g of %g left", w.Remaining, w.Limit)
		if !w.Full.IsZero() {
			state += ", full in " + playground.FormatDuration(time.Until(w.Full))
		}
		if !w.PenaltyEnd.IsZero() {
			state += ", a penalty ends in " + playground.FormatDuration(time.Until(w.PenaltyEnd))
		}
		windows = append(windows, []string{w.Label, state})
	}
	for _, f := range l.Fields {
		fields = append(fields, []string{f.Name, f.Value, strings.TrimSpace(string(f.Layer) + " " + f.From)})
	}
	t.screen.print("  " + t.screen.paint(bold, l.Label) + " " + oneLine(l.Policy) + ": " + l.Status)
	if l.Note != "" {
		t.screen.remark(l.Note)
	}
	if windows != nil {
		t.screen.print(table(windows), "")
	}
	t.screen.print(table(fields))
}

func table(rows [][]string) string {
	var out strings.Builder
	w := tabwriter.NewWriter(&out, 0, 0, 3, ' ', 0)
	for _, row := range rows {
		for i := range row {
			row[i] = oneLine(row[i])
		}
		fmt.Fprintln(w, "    "+strings.Join(row, "\t"))
	}
	_ = w.Flush() // a Builder never fails
	return strings.TrimSuffix(out.String(), "\n")
}
