package longrun

import (
	"fmt"
	"os"
	"strings"
)

// policyText returns the policy file. Its versions differ, but never in what a quota may pay.
func policyText(version int) string {
	var text strings.Builder
	fmt.Fprintf(&text, "ceiling: %d/1s, %d/1s per channel\ncommands:\n", 500+version, 5000+version)
	for _, g := range games {
		for _, w := range ways {
			if w.serve != nil {
				fmt.Fprintf(&text, "  %q: {message: Wait (version %d), %s}\n", w.pathOf(g), version, g.fileFields)
			}
		}
	}
	return text.String()
}

// savePolicy replaces the file in one step, so that a bot that starts never reads half of it.
func (r *run) savePolicy(text string) error {
	draft := r.policyFile + ".new"
	if err := os.WriteFile(draft, []byte(text), 0o600); err != nil {
		return err
	}
	return os.Rename(draft, r.policyFile)
}
