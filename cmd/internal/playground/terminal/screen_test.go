package terminal

import (
	"fmt"
	"strings"
	"testing"

	"github.com/breather/breather/cmd/internal/playground"
)

func TestColourEndsWithEachLine(t *testing.T) {
	var out strings.Builder
	s := &screen{out: &out, color: true}
	got := s.embed(playground.Embed{Color: 0x010203, Description: playground.Text{{Text: "a\nb", Bold: true}}})
	const edge = "\x1b[38;2;1;2;3m┃ \x1b[0m"
	if want := edge + "\x1b[1ma\x1b[0m\n" + edge + "\x1b[1mb\x1b[0m"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestPromptComesBackAfterAnInterruption(t *testing.T) {
	var out strings.Builder
	s := &screen{out: &out}
	s.ask("> ")
	s.print("a result")
	fmt.Fprintln(lineWriter{s, &out}, "a log line")
	s.answered()
	s.print("an answer")
	if want := "> \na result\n> \na log line\n> an answer\n"; out.String() != want {
		t.Errorf("got %q, want %q", out.String(), want)
	}
}
