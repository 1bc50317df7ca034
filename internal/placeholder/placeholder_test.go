package placeholder_test

import (
	"strings"
	"testing"

	"github.com/breather/breather/internal/placeholder"
)

func TestFillKeepsValuesText(t *testing.T) {
	const text = "{command} {user} {retry} {wait} {whose} {limit} {} {1}"
	got := placeholder.Fill(text, placeholder.Values{Command: "{user}", User: "u", Retry: "r", Wait: "w", Whose: "o", Limit: "l"})
	if err := placeholder.Check(text); err != nil || got != "{user} u r w o l {} {1}" {
		t.Errorf("filled as %q, %v", got, err)
	}
}

func TestCheckNamesTheTypo(t *testing.T) {
	if err := placeholder.Check("{user}, back {Retry}"); err == nil || !strings.Contains(err.Error(), `"{Retry}" (did you mean "retry"?)`) {
		t.Errorf("got %v", err)
	}
}
