// Package texts is the catalogue of all that the bot says to a member. Each text has a
// key, by which a bot's owner replaces it for a locale, and may have {placeholders}.
package texts

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/breather/breather/internal/suggest"
)

// A Text is one entry of the catalogue.
type Text struct {
	Key     Key
	English string
}

// A Group is the texts that are on one topic.
type Group struct {
	// About is a note for the translator.
	About string
	// Shared are the placeholders that each text may have, besides those in its English.
	Shared []string
	Texts  []Text
}

// Values are what the placeholders stand for, by their names.
type Values map[string]string

// A Language holds the translations for one reader.
type Language interface {
	// Translation returns the template for a key, or "" to use the English.
	Translation(Key) string
}

// Write returns a text in the language, which may be nil, with its placeholders filled in.
func Write(language Language, key Key, values Values) string {
	if language != nil {
		if template := language.Translation(key); template != "" {
			return Fill(template, values)
		}
	}
	text, _ := find(key)
	return Fill(text.English, values)
}

func find(key Key) (Text, *Group) {
	for i := range catalogue {
		for _, text := range catalogue[i].Texts {
			if text.Key == key {
				return text, &catalogue[i]
			}
		}
	}
	return Text{}, nil
}

// Keys lists all the keys, in the catalogue's order.
func Keys() (keys []string) {
	for _, group := range catalogue {
		for _, text := range group.Texts {
			keys = append(keys, string(text.Key))
		}
	}
	return keys
}

var placeholder = regexp.MustCompile(`\{[A-Za-z_]+\}`)

func placeholdersIn(template string) (names []string) {
	for _, found := range placeholder.FindAllString(template, -1) {
		names = append(names, strings.Trim(found, "{}"))
	}
	return names
}

// Check refuses an unknown key, and a template with a placeholder that its key does not have.
func Check(key Key, template string) error {
	text, group := find(key)
	if group == nil {
		return fmt.Errorf("unknown key %s%s", suggest.Quote(string(key)), suggest.Hint(string(key), Keys()))
	}
	allowed := slices.Concat(group.Shared, placeholdersIn(text.English))
	slices.Sort(allowed)
	allowed = slices.Compact(allowed)
	for _, name := range placeholdersIn(template) {
		quoted := suggest.Quote("{" + name + "}")
		if len(allowed) == 0 {
			return fmt.Errorf("unknown placeholder %s (this text has none)", quoted)
		}
		if !slices.Contains(allowed, name) {
			return fmt.Errorf("unknown placeholder %s%s", quoted, suggest.Hint(name, allowed))
		}
	}
	return checkRegistered(key, template)
}

var commandName = regexp.MustCompile(`^[-_'\p{L}\p{N}\p{Devanagari}\p{Thai}]{1,32}$`)

// checkRegistered holds the texts that are registered with Discord to its rules.
func checkRegistered(key Key, text string) error {
	const longestDescription = 100
	switch {
	case key == CooldownsName && (!commandName.MatchString(text) || text != strings.ToLower(text)):
		return fmt.Errorf("%s is not a name that Discord takes: use up to 32 lower-case letters, digits, - and _", suggest.Quote(text))
	case key == CooldownsDescription && utf8.RuneCountInString(text) > longestDescription:
		return fmt.Errorf("a description can have at most %d characters", longestDescription)
	default:
		return nil
	}
}

// Fill replaces the placeholders in one pass, so that a value stays text even if it looks like one.
func Fill(template string, values Values) string {
	return placeholder.ReplaceAllStringFunc(template, func(found string) string {
		if value, known := values[strings.Trim(found, "{}")]; known {
			return value
		}
		return found
	})
}
