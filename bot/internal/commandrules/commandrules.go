// Package commandrules holds Discord's rules for application commands. The bot checks
// its commands by them at the start, and the local Discord refuses commands by them.
package commandrules

import (
	"cmp"
	"encoding/json"
	"fmt"
	"iter"
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/bwmarrin/discordgo"
)

type (
	option       = discordgo.ApplicationCommandOption
	optionType   = discordgo.ApplicationCommandOptionType
	choice       = discordgo.ApplicationCommandOptionChoice
	translations = map[discordgo.Locale]string
)

const (
	// EntryPoint is the type of command that launches an Activity. discordgo has no name for it.
	EntryPoint discordgo.ApplicationCommandType = 4

	subcommand      = discordgo.ApplicationCommandOptionSubCommand
	subcommandGroup = discordgo.ApplicationCommandOptionSubCommandGroup
	stringOption    = discordgo.ApplicationCommandOptionString
	integerOption   = discordgo.ApplicationCommandOptionInteger
	numberOption    = discordgo.ApplicationCommandOptionNumber

	maxListLength   = 25
	maxText         = 100
	maxCommandText  = 8000
	maxStringOption = 6000
)

var namePattern = regexp.MustCompile(`^[-_'\p{L}\p{N}\p{Devanagari}\p{Thai}]{1,32}$`)

// A Problem is one broken rule.
type Problem struct {
	// Field and Reason are as in Discord's answer, such as "options.0.name".
	Field, Reason string
	// Path and Advice are for the bot's developer, such as "shop buy: option count".
	Path, Advice string
}

// IsName reports whether text has the characters and the length of a command's or an option's name.
func IsName(text string) bool { return namePattern.MatchString(text) }

// IsSubcommandOrGroup reports whether an option of the type holds other options.
func IsSubcommandOrGroup(t optionType) bool { return t == subcommand || t == subcommandGroup }

// MaxPerScope is how many commands of a type there can be globally, or in one server.
func MaxPerScope(kind discordgo.ApplicationCommandType) int {
	switch kind {
	case discordgo.ChatApplicationCommand:
		return 100
	case EntryPoint:
		return 1
	}
	return 15
}

// Check returns every rule that the command breaks.
func Check(c *discordgo.ApplicationCommand) []Problem {
	at := place{path: c.Name, problems: new([]Problem)}
	root := &option{
		Name:                     c.Name,
		NameLocalizations:        *cmp.Or(c.NameLocalizations, new(translations)),
		Description:              c.Description,
		DescriptionLocalizations: *cmp.Or(c.DescriptionLocalizations, new(translations)),
		Options:                  c.Options,
	}
	switch c.Type {
	case discordgo.ChatApplicationCommand:
		at.checkLabels(root)
		at.checkOptions(root)
		if textSize(root) > maxCommandText {
			at.add("options", "Command exceeds maximum size (8000)", "Discord allows 8,000 characters in all of a command's names, descriptions and choices")
		}
	case discordgo.UserApplicationCommand, discordgo.MessageApplicationCommand, EntryPoint:
		if c.Description != "" && c.Type != EntryPoint {
			at.add("description", "Context menu commands cannot have description", "a menu has no description")
		}
		for field, name := range withTranslations("name", root.Name, root.NameLocalizations) {
			at.checkText(field, name, 32, "a menu's name has 1 to 32 characters")
		}
		at.checkCount("options", len(c.Options), 0, "a menu has no options")
	default:
		at.add("type", fmt.Sprintf("Value %d is not a valid enum value.", c.Type), "Discord has no such type of command")
	}
	return *at.problems
}

// CheckChoices returns every rule broken by the choices for an option of the given type.
func CheckChoices(choices []*choice, kind optionType) []Problem {
	at := place{problems: new([]Problem)}
	at.checkChoices(choices, kind)
	return *at.problems
}

// A place is the part of a command that is being checked.
type place struct {
	fieldPrefix, path string
	problems          *[]Problem
}

func (at place) add(field, reason, advice string) {
	*at.problems = append(*at.problems, Problem{Field: at.fieldPrefix + field, Reason: reason, Path: at.path, Advice: advice})
}

func (at place) checkText(field, text string, most int, advice string) {
	if text == "" || utf8.RuneCountInString(text) > most {
		at.add(field, fmt.Sprintf("Must be between 1 and %d in length.", most), advice)
	}
}

func (at place) checkCount(field string, n, most int, advice string) {
	if n > most {
		at.add(field, fmt.Sprintf("Must be %d or fewer in length.", most), advice)
	}
}

// withTranslations yields a text and then its translations, each with its field.
func withTranslations(field, text string, others translations) iter.Seq2[string, string] {
	return func(yield func(string, string) bool) {
		more := yield(field, text)
		for _, locale := range slices.Sorted(maps.Keys(others)) {
			more = more && yield(field+"_localizations."+string(locale), others[locale])
		}
	}
}

func (at place) checkLabels(o *option) {
	for field, name := range withTranslations("name", o.Name, o.NameLocalizations) {
		if !IsName(name) || name != strings.ToLower(name) {
			at.add(field, fmt.Sprintf("Name %q must be 1 to 32 lowercase letters, digits, hyphens or underscores.", name),
				fmt.Sprintf("the name %q must be 1 to 32 lower-case letters, digits, - or _", name))
		}
	}
	for field, text := range withTranslations("description", o.Description, o.DescriptionLocalizations) {
		at.checkText(field, text, maxText, "Discord needs a description of 1 to 100 characters")
	}
}

