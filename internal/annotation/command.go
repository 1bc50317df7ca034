package annotation

import (
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/suggest"
)

// Kind is the way in which a command is called. Its value is the annotation's verb.
type Kind string

// The kinds of command.
const (
	Slash       Kind = "command"
	Text        Kind = "text"
	UserMenu    Kind = "user-menu"
	MessageMenu Kind = "message-menu"
	Button      Kind = "button"
	Select      Kind = "select"
	Modal       Kind = "modal"
)

// Discord's limits. Lengths are in characters.
const (
	longestName        = 32
	longestDescription = 100
	longestCustomID    = 100
	deepestCommand     = 3
	mostOptions        = 25
	mostChoices        = 25
)

// A Command is what the annotations say about a handler, apart from its limit.
type Command struct {
	Kind        Kind
	Name        string
	Description string
	// Names and Descriptions are translations, by locale.
	Names, Descriptions map[string]string
	Options             []Option
	// Text means that a slash command also answers as a text command.
	Text    bool
	Aliases []string
	// Components are the paths of the buttons, selects and modals that run the same handler.
	Components []string

	GuildOnly bool
	// Permissions are the bits that a member needs. PermissionNames is the list as written.
	Permissions     int64
	PermissionNames string
}

// Path is the command's name in the engine.
func (c Command) Path() string {
	if c.Kind == Slash || c.Kind == Text {
		return cmdpath.Normalize(c.Name)
	}
	return strings.TrimSuffix(string(c.Kind), "-menu") + ":" + c.Name
}

func (k Kind) isComponent() bool { return k == Button || k == Select || k == Modal }

func (c Command) answersText() bool { return c.Text || c.Kind == Text }

var slashWord = regexp.MustCompile(`^[-_'\p{L}\p{N}\p{Devanagari}\p{Thai}]{1,32}$`)

func checkSlashWord(word string) error {
	switch lower := strings.ToLower(word); {
	case !slashWord.MatchString(word):
		return fmt.Errorf("%s is not a name that Discord takes: use up to %d letters, digits, - and _", suggest.Quote(word), longestName)
	case word != lower:
		return fmt.Errorf("%q must be in lower case: write %q", word, lower)
	}
	return nil
}

// cleanName checks a command's name, and returns it with the usual spacing.
func (k Kind) cleanName(name string) (string, error) {
	words := strings.Fields(name)
	switch k {
	case Slash:
		if len(words) > deepestCommand {
			return name, fmt.Errorf("%s has too many words: the most is a command, a group and a subcommand", suggest.Quote(name))
		}
		for _, word := range words {
			if err := checkSlashWord(word); err != nil {
				return name, err
			}
		}
	case Text:
		if strings.ContainsAny(name, ":.,") || strings.HasPrefix(name, "/") || strings.HasPrefix(name, "!") {
			return name, fmt.Errorf("%s is not a text command's name: leave out the prefix and any colon, dot or comma", suggest.Quote(name))
		}
		return cmdpath.Normalize(name), nil
	case UserMenu, MessageMenu:
		return name, checkLength("the name", name, longestName)
	default:
		return name, checkLength("the prefix", name, longestCustomID)
	}
	return strings.Join(words, " "), nil
}

func checkLength(of, text string, most int) error {
	if length := utf8.RuneCountInString(text); length > most {
		return fmt.Errorf("%s has %d characters, and Discord takes %d", of, length, most)
	}
	return nil
}
