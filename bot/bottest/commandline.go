package bottest

import (
	"errors"
	"fmt"
	"strings"
	"unicode"

	"github.com/breather/breather/bot/internal/commandrules"
)

// commandLine is a slash command as typed, before it is matched to a definition.
type commandLine struct {
	path []string // command, group, subcommand
	args []argument
}

type argument struct {
	name, text string
	quoted     bool
}

func parseLine(text string) (line commandLine, err error) {
	rest := strings.TrimPrefix(strings.TrimSpace(text), "/")
	for rest != "" {
		word, after := cutWord(rest)
		name, value, isOption := strings.Cut(word, ":")
		last := len(line.args) - 1
		isOption = isOption && commandrules.IsName(name)
		switch {
		case isOption && strings.HasPrefix(value, `"`):
			if value, after, err = cutQuoted(rest[len(name)+len(`:"`):]); err != nil {
				return line, fmt.Errorf("option %q: %w", name, err)
			}
			line.args = append(line.args, argument{name, value, true})
		case isOption:
			line.args = append(line.args, argument{name: name, text: value})
		case last < 0:
			line.path = append(line.path, word)
		case line.args[last].quoted:
			return line, fmt.Errorf("%q follows a quoted value; write options as name:value", word)
		default: // as in a client, a value runs on until the next option
			line.args[last].text = strings.TrimSpace(line.args[last].text + " " + word)
		}
		rest = strings.TrimSpace(after)
	}
	if len(line.path) == 0 || line.path[0] == "" {
		return line, errors.New("a slash command starts with its name, as in /ping")
	}
	return line, nil
}

func cutWord(text string) (word, rest string) {
	if at := strings.IndexFunc(text, unicode.IsSpace); at >= 0 {
		return text[:at], text[at:]
	}
	return text, ""
}

// cutQuoted reads up to the closing quote. Only \" and \\ are escapes.
func cutQuoted(text string) (value, rest string, err error) {
	var b strings.Builder
	for at := 0; at < len(text); at++ {
		if text[at] == '"' {
			return b.String(), text[at+1:], nil
		}
		if strings.HasPrefix(text[at:], `\"`) || strings.HasPrefix(text[at:], `\\`) {
			at++
		}
		b.WriteByte(text[at])
	}
	return "", "", errors.New("the quote is never closed")
}
