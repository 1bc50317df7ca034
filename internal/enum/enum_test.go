package enum_test

import (
	"fmt"
	"testing"

	"github.com/breather/breather/internal/enum"
)

var colours = enum.Set[string]{Name: "colour", Values: []string{"red", "sky-blue"}, Aliases: map[string]string{"bloodred": "red"}}

func TestUnmarshal(t *testing.T) {
	for text, want := range map[string]string{
		"RED": "red <nil>", "skyBlue": "sky-blue <nil>", "Sky Blue": "sky-blue <nil>", "blood_red": "red <nil>",
		"sky-bleu": `kept unknown colour "sky-bleu" (did you mean "sky-blue"?)`,
		"":         `kept unknown colour "" (use red or sky-blue)`,
	} {
		value := "kept"
		err := colours.Unmarshal(&value, []byte(text))
		if got := fmt.Sprint(value, " ", err); got != want {
			t.Errorf("%q: %s, want %s", text, got, want)
		}
	}
}

func TestCheckTakesOnlyTheUsualSpelling(t *testing.T) {
	for value, valid := range map[string]bool{"": true, "red": true, "RED": false, "bloodred": false} {
		if err := colours.Check(value); (err == nil) != valid {
			t.Errorf("%q: %v", value, err)
		}
	}
}