// checkOptions checks what parent holds. The command itself is a parent of type zero.
func (at place) checkOptions(parent *option) {
	if slices.Contains(parent.Options, nil) {
		at.add("options", "Cannot hold null.", "an option is nil")
		return
	}
	for n, o := range parent.Options {
		inner := at
		inner.fieldPrefix += fmt.Sprintf("options.%d.", n)
		if IsSubcommandOrGroup(o.Type) {
			inner.path += " " + o.Name
		} else {
			inner.path += ": option " + o.Name
		}
		inner.checkPosition(parent, n)
		inner.checkLabels(o)
		inner.checkValueRules(o)
		inner.checkOptions(o)
	}
	at.checkCount("options", len(parent.Options), maxListLength, "Discord allows 25 subcommands, options or choices")
}

func (at place) checkPosition(parent *option, n int) {
	o := parent.Options[n]
	earlier := parent.Options[:n]
	nests := IsSubcommandOrGroup(o.Type)
	fits := o.Type >= subcommand && o.Type <= discordgo.ApplicationCommandOptionAttachment
	switch parent.Type {
	case 0:
		fits = fits && nests == IsSubcommandOrGroup(parent.Options[0].Type)
	case subcommandGroup:
		fits = o.Type == subcommand
	case subcommand:
		fits = fits && !nests
	default:
		fits = false
	}
	switch {
	case !fits:
		at.add("type", fmt.Sprintf("An option of type %d is not allowed here.", o.Type),
			fmt.Sprintf("Discord allows no option of type %d here: check its Type, and what it is nested in", o.Type))
	case slices.ContainsFunc(earlier, func(e *option) bool { return e.Name == o.Name }):
		at.add("name", fmt.Sprintf("Option name %s is already used in these options", o.Name), "it is given twice")
	case o.Required && nests:
		at.add("required", "Subcommands cannot be required.", "a subcommand cannot be required")
	case o.Required && slices.ContainsFunc(earlier, func(e *option) bool { return !e.Required }):
		at.add("required", "Required options must be placed before non-required options", "required options must come before the others")
	}
}

func (at place) checkValueRules(o *option) {
	takesChoices := o.Type == stringOption || o.Type == integerOption || o.Type == numberOption
	switch {
	case !takesChoices && (o.Autocomplete || len(o.Choices) > 0):
		at.add("choices", "Only string, integer and number options take choices or autocomplete.",
			"only string, integer and number options take choices or autocomplete")
		return
	case o.Autocomplete && len(o.Choices) > 0:
		at.add("autocomplete", "Cannot be set together with choices.", "an option cannot have both choices and autocomplete")
	case o.MaxLength < 0 || o.MaxLength > maxStringOption:
		at.add("max_length", "Must be between 1 and 6000.", "MaxLength must be from 1 to 6000")
	case o.MinLength != nil && (*o.MinLength < 0 || *o.MinLength > maxStringOption):
		at.add("min_length", "Must be between 0 and 6000.", "MinLength must be from 0 to 6000")
	}
	at.checkChoices(o.Choices, o.Type)
}

func (at place) checkChoices(choices []*choice, kind optionType) {
	for n, c := range choices {
		c = cmp.Or(c, &choice{})
		inner := at
		inner.fieldPrefix += fmt.Sprintf("choices.%d.", n)
		for field, name := range withTranslations("name", c.Name, c.NameLocalizations) {
			inner.checkText(field, name, maxText, fmt.Sprintf("a choice's name has 1 to 100 characters, unlike that of choice %d", n+1))
		}
		inner.checkChoiceValue(c, kind)
	}
	at.checkCount("choices", len(choices), maxListLength, "Discord allows 25 subcommands, options or choices")
}

func (at place) checkChoiceValue(c *choice, kind optionType) {
	// Discord sees the JSON, so any Go type that encodes as a string or a number is right.
	var value any
	if data, err := json.Marshal(c.Value); err == nil {
		_ = json.Unmarshal(data, &value) // it is valid JSON
	}
	text, isText := value.(string)
	number, isNumber := value.(float64)
	switch {
	case isText && kind == stringOption:
		at.checkCount("value", utf8.RuneCountInString(text), maxText, fmt.Sprintf("a choice's value has at most 100 characters, unlike that of %q", c.Name))
	case isNumber && kind == numberOption:
	case isNumber && kind == integerOption && number == math.Trunc(number):
	default:
		at.add("value", fmt.Sprintf("Must be of the option's type, %s.", kind),
			fmt.Sprintf("the value of the choice %q must be of the option's type, %s", c.Name, kind))
	}
}

// textSize is what an option counts towards its command's 8,000 characters.
func textSize(o *option) int {
	if o == nil {
		return 0
	}
	size := longest(o.Name, o.NameLocalizations) + longest(o.Description, o.DescriptionLocalizations)
	for _, c := range o.Choices {
		if c != nil {
			size += longest(c.Name, c.NameLocalizations) + utf8.RuneCountInString(fmt.Sprint(c.Value))
		}
	}
	for _, child := range o.Options {
		size += textSize(child)
	}
	return size
}

func longest(text string, others translations) int {
	size := utf8.RuneCountInString(text)
	for _, t := range others {
		size = max(size, utf8.RuneCountInString(t))
	}
	return size
}
