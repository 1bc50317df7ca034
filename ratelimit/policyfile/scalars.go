package policyfile

import (
	"encoding"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"

	"github.com/breather/breather/internal/duration"
	"github.com/breather/breather/internal/everyday"
	"github.com/breather/breather/internal/suggest"
	"github.com/breather/breather/ratelimit"
)

// Scalars are read from their text, whatever type YAML takes them for. So quotes
// change nothing, an ID keeps every digit, and 010 is ten.

var (
	decimal     = regexp.MustCompile(`^[+-]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][+-]?\d+)?$`)
	channelName = regexp.MustCompile(`^#[^\s#]`)
	commaNumber = regexp.MustCompile(`^\d[\d.]*,[\d,.]+$`)
)

// scalarProblem finds what YAML has read otherwise than it was meant.
func scalarProblem(n *yaml.Node) string {
	first, _ := utf8.DecodeRuneInString(n.Value)
	switch {
	case n.Style&yaml.TaggedStyle != 0 && (!strings.HasPrefix(n.Tag, "!!") || n.Tag == "!!binary"):
		return fmt.Sprintf(`%s is a tag to YAML, and none is supported (text that starts with "!" needs quotes)`, suggest.Quote(n.Tag))
	case n.Style == 0 && strings.ContainsRune(smartQuotes, first):
		return hasSmartQuotes
	default:
		return ""
	}
}

// verbatim returns a scalar's text, which is not blank.
func (d *decoder) verbatim(v value, wanted string) (string, bool) {
	switch problem := scalarProblem(v.Node); {
	case problem != "":
		d.fail(v.at, "%s", problem)
	case v.Kind != yaml.ScalarNode || isNull(v.Node):
		d.mismatch(v, wanted)
	case strings.TrimSpace(v.Value) == "":
		d.fail(v.at, "is empty: expected %s", wanted)
	default:
		return v.Value, true
	}
	return "", false
}

func (d *decoder) scalar(v value, wanted string) (string, bool) {
	text, ok := d.verbatim(v, wanted)
	return strings.TrimSpace(text), ok
}

func (d *decoder) word(v value, wanted string) string {
	text, _ := d.scalar(v, wanted)
	return text
}

func (d *decoder) prefix(v value) string {
	if isBraced(v) {
		d.fail(v.at, `a prefix in braces needs quotes`)
		return ""
	}
	text, _ := d.verbatim(v, `a prefix such as "mybot:"`)
	return text
}

func (d *decoder) message(v value) string {
	switch {
	case isBraced(v):
		d.fail(v.at, "%s", startsWithBrace)
	case v.Style == 0 && channelName.MatchString(v.LineComment):
		d.fail(v.at, `YAML takes %s for a comment (quote the text, or put a space after the "#" of a comment)`, suggest.Quote(v.LineComment))
	default:
		text, _ := d.verbatim(v, "text")
		return text
	}
	return ""
}

// isBraced finds text such as {retry}, which YAML takes for a map.
func isBraced(v value) bool {
	return v.Kind == yaml.MappingNode && len(v.Content) == 2 && isNull(v.Content[1])
}

func (d *decoder) choice(v value, into encoding.TextUnmarshaler) {
	if text, ok := d.scalar(v, "a name"); ok {
		d.check(v.at, into.UnmarshalText([]byte(text)))
	}
}

// switchWord reads the words that turn something on or off.
func switchWord(v value) (on, ok bool) {
	switch strings.ToLower(strings.TrimSpace(v.Value)) {
	case "true", "yes", "on":
		return true, true
	case "false", "no", "off":
		return false, true
	default:
		return false, false
	}
}

func (d *decoder) boolean(v value) *bool {
	const wanted = "true or false"
	if _, ok := d.scalar(v, wanted); !ok {
		return nil
	}
	on, ok := switchWord(v)
	if !ok {
		d.mismatch(v, wanted)
		return nil
	}
	return &on
}

// amount refuses zero, which the engine would take for unset.
func (d *decoder) amount(v value) float64 {
	const wanted = "a number"
	text, ok := d.scalar(v, wanted)
	if !ok {
		return 0
	}
	d.warnOfThousands(v)
	text = everyday.Plain(text)
	if number, rest := everyday.CutNumber(text); rest == "" {
		text = number
	}
	x, err := strconv.ParseFloat(strings.ReplaceAll(text, "_", ""), 64)
	switch {
	case commaNumber.MatchString(text):
		d.fail(v.at, "%s has a comma: write a number like 1000 or 1.5", suggest.Quote(text))
	case strings.Contains(text, "/") && isLine(v.Node):
		d.fail(v.at, `expected a number, not %s (a whole rate goes under "limit")`, suggest.Quote(text))
	case !decimal.MatchString(text):
		d.mismatch(v, wanted)
	case err != nil:
		d.fail(v.at, "%s is too large", suggest.Quote(text))
	case x <= 0:
		d.fail(v.at, "must be above zero, not %v", x)
	default:
		return x
	}
	return 0
}

// factor reads a number, or a percentage such as 75%.
func (d *decoder) factor(v value) float64 {
	digits, isPercentage := strings.CutSuffix(everyday.Plain(v.Value), "%")
	if !isPercentage {
		return d.amount(v)
	}
	if strings.HasPrefix(digits, "+") || strings.HasPrefix(digits, "-") {
		d.fail(v.at, "%s has a sign: write 150%% for half as much again, or 75%% for a quarter less", suggest.Quote(v.Value))
		return 0
	}
	number := *v.Node
	number.Value = digits
	return d.amount(value{&number, v.at}) / 100
}

func (d *decoder) count(v value) int {
	switch x := d.amount(v); {
	case x != math.Trunc(x):
		d.fail(v.at, "must be a whole number, not %v", x)
	case x > math.MaxInt32:
		d.fail(v.at, "%s is too large", suggest.Quote(v.Value))
	default:
		return int(x)
	}
	return 0
}

func (d *decoder) duration(v value) time.Duration {
	text, ok := d.scalar(v, `a duration such as "10s"`)
	if !ok {
		return 0
	}
	d.warnOfThousands(v)
	length, err := duration.Parse(text)
	d.check(v.at, err)
	return length
}

// interval reads a duration, or "ever".
func (d *decoder) interval(v value) time.Duration {
	if v.Kind == yaml.ScalarNode && strings.EqualFold(everyday.Plain(v.Value), "ever") {
		return ratelimit.Ever
	}
	return d.duration(v)
}

func (d *decoder) id(v value) (string, bool) {
	text, ok := d.scalar(v, "an ID")
	if !ok {
		return "", false
	}
	err := checkID(text)
	d.check(v.at, err)
	return text, err == nil
}

func checkID(text string) error {
	switch {
	case text != "" && strings.Trim(text, "0123456789") == "":
		return nil
	case isRounded(text):
		return fmt.Errorf("%s is an ID that a spreadsheet or script has rounded, and its digits are lost (copy it again from Discord)", suggest.Quote(text))
	case strings.Trim(text, "0123456789, ") == "":
		return fmt.Errorf("%s is not one ID (write several as a list, in square brackets)", suggest.Quote(text))
	default:
		return fmt.Errorf("%s is not an ID (turn on Discord's developer mode, and choose Copy ID)", suggest.Quote(text))
	}
}

func isRounded(id string) bool {
	return strings.ContainsAny(id, ".eE") && decimal.MatchString(strings.Replace(id, ",", ".", 1))
}
