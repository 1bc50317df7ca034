package policyfile

import (
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/breather/breather/internal/suggest"
	"github.com/breather/breather/ratelimit"
)

// keyHint guesses what was meant by a key that is not one of names.
func keyHint(in value, p pair, names []string) string {
	nearest, near := suggest.Nearest(p.key, names)
	if nearest == "by" && isLine(p.node) {
		near = false // more likely a subcommand, such as "buy"
	}
	top := in.at.parent == nil
	switch {
	case spacingHint(p.key) != "":
		return spacingHint(p.key)
	case p.noColon && !near:
		return " (inside braces, a value with a comma needs quotes)"
	case top && holdsAnchor(p.node) && near:
		return fmt.Sprintf(` (did you mean %q? A key that only holds anchors starts with "x-")`, nearest)
	case top && holdsAnchor(p.node):
		return fmt.Sprintf(" (if it only holds anchors, call it %s)", suggest.Quote("x-"+p.key))
	case near:
		return suggest.Hint(p.key, names)
	case top && isLine(p.node):
		return ` (a command goes under "commands:", indented)`
	case !top && in.at.parent.field() == "commands" && isLine(p.node):
		return fmt.Sprintf(` (a rate goes under "limit", and a subcommand has an entry of its own, as %s)`, suggest.Quote(in.at.name+" "+p.key))
	default:
		return " (the keys here are " + strings.Join(names, ", ") + ")"
	}
}

func isLine(n *yaml.Node) bool {
	if len(n.Value) > maxName {
		return false
	}
	_, err := ratelimit.Parse(n.Value)
	return err == nil
}

func holdsAnchor(n *yaml.Node) bool {
	return n.Anchor != "" || slices.ContainsFunc(n.Content, func(child *yaml.Node) bool { return child.Anchor != "" })
}

// spacingHint is for a key and value that YAML has read as one word.
func spacingHint(text string) string {
	switch _, after, found := strings.Cut(text, ":"); {
	case !found || strings.HasPrefix(after, " "):
		return ""
	case strings.HasPrefix(after, noBreakSpace):
		return " (the space after the colon is a no-break space: type it again)"
	default:
		return " (a colon needs a space after it)"
	}
}
