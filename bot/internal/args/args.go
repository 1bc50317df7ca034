// Package args reads a command's options, from an interaction or from the words
// of a message, into one form.
package args

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/internal/texts"
)

type option = discordgo.ApplicationCommandOption

// Values holds options by name, as text. A user, role, channel or attachment is its ID.
type Values map[string]string

// An Invocation is a slash command as it was used.
type Invocation struct {
	Path   string
	Values Values
	// Focused is the option that is being typed, in an autocomplete.
	Focused string
}

// FromSlash reads a slash command.
func FromSlash(data discordgo.ApplicationCommandInteractionData) Invocation {
	in := Invocation{Path: data.Name}
	in.read(data.Options)
	return in
}

func (in *Invocation) read(options []*discordgo.ApplicationCommandInteractionDataOption) {
	for _, o := range options {
		switch {
		case o == nil:
		case o.Type == discordgo.ApplicationCommandOptionSubCommand || o.Type == discordgo.ApplicationCommandOptionSubCommandGroup:
			in.Path += " " + o.Name
			in.read(o.Options)
			return
		default:
			if in.Values == nil {
				in.Values = Values{}
			}
			in.Values[o.Name] = text(o.Value)
			if o.Focused {
				in.Focused = o.Name
			}
		}
	}
}

func text(value any) string {
	switch value := value.(type) {
	case nil:
		return ""
	case float64:
		return strconv.FormatFloat(value, 'f', -1, 64)
	default:
		return fmt.Sprint(value)
	}
}

// FromModal reads a modal's text inputs, by their custom IDs.
func FromModal(components []discordgo.MessageComponent) Values {
	values := Values{}
	for _, component := range components {
		if row, ok := component.(*discordgo.ActionsRow); ok {
			for _, inner := range row.Components {
				if input, ok := inner.(*discordgo.TextInput); ok {
					values[input.CustomID] = input.Value
				}
			}
		}
	}
	return values
}

// Word splits the first word off a text.
func Word(text string) (word, rest string) {
	text = strings.TrimSpace(text)
	if i := strings.IndexFunc(text, unicode.IsSpace); i >= 0 {
		return text[:i], strings.TrimSpace(text[i:])
	}
	return text, ""
}

// FromText reads options from what follows a command's name, and holds them to
// the rules that a Discord client would. Values come in order or as name:value,
// in quotes if they have spaces; a last text option takes all that is left.
func FromText(line string, options []*option, attachments []*discordgo.MessageAttachment) (Values, *Mistake) {
	values := Values{}
	var open []*option
	for _, o := range options {
		if o.Type != discordgo.ApplicationCommandOptionAttachment {
			open = append(open, o)
		} else if len(attachments) > 0 && attachments[0] != nil {
			values[o.Name] = attachments[0].ID
			attachments = attachments[1:]
		}
	}
	for line = strings.TrimSpace(line); line != "" && len(open) > 0; {
		next := 0
		if name, rest, named := strings.Cut(line, ":"); named {
			if i := slices.IndexFunc(open, func(o *option) bool { return strings.EqualFold(o.Name, name) }); i >= 0 {
				next = i
				line = strings.TrimSpace(rest)
			}
		}
		o := open[next]
		open = slices.Delete(open, next, next+1)
		value, rest := quoted(line)
		if len(open) == 0 && o.Type == discordgo.ApplicationCommandOptionString && rest != "" {
			value = line
			rest = ""
		}
		value, mistake := convert(o, value)
		if mistake != nil {
			return nil, mistake
		}
		values[o.Name] = value
		line = rest
	}
	for _, o := range options {
		if _, given := values[o.Name]; o.Required && !given {
			return nil, newMistake(texts.OptionMissing, o, nil)
		}
	}
	return values, nil
}

// quoted is Word for a text that may start with a quotation, as any keyboard types it.
func quoted(line string) (value, rest string) {
	const quotes = `"“”„`
	if first, size := utf8.DecodeRuneInString(line); strings.ContainsRune(quotes, first) {
		if end := strings.IndexAny(line[size:], quotes); end >= 0 {
			_, closing := utf8.DecodeRuneInString(line[size+end:])
			return line[size : size+end], strings.TrimSpace(line[size+end+closing:])
		}
	}
	return Word(line)
}

// Usage lists options as in " <item> [count]".
func Usage(options []*option) string {
	var usage strings.Builder
	for _, o := range options {
		if o.Required {
			fmt.Fprintf(&usage, " <%s>", o.Name)
		} else {
			fmt.Fprintf(&usage, " [%s]", o.Name)
		}
	}
	return usage.String()
}
