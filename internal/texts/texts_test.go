package texts_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/breather/breather/internal/enum"
	"github.com/breather/breather/internal/texts"
)

func TestFillKeepsValuesText(t *testing.T) {
	const text = "{command} {user} {retry} {wait} {whose} {limit} {} {1}"
	got := texts.Fill(text, texts.Values{"command": "{user}", "user": "u", "retry": "r", "wait": "w", "whose": "o", "limit": "l"})
	if err := texts.Check(texts.Cooldown, text); err != nil || got != "{user} u r w o l {} {1}" {
		t.Errorf("filled as %q, %v", got, err)
	}
}

func TestCheckNamesTheMistake(t *testing.T) {
	for _, c := range []struct {
		key            texts.Key
		template, want string
	}{
		{texts.Cooldown, "{user}, back {Retry}", `"{Retry}" (did you mean "retry"?)`},
		{texts.Queued, "{retry}", `"{retry}" (use command, position, start or user)`},
		{texts.Done, "{user}", "this text has none"},
		{texts.CooldownsName, "Meine Zeiten", "not a name that Discord takes"},
		{texts.CooldownsDescription, strings.Repeat("ä", 101), "at most 100"},
		{"qeued", "", `unknown key "qeued" (did you mean "queued"?)`},
	} {
		if err := texts.Check(c.key, c.template); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %s", c.key, err, c.want)
		}
	}
}

func TestKeysDifferInAnySpelling(t *testing.T) {
	var seen []string
	for _, key := range texts.Keys() {
		if slices.Contains(seen, enum.Fold(key)) {
			t.Errorf("%s is there twice", key)
		}
		seen = append(seen, enum.Fold(key))
	}
}
