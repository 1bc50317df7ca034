package playground

import (
	"regexp"
	"slices"
	"strings"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/internal/suggest"
)

// This file does to a typed line what Discord's client would.

const quotedText = `"(?:\\.|[^"\\])*"`

var (
	// wordPattern keeps a quoted value in one piece, with its option's name.
	wordPattern   = regexp.MustCompile(`(?:[^\s:"]+:)?` + quotedText + `\S*|\S+`)
	quotedPattern = regexp.MustCompile(`^` + quotedText + `$`)
	// mentionPattern matches a name such as @bob or #games, at the start of a word.
	mentionPattern = regexp.MustCompile(`\B[@#]\w+`)
	quoteEscaper   = strings.NewReplacer(`\`, `\\`, `"`, `\"`)
)

// An argument is the value that was typed for an option.
type argument struct{ name, value string }

// slashLine returns the line as it is shown, and as it is sent, with each value in quotes.
func (c Command) slashLine(rest string) (shown, sent string) {
	if len(c.Options) == 0 {
		line := strings.TrimSpace(c.Label + " " + rest)
		return line, line
	}
	shown, sent = c.Label, c.Label
	for _, arg := range c.arguments(rest) {
		shown += " " + arg.name + ":" + arg.value
		if !quotedPattern.MatchString(arg.value) {
			arg.value = `"` + quoteEscaper.Replace(arg.value) + `"`
		}
		sent += " " + arg.name + ":" + arg.value
	}
	return shown, sent
}

// arguments splits what follows the command's name. A value with no name is the first option's.
func (c Command) arguments(rest string) (args []argument) {
	for _, word := range wordPattern.FindAllString(rest, -1) {
		name, value, hasColon := strings.Cut(word, ":")
		name = strings.ToLower(name)
		switch {
		case hasColon && !strings.Contains(name, `"`) && c.startsArgument(name, args):
			args = append(args, argument{name, value})
		case args == nil:
			args = append(args, argument{c.Options[0], word})
		default:
			last := &args[len(args)-1]
			last.value = strings.TrimSpace(last.value + " " + word)
		}
	}
	return args
}

// startsArgument reports whether a word before a colon is meant as an option's name. In a
// text it is not, as in "10:30", unless it is like the name of an option that is still to come.
func (c Command) startsArgument(name string, before []argument) bool {
	current := c.Options[0]
	unused := slices.Clone(c.Options)
	for _, arg := range before {
		current = arg.name
		unused = slices.DeleteFunc(unused, func(option string) bool { return option == arg.name })
	}
	_, isLikeOne := suggest.Nearest(name, unused)
	return isLikeOne || c.types[current] != discordgo.ApplicationCommandOptionString
}

// textLine turns a user's name into a mention, where a text command takes a user.
func (c Command) textLine(line, rest string) string {
	words := strings.Fields(line)
	values := words[len(words)-len(strings.Fields(rest)):]
	for i, value := range values {
		option, label := "", ""
		if name, after, named := strings.Cut(value, ":"); named {
			option, label, value = strings.ToLower(name), name+":", after
		} else if i < len(c.Options) {
			option = c.Options[i]
		}
		if id, err := FindUser(value); err == nil && c.types[option] == discordgo.ApplicationCommandOptionUser {
			values[i] = label + "<@" + id + ">"
		}
	}
	return strings.Join(words, " ")
}

// withMentions turns each @user, @role and #channel that exists into a mention. Its caller holds p.mu.
func (p *Playground) withMentions(line string) string {
	return mentionPattern.ReplaceAllStringFunc(line, func(typed string) string {
		kinds := map[string][]Named{"<@": Users(), "<@&": p.guildRoles()}
		if typed[0] == '#' {
			kinds = map[string][]Named{"<#": Channels()}
		}
		for start, all := range kinds {
			for _, n := range all {
				if strings.EqualFold(n.Name, typed[1:]) && n.Name != n.ID && n.ID != DM {
					return start + n.ID + ">"
				}
			}
		}
		return typed
	})
}
