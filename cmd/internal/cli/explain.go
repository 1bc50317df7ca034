package cli

import (
	"context"
	"flag"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/breather/breather/cmd/internal/simulate"
	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/cron"
	"github.com/breather/breather/internal/rolekey"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store/memstore"
)

type explain struct {
	policyFlags
	roles []string
}

func (*explain) usage() string {
	return `usage: breather explain -policy FILE COMMAND [-role ID]... [-src DIR]

Prints each field of a command's policy, with its value and the layer that set it.
COMMAND is a full path, such as "shop buy".

  -policy FILE   the policy file
  -role ID       a role that the caller has, tier:NAME or sku:ID. Repeatable
` + srcUsage
}

func (e *explain) define(flags *flag.FlagSet) {
	e.policyFlags.define(flags)
	repeated(flags, "role", &e.roles)
}

func (e *explain) run(ctx context.Context, words []string, std Streams) error {
	path := cmdpath.Normalize(strings.Join(words, " "))
	if path == "" {
		return usageError("COMMAND is missing")
	}
	for _, role := range e.roles {
		if rolekey.Check(role) != nil {
			return usageError(fmt.Sprintf("-role takes one role's ID, or tier:NAME or sku:ID, not %q", role))
		}
	}
	policies, err := e.load(std.Err)
	if err != nil {
		return err
	}
	memory := memstore.New(memstore.Options{})
	defer memory.Close()
	engine, err := ratelimit.New(policies.Options(memory))
	if err != nil {
		return err
	}
	defer engine.Close()

	x := engine.Explain(ctx, ratelimit.Call{Command: path, Roles: e.roles, SKUs: rolekey.SKUs(e.roles)})
	var text strings.Builder
	if !x.Limited && x.Fields[0].Layer == ratelimit.LayerBuiltIn {
		fmt.Fprintf(&text, "%s: not limited, as it has no policy and limit_all is off%s\n", simulate.Printable(path), didYouMean(path, engine.Commands()))
	} else {
		fmt.Fprintf(&text, "%s: %s\n\n", simulate.Printable(path), simulate.Printable(x.Policy))
		writeFields(&text, x.Fields)
		newSpellChecker(std.Err, policies).check(path)
	}
	fmt.Fprintf(&text, "\n%s\n", strings.Join(e.notes(&x), "\n"))
	_, err = io.WriteString(std.Out, text.String())
	return err
}

func writeFields(text *strings.Builder, fields []ratelimit.Field) {
	table := tabwriter.NewWriter(text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "FIELD\tVALUE\tLAYER")
	for _, f := range fields {
		layer := strings.TrimSpace(string(f.Layer) + " " + f.From)
		fmt.Fprintf(table, "%s\t%s\t%s\n", simulate.Printable(f.Name), simulate.Printable(f.Value), simulate.Printable(layer))
	}
	_ = table.Flush() // a builder cannot fail
}

func (e *explain) notes(x *ratelimit.Explanation) (notes []string) {
	if x.Role != "" {
		notes = append(notes, fmt.Sprintf("Role %s is chosen.", x.Role))
	} else if len(e.roles) > 0 {
		notes = append(notes, "None of the roles has a policy for this command.")
	}
	notes = append(notes, nextResets(slices.Concat(x.Windows, x.CeilingWindows), time.Now())...)
	if x.Ceiling != "" {
		notes = append(notes, "The ceiling applies too: "+x.Ceiling+".")
	}
	switch role := x.Exemption.Grant.ID; x.Exemption.Source {
	case exemptions.FromBypass:
		notes = append(notes, fmt.Sprintf("Role %s is in bypass.roles, so the caller is exempt from all of this.", role))
	case exemptions.FromSchedule:
		notes = append(notes, fmt.Sprintf("A schedule exempts role %s at present.", role))
	}
	if len(e.dirs) == 0 {
		return append(notes, "Not seen: what the code declares (-src DIR reads its annotations), and admins' overrides.")
	}
	return append(notes, "Not seen: what the code declares other than by annotation, and admins' overrides.")
}

// nextResets gives the next three resets of each window that has a schedule.
func nextResets(windows []ratelimit.Window, now time.Time) (notes []string) {
	for _, w := range windows {
		zone, zoneErr := cron.Zone(w.Timezone)
		schedule, err := cron.Parse(w.Reset, zone)
		if zoneErr != nil || err != nil {
			continue // the window has an interval
		}
		var resets []string
		for next := now; len(resets) < 3; {
			next = schedule.Next(next)
			resets = append(resets, next.Format("Mon 2006-01-02 15:04 MST"))
		}
		notes = append(notes, fmt.Sprintf("The next resets of %q are %s.", w.Reset, strings.Join(resets, ", ")))
	}
	return notes
}
