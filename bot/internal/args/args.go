// Package args reads a command's options, from an interaction or from the words
// of a message, into one form.
package args

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/internal/suggest"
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
// in quotes if they have spaces; a last text option takes all that is left. The
// error is for the user.
func FromText(line string, options []*option, attachments []*discordgo.MessageAttachment) (Values, error) {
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
		value, err := convert(o, value)
		if err != nil {
			return nil, fmt.Errorf("%s %w", o.Name, err)
		}
		values[o.Name] = value
		line = rest
	}
	for _, o := range options {
		if _, given := values[o.Name]; o.Required && !given {
			return nil, fmt.Errorf("%s is missing", o.Name)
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

var mentions = map[discordgo.ApplicationCommandOptionType]struct {
	noun    string
	pattern *regexp.Regexp
}{
	discordgo.ApplicationCommandOptionUser:        {"a user", regexp.MustCompile(`^(?:<@!?(\d+)>|(\d+))$`)},
	discordgo.ApplicationCommandOptionRole:        {"a role", regexp.MustCompile(`^(?:<@&(\d+)>|(\d+))$`)},
	discordgo.ApplicationCommandOptionChannel:     {"a channel", regexp.MustCompile(`^(?:<#(\d+)>|(\d+))$`)},
	discordgo.ApplicationCommandOptionMentionable: {"a user or role", regexp.MustCompile(`^(?:<@[!&]?(\d+)>|(\d+))$`)},
}

func convert(o *option, value string) (string, error) {
	if len(o.Choices) > 0 {
		return choose(o.Choices, value)
	}
	if mention, is := mentions[o.Type]; is {
		if found := mention.pattern.FindStringSubmatch(value); found != nil {
			return found[1] + found[2], nil
		}
		return "", fmt.Errorf("must mention %s, not %s", mention.noun, suggest.Quote(value))
	}
	switch o.Type {
	case discordgo.ApplicationCommandOptionInteger, discordgo.ApplicationCommandOptionNumber:
		return number(o, value)
	case discordgo.ApplicationCommandOptionBoolean:
		switch strings.ToLower(value) {
		case "true", "yes", "on":
			return "true", nil
		case "false", "no", "off":
			return "false", nil
		}
		return "", fmt.Errorf("must be yes or no, not %s", suggest.Quote(value))
	}
	switch length := utf8.RuneCountInString(value); {
	case o.MinLength != nil && length < *o.MinLength:
		return "", fmt.Errorf("must have at least %d characters", *o.MinLength)
	case o.MaxLength != 0 && length > o.MaxLength:
		return "", fmt.Errorf("must have at most %d characters", o.MaxLength)
	}
	return value, nil
}

func choose(choices []*discordgo.ApplicationCommandOptionChoice, value string) (string, error) {
	var names []string
	for _, c := range choices {
		if strings.EqualFold(c.Name, value) || text(c.Value) == value {
			return text(c.Value), nil
		}
		names = append(names, c.Name)
	}
	return "", fmt.Errorf("cannot be %s%s", suggest.Quote(value), suggest.Hint(value, names))
}

func number(o *option, value string) (string, error) {
	const largest = 1 << 53 // Discord's limit; the test also refuses NaN
	n, err := strconv.ParseFloat(value, 64)
	switch {
	case err != nil || !(-largest <= n && n <= largest):
		return "", fmt.Errorf("must be a number, not %s", suggest.Quote(value))
	case o.Type == discordgo.ApplicationCommandOptionInteger && n != float64(int64(n)):
		return "", fmt.Errorf("must be a whole number, not %s", suggest.Quote(value))
	case o.MinValue != nil && n < *o.MinValue:
		return "", fmt.Errorf("must be at least %s", text(*o.MinValue))
	case o.MaxValue != 0 && n > o.MaxValue:
		return "", fmt.Errorf("must be at most %s", text(o.MaxValue))
	}
	return text(n), nil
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
