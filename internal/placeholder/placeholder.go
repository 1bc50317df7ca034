// Package placeholder fills in the {names} of a denial's text.
package placeholder

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/breather/breather/internal/suggest"
)

// Values are what the placeholders stand for.
type Values struct {
	Command string // {command}
	User    string // {user}
	Retry   string // {retry}: when to try again
	Wait    string // {wait}: how long until then
	Whose   string // {whose}: whose limit it is
	Limit   string // {limit}: the amount that it allows
}

var (
	names   = []string{"command", "user", "retry", "wait", "whose", "limit"}
	pattern = regexp.MustCompile(`\{[A-Za-z_]+\}`)
)

// Check refuses a text with an unknown placeholder.
func Check(text string) error {
	for _, found := range pattern.FindAllString(text, -1) {
		if name := strings.Trim(found, "{}"); !slices.Contains(names, name) {
			return fmt.Errorf("unknown placeholder %s%s", suggest.Quote(found), suggest.Hint(name, names))
		}
	}
	return nil
}

// Fill replaces the placeholders in one pass, so that a value stays text even
// if it looks like one.
func Fill(text string, v Values) string {
	return strings.NewReplacer(
		"{command}", v.Command, "{user}", v.User, "{retry}", v.Retry,
		"{wait}", v.Wait, "{whose}", v.Whose, "{limit}", v.Limit,
	).Replace(text)
}
