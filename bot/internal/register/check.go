package register

import (
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/bwmarrin/discordgo"
)

const maxOptions = 25

var namePattern = regexp.MustCompile(`^[-_'\p{L}\p{N}\p{Devanagari}\p{Thai}]{1,32}$`)

// Check calls report for each rule of Discord's that the commands break, with
// the path of the command or option that does.
func Check(commands []*command, report func(path, message string)) {
	room := map[discordgo.ApplicationCommandType]int{
		discordgo.ChatApplicationCommand: 100, discordgo.UserApplicationCommand: 15, discordgo.MessageApplicationCommand: 15,
	}
	for _, c := range commands {
		room[c.Type]--
		if room[c.Type] == -1 {
			report(c.Name, "Discord allows 100 slash commands, 15 user menus and 15 message menus")
		}
		if c.Type == discordgo.ChatApplicationCommand {
			check(c.Name, &option{Name: c.Name, Description: c.Description, Options: c.Options}, report)
		} else if !within(c.Name, 32) {
			report(c.Name, "a menu's name has 1 to 32 characters")
		}
	}
}

func check(path string, o *option, report func(path, message string)) {
	if !namePattern.MatchString(o.Name) || o.Name != strings.ToLower(o.Name) {
		report(path, fmt.Sprintf("the name %q must be 1 to 32 lower-case letters, digits, - or _", o.Name))
	}
	if !within(o.Description, 100) {
		report(path, "Discord needs a description of 1 to 100 characters")
	}
	if len(o.Options) > maxOptions || len(o.Choices) > maxOptions {
		report(path, "Discord allows 25 subcommands, options or choices")
	}
	if o.Autocomplete && len(o.Choices) > 0 {
		report(path, "an option cannot have both choices and autocomplete")
	}
	seen, optional := map[string]bool{}, false
	for _, inner := range o.Options {
		at := path + " " + inner.Name
		if inner.Type > discordgo.ApplicationCommandOptionSubCommandGroup {
			at = path + ": option " + inner.Name
		}
		if seen[inner.Name] {
			report(at, "it is given twice")
		}
		if inner.Required && optional {
			report(at, "required options must come before the others")
		}
		seen[inner.Name], optional = true, optional || !inner.Required
		check(at, inner, report)
	}
}

func within(text string, most int) bool { return text != "" && utf8.RuneCountInString(text) <= most }
