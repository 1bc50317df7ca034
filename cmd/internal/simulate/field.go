package simulate

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/duration"
	"github.com/breather/breather/internal/suggest"
)

const wantTime = `milliseconds from the start, or a time such as "2026-01-01T12:00:00Z"`

// roundedID is how a spreadsheet or a float writes a long ID.
var roundedID = regexp.MustCompile(`^\d+([.,]\d+[eE]\+?\d+|[eE]\+\d+|\.0+)$`)

// zeroDuration is a zero with any unit, or none.
var zeroDuration = regexp.MustCompile(`^\s*0+(?:\.0+)?\s*(\pL*)\s*$`)

// A field is one name and value of a line. Numbers are kept as written, and mean
// the same in quotes.
type field struct {
	name  string
	value any
}

func (f field) text(wanted string) (string, error) {
	switch value := f.value.(type) {
	case string:
		return value, nil
	case json.Number:
		return value.String(), nil
	default:
		return "", f.mismatch(wanted)
	}
}

func (f field) mismatch(wanted string) error {
	switch f.value.(type) {
	case []any:
		return fmt.Errorf("expected %s, not a list", wanted)
	case map[string]any:
		return fmt.Errorf("expected %s, not an object", wanted)
	case nil:
		return fmt.Errorf("expected %s, not null", wanted)
	default:
		return fmt.Errorf("expected %s, not %s", wanted, suggest.Quote(fmt.Sprint(f.value)))
	}
}

func (f field) number(wanted string) (float64, error) {
	text, _ := f.text(wanted)
	x, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	if err != nil || math.IsNaN(x) || math.IsInf(x, 0) {
		return 0, f.mismatch(wanted)
	}
	return x, nil
}

func (f field) command() (string, error) {
	const wanted = "a command's path"
	text, _ := f.text(wanted)
	if path := cmdpath.Normalize(text); path != "" {
		return path, nil
	}
	return "", f.mismatch(wanted)
}

// id takes any name in quotes, as "alice" reads better in a trace than digits do.
func (f field) id() (string, error) {
	const wanted = "an ID"
	text, _ := f.text(wanted)
	_, isNumber := f.value.(json.Number)
	text = strings.TrimSpace(text)
	switch {
	case roundedID.MatchString(text):
		return "", fmt.Errorf("%s is an ID that a spreadsheet or script has rounded, so that several may look alike (export IDs as text)", suggest.Quote(text))
	case text == "" || isNumber && strings.Trim(text, "0123456789") != "":
		return "", f.mismatch(wanted)
	}
	return text, nil
}

func (f field) ids() (ids []string, err error) {
	items, isList := f.value.([]any)
	if !isList {
		return nil, f.mismatch(`a list such as ["501", "502"]`)
	}
	for _, item := range items {
		id, err := field{value: item}.id()
		if err != nil {
			return nil, err
		}
		ids = append(ids, id)
	}
	return ids, nil
}

// options reads an object of texts, numbers and booleans. A null is an option that was not given.
func (f field) options() (map[string]string, error) {
	object, isObject := f.value.(map[string]any)
	if !isObject {
		return nil, f.mismatch(`an object such as {"target": "7"}`)
	}
	options := map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(object)) {
		switch value := object[name].(type) {
		case nil:
		case string, json.Number, bool:
			options[name] = fmt.Sprint(value)
		default:
			return nil, fmt.Errorf("%s: %w", suggest.Quote(name), field{value: value}.mismatch("text, a number, true or false"))
		}
	}
	return options, nil
}

func (f field) amount() (float64, error) {
	const wanted = "a number above zero"
	x, err := f.number(wanted)
	if err == nil && x <= 0 {
		err = f.mismatch(wanted)
	}
	return x, err
}

func (f field) lineNumber() (int, error) {
	const wanted = "a line number, from 1"
	x, err := f.number(wanted)
	if err != nil || x < 1 || x > math.MaxInt32 || x != math.Trunc(x) {
		return 0, f.mismatch(wanted)
	}
	return int(x), nil
}

// duration returns zero for "forever".
func (f field) duration() (time.Duration, error) {
	text, err := f.text(`a duration such as "10m"`)
	if err != nil || duration.IsForever(text) {
		return 0, err
	}
	return duration.Parse(text)
}

// cooldown is a duration that may be zero, and must have an end.
func (f field) cooldown() (time.Duration, error) {
	text, err := f.text(`a duration such as "10m" or "0s"`)
	if err != nil {
		return 0, err
	}
	if zero := zeroDuration.FindStringSubmatch(text); zero != nil {
		if _, isUnit := duration.Unit(zero[1]); isUnit || zero[1] == "" {
			return 0, nil
		}
	}
	return duration.Parse(text)
}

func (f field) time(start time.Time) (time.Time, error) {
	ms, err := f.number(wantTime)
	switch text, isText := f.value.(string); {
	case err != nil && isText:
		return ParseTime(text)
	case err != nil:
		return time.Time{}, err
	case ms != math.Trunc(ms):
		return time.Time{}, f.mismatch("a whole number of milliseconds")
	case math.Abs(ms) > 1e15:
		return time.Time{}, errOutOfRange
	}
	return inRange(time.UnixMilli(start.UnixMilli() + int64(ms)))
}

// ParseTime reads an RFC 3339 time that the virtual clock can show.
func ParseTime(text string) (time.Time, error) {
	tidy := strings.Replace(strings.ToUpper(strings.TrimSpace(text)), " ", "T", 1)
	// strftime and databases write offsets in the other two ways.
	for _, offset := range []string{"Z07:00", "Z0700", "Z07"} {
		if at, err := time.Parse("2006-01-02T15:04:05"+offset, tidy); err == nil {
			return inRange(at)
		}
	}
	return time.Time{}, fmt.Errorf(`%s is not a time with a zone, such as "2026-01-01T12:00:00Z" or "2026-01-01T13:00:00+01:00"`, suggest.Quote(text))
}

var errOutOfRange = errors.New("the time must lie in the years 1970 to 2199")

func inRange(at time.Time) (time.Time, error) {
	at = at.UTC()
	if at.Year() < 1970 || at.Year() > 2199 {
		return time.Time{}, errOutOfRange
	}
	return at.Truncate(time.Millisecond), nil
}
