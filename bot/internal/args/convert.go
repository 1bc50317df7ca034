package args

import (
	"cmp"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/internal/suggest"
	"github.com/breather/breather/internal/texts"
)

// A Mistake is what is wrong with one option of a text command.
type Mistake struct {
	key    texts.Key
	values texts.Values
}

func newMistake(key texts.Key, o *option, values texts.Values) *Mistake {
	m := &Mistake{key, texts.Values{"option": markup.Escape(o.Name)}}
	for name, value := range values {
		m.values[name] = markup.Escape(value)
	}
	return m
}

func wrongValue(key texts.Key, o *option, value string) *Mistake {
	return newMistake(key, o, texts.Values{"value": suggest.Quote(value)})
}

func pastLimit(key texts.Key, o *option, limit float64) *Mistake {
	return newMistake(key, o, texts.Values{"limit": text(limit)})
}

// Write describes the mistake to its user, in markdown.
func (m *Mistake) Write(language texts.Language) string {
	return texts.Write(language, m.key, m.values)
}

var mentions = map[discordgo.ApplicationCommandOptionType]struct {
	mistake texts.Key
	pattern *regexp.Regexp
}{
	discordgo.ApplicationCommandOptionUser:        {texts.OptionUser, regexp.MustCompile(`^(?:<@!?(\d+)>|(\d+))$`)},
	discordgo.ApplicationCommandOptionRole:        {texts.OptionRole, regexp.MustCompile(`^(?:<@&(\d+)>|(\d+))$`)},
	discordgo.ApplicationCommandOptionChannel:     {texts.OptionChannel, regexp.MustCompile(`^(?:<#(\d+)>|(\d+))$`)},
	discordgo.ApplicationCommandOptionMentionable: {texts.OptionMentionable, regexp.MustCompile(`^(?:<@[!&]?(\d+)>|(\d+))$`)},
}

var anyMention = regexp.MustCompile(`^<(?:@[!&]?|#)(\d+)>$`)

// MentionedID returns the ID if the text is one mention of a user, role or channel, and otherwise the text.
func MentionedID(text string) string {
	if found := anyMention.FindStringSubmatch(text); found != nil {
		return withoutLeadingZeros(found[1])
	}
	return text
}

// withoutLeadingZeros gives an ID one spelling, so that it has one counter under "by option".
func withoutLeadingZeros(id string) string { return cmp.Or(strings.TrimLeft(id, "0"), "0") }

func convert(o *option, value string) (string, *Mistake) {
	if len(o.Choices) > 0 {
		return choose(o, value)
	}
	if mention, is := mentions[o.Type]; is {
		if found := mention.pattern.FindStringSubmatch(value); found != nil {
			return withoutLeadingZeros(found[1] + found[2]), nil
		}
		return "", wrongValue(mention.mistake, o, value)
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
		return "", wrongValue(texts.OptionBoolean, o, value)
	}
	switch length := utf8.RuneCountInString(value); {
	case o.MinLength != nil && length < *o.MinLength:
		return "", pastLimit(texts.OptionTooShort, o, float64(*o.MinLength))
	case o.MaxLength != 0 && length > o.MaxLength:
		return "", pastLimit(texts.OptionTooLong, o, float64(o.MaxLength))
	}
	return value, nil
}

func choose(o *option, value string) (string, *Mistake) {
	const mostListed = 8
	var names []string
	for _, c := range o.Choices {
		if strings.EqualFold(c.Name, value) || text(c.Value) == value {
			return text(c.Value), nil
		}
		names = append(names, c.Name)
	}
	given := suggest.Quote(value)
	last := len(names) - 1
	switch nearest, near := suggest.Nearest(value, names); {
	case near, len(names) == 1:
		return "", newMistake(texts.OptionChoiceNear, o, texts.Values{"value": given, "choice": suggest.Quote(cmp.Or(nearest, names[0]))})
	case len(names) <= mostListed:
		return "", newMistake(texts.OptionChoiceList, o, texts.Values{"value": given, "choices": strings.Join(names[:last], ", "), "last": names[last]})
	default:
		return "", wrongValue(texts.OptionChoice, o, value)
	}
}

func number(o *option, value string) (string, *Mistake) {
	const largest = 1 << 53 // Discord's limit; the test also refuses NaN
	n, err := strconv.ParseFloat(value, 64)
	switch {
	case err != nil || !(-largest <= n && n <= largest):
		return "", wrongValue(texts.OptionNumber, o, value)
	case o.Type == discordgo.ApplicationCommandOptionInteger && n != float64(int64(n)):
		return "", wrongValue(texts.OptionInteger, o, value)
	case o.MinValue != nil && n < *o.MinValue:
		return "", pastLimit(texts.OptionTooSmall, o, *o.MinValue)
	case o.MaxValue != 0 && n > o.MaxValue:
		return "", pastLimit(texts.OptionTooLarge, o, o.MaxValue)
	}
	return text(n), nil
}
