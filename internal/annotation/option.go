package annotation

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/breather/breather/internal/enum"
	"github.com/breather/breather/internal/suggest"
)

// OptionType is the type of a slash command's option.
type OptionType string

// The types that take choices or a range. The others are listed in optionTypes.
const (
	String  OptionType = "string"
	Integer OptionType = "integer"
	Number  OptionType = "number"
)

var optionTypes = enum.Set[OptionType]{
	Name:    "option type",
	Values:  []OptionType{String, Integer, Number, "boolean", "user", "channel", "role", "mentionable", "attachment"},
	Aliases: map[string]OptionType{"int": Integer, "float": Number, "bool": "boolean"},
}

const (
	longestString = 6000
	largestNumber = 1<<53 - 1
)

// An Option is one argument of a slash command.
type Option struct {
	Name        string
	Type        OptionType
	Description string
	Required    bool
	// Choices, if any, are the only values allowed. Numbers are in their shortest form.
	Choices []string
	// Min and Max, where set, bound a number or the length of a string.
	Min, Max *float64
}

var optionShape = regexp.MustCompile(`^([^\s?]+)(\??)\s+([^\s(]+)(\([^()]*\))?(?:\s+(.*))?$`)

// parseOption reads "NAME[?] TYPE[(A|B) or (MIN..MAX)] [DESCRIPTION]".
func parseOption(text string) (Option, error) {
	parts := optionShape.FindStringSubmatch(text)
	if parts == nil {
		return Option{}, errors.New(`write a name, a type and a description, as in "item string What to buy" or "count? integer(1..10) How many"`)
	}
	o := Option{Name: parts[1], Required: parts[2] == "", Description: cmp.Or(parts[5], parts[1])}
	err := cmp.Or(
		checkSlashWord(o.Name),
		optionTypes.Unmarshal(&o.Type, []byte(parts[3])),
		checkLength("the description", o.Description, longestDescription),
	)
	values := strings.Trim(parts[4], "()")
	switch {
	case err != nil:
	case parts[4] == "" && strings.HasPrefix(o.Description, "(") && (strings.Contains(o.Description, "|") || strings.Contains(o.Description, "..")):
		err = errors.New("put no space between the type and its choices or range")
	case parts[4] == "":
	case o.Type != String && o.Type != Integer && o.Type != Number:
		err = fmt.Errorf("an option of type %s takes no choices or range", o.Type)
	case strings.Contains(values, "..") && !strings.Contains(values, "|"):
		err = o.setRange(values)
	default:
		err = o.setChoices(values)
	}
	return o, err
}

func (o *Option) setChoices(text string) error {
	for choice := range strings.SplitSeq(text, "|") {
		choice = strings.TrimSpace(choice)
		if choice == "" {
			return errors.New("a choice is empty")
		}
		if o.Type != String {
			number, err := o.number(choice)
			if err != nil {
				return err
			}
			choice = FormatNumber(number)
		}
		if slices.Contains(o.Choices, choice) {
			return fmt.Errorf("the choice %s is given twice", suggest.Quote(choice))
		}
		if err := checkLength("a choice", choice, longestDescription); err != nil {
			return err
		}
		o.Choices = append(o.Choices, choice)
		if len(o.Choices) > mostChoices {
			return fmt.Errorf("there are more choices than the %d that Discord takes", mostChoices)
		}
	}
	return nil
}

func (o *Option) setRange(text string) error {
	low, high, _ := strings.Cut(text, "..")
	var lowErr, highErr error
	o.Min, lowErr = o.bound(low)
	o.Max, highErr = o.bound(high)
	switch err := cmp.Or(lowErr, highErr); {
	case err != nil:
		return err
	case o.Min == nil && o.Max == nil:
		return errors.New("a range needs at least one end, as in (1..10), (1..) or (..10)")
	case o.Min != nil && o.Max != nil && *o.Min > *o.Max:
		return fmt.Errorf("the range %s is empty", suggest.Quote(text))
	case o.Max != nil && *o.Max == 0:
		return errors.New("a range cannot end at 0, which discordgo takes for no end")
	}
	return nil
}

// bound reads one end of a range, which is nil if it is open.
func (o *Option) bound(text string) (*float64, error) {
	text = strings.TrimSpace(text)
	if text == "" {
		return nil, nil
	}
	number, err := o.number(text)
	if err == nil && o.Type == String && (number < 0 || number > longestString) {
		err = fmt.Errorf("a string's length is from 0 to %d, not %s", longestString, FormatNumber(number))
	}
	return &number, err
}

func (o *Option) number(text string) (float64, error) {
	number, err := strconv.ParseFloat(text, 64)
	switch {
	case err != nil || math.IsNaN(number) || math.Abs(number) > largestNumber:
		return 0, fmt.Errorf("%s is not a number that Discord takes", suggest.Quote(text))
	case o.Type != Number && number != math.Trunc(number):
		return 0, fmt.Errorf("%s is not a whole number", suggest.Quote(text))
	}
	return number, nil
}

// FormatNumber writes a number in full, as both an annotation and Go take it.
func FormatNumber(number float64) string { return strconv.FormatFloat(number, 'f', -1, 64) }

func (c *Command) addOption(text string) error {
	o, err := parseOption(text)
	switch {
	case err != nil:
		return err
	case slices.ContainsFunc(c.Options, func(other Option) bool { return other.Name == o.Name }):
		return fmt.Errorf("the option %q is given twice", o.Name)
	case o.Required && len(c.Options) > 0 && !c.Options[len(c.Options)-1].Required:
		return fmt.Errorf("%q is required, so Discord wants it before the optional %q", o.Name, c.Options[len(c.Options)-1].Name)
	case len(c.Options) == mostOptions:
		return fmt.Errorf("there are more options than the %d that Discord takes", mostOptions)
	}
	c.Options = append(c.Options, o)
	return nil
}
