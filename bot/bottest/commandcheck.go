package bottest

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/bwmarrin/discordgo"
)

// entryPointCommand launches an Activity. discordgo has no name for it.
const entryPointCommand discordgo.ApplicationCommandType = 4

type (
	option     = discordgo.ApplicationCommandOption
	optionType = discordgo.ApplicationCommandOptionType
	choice     = discordgo.ApplicationCommandOptionChoice
)

const (
	subcommand      = discordgo.ApplicationCommandOptionSubCommand
	subcommandGroup = discordgo.ApplicationCommandOptionSubCommandGroup
	stringOption    = discordgo.ApplicationCommandOptionString
	integerOption   = discordgo.ApplicationCommandOptionInteger
	numberOption    = discordgo.ApplicationCommandOptionNumber

	maxSafeInteger = 1<<53 - 1
)

var slashName = regexp.MustCompile(`^[-_'\p{L}\p{N}\p{Devanagari}\p{Thai}]{1,32}$`)

func isSubcommandOrGroup(t optionType) bool { return t == subcommand || t == subcommandGroup }

func commandsPerScope(kind discordgo.ApplicationCommandType) int {
	switch kind {
	case discordgo.ChatApplicationCommand:
		return 100
	case entryPointCommand:
		return 1
	}
	return 15
}

func checkCommand(c *discordgo.ApplicationCommand) *failure {
	switch c.Type {
	case discordgo.ChatApplicationCommand:
		names := cmp.Or(c.NameLocalizations, new(localized))
		descriptions := cmp.Or(c.DescriptionLocalizations, new(localized))
		root := &option{Name: c.Name, NameLocalizations: *names, Description: c.Description, DescriptionLocalizations: *descriptions, Options: c.Options}
		if fail := cmp.Or(checkLabels(root), checkOptions(root)); fail != nil {
			return fail
		}
		if textSize(root) > 8000 {
			return invalid("options", "Command exceeds maximum size (8000)")
		}
		return nil
	case discordgo.UserApplicationCommand, discordgo.MessageApplicationCommand:
		if c.Description != "" {
			return invalid("description", "Context menu commands cannot have description")
		}
	case entryPointCommand:
	default:
		return invalid("type", "Value %d is not a valid enum value.", c.Type)
	}
	return cmp.Or(checkLength("name", c.Name, 1, 32), checkCount("options", len(c.Options), 0, 0))
}

type localized = map[discordgo.Locale]string

func checkLabels(o *option) *failure {
	fail := cmp.Or(checkName("name", o.Name), checkLength("description", o.Description, 1, 100))
	for locale, name := range o.NameLocalizations {
		fail = cmp.Or(fail, checkName("name_localizations."+string(locale), name))
	}
	for locale, text := range o.DescriptionLocalizations {
		fail = cmp.Or(fail, checkLength("description_localizations."+string(locale), text, 1, 100))
	}
	return fail
}

func checkName(field, name string) *failure {
	if !slashName.MatchString(name) || name != strings.ToLower(name) {
		return invalid(field, "Name %q must be 1 to 32 lowercase letters, digits, hyphens or underscores.", name)
	}
	return nil
}

// checkOptions checks what parent holds. The command itself is a parent of type zero.
func checkOptions(parent *option) *failure {
	for n, o := range parent.Options {
		if o == nil {
			return invalid("options", "Cannot hold null.")
		}
		if fail := cmp.Or(checkPlace(parent, n), checkLabels(o), checkValueRules(o), checkOptions(o)); fail != nil {
			return fail.under("options.%d", n)
		}
	}
	return checkCount("options", len(parent.Options), 0, 25)
}

func checkPlace(parent *option, n int) *failure {
	o, earlier := parent.Options[n], parent.Options[:n]
	fits := o.Type >= subcommand && o.Type <= discordgo.ApplicationCommandOptionAttachment
	switch parent.Type {
	case 0:
		fits = fits && isSubcommandOrGroup(o.Type) == isSubcommandOrGroup(parent.Options[0].Type)
	case subcommandGroup:
		fits = o.Type == subcommand
	case subcommand:
		fits = fits && !isSubcommandOrGroup(o.Type)
	default:
		fits = false
	}
	switch {
	case !fits:
		return invalid("type", "An option of type %d is not allowed here.", o.Type)
	case slices.ContainsFunc(earlier, func(e *option) bool { return e.Name == o.Name }):
		return invalid("name", "Option name %s is already used in these options", o.Name)
	case o.Required && isSubcommandOrGroup(o.Type):
		return invalid("required", "Subcommands cannot be required.")
	case o.Required && n > 0 && !earlier[n-1].Required:
		return invalid("required", "Required options must be placed before non-required options")
	}
	return nil
}

func checkValueRules(o *option) *failure {
	typed := o.Type == stringOption || o.Type == integerOption || o.Type == numberOption
	switch {
	case !typed && (o.Autocomplete || len(o.Choices) > 0):
		return invalid("choices", "Only string, integer and number options take choices or autocomplete.")
	case o.Autocomplete && len(o.Choices) > 0:
		return invalid("autocomplete", "Cannot be set together with choices.")
	case o.MaxLength < 0 || o.MaxLength > 6000:
		return invalid("max_length", "Must be between 1 and 6000.")
	case o.MinLength != nil && (*o.MinLength < 0 || *o.MinLength > 6000):
		return invalid("min_length", "Must be between 0 and 6000.")
	}
	return checkChoices(o.Choices, o.Type)
}

func checkChoices(choices []*choice, kind optionType) *failure {
	for n, c := range choices {
		c = cmp.Or(c, &choice{})
		fail := invalid("value", "Must be of the option's type, %s.", kind)
		switch value := c.Value.(type) {
		case string:
			if kind == stringOption {
				fail = checkLength("value", value, 0, 100)
			}
		case float64:
			if kind == numberOption || (kind == integerOption && value == math.Trunc(value)) {
				fail = nil
			}
		}
		fail = cmp.Or(checkLength("name", c.Name, 1, 100), fail)
		if fail != nil {
			return fail.under("choices.%d", n)
		}
	}
	return checkCount("choices", len(choices), 0, 25)
}

// textSize is what an option counts towards its command's 8000 characters.
func textSize(o *option) int {
	size := longest(o.Name, o.NameLocalizations) + longest(o.Description, o.DescriptionLocalizations)
	for _, c := range o.Choices {
		size += longest(c.Name, c.NameLocalizations) + utf8.RuneCountInString(fmt.Sprint(c.Value))
	}
	for _, child := range o.Options {
		size += textSize(child)
	}
	return size
}

func longest(text string, translations localized) int {
	size := utf8.RuneCountInString(text)
	for _, t := range translations {
		size = max(size, utf8.RuneCountInString(t))
	}
	return size
}
