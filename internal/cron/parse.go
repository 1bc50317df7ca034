package cron

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	robfig "github.com/robfig/cron/v3"

	"github.com/breather/breather/internal/suggest"
)

const longestSpec = 1024 // bytes; enough to list every value of every field

var descriptors = map[string]string{
	"@hourly":   "0 * * * *",
	"@daily":    "0 0 * * *",
	"@midnight": "0 0 * * *",
	"@weekly":   "0 0 * * 0",
	"@monthly":  "0 0 1 * *",
	"@yearly":   "0 0 1 1 *",
	"@annually": "0 0 1 1 *",
}

type field struct {
	name        string
	least, most int
	words       []string // names of the values from least upwards
	wraps       bool     // most is another name for least
}

var fields = [...]field{
	{name: "minute", most: 59},
	{name: "hour", most: 23},
	{name: "day", least: 1, most: 31},
	{name: "month", least: 1, most: 12, words: strings.Fields("JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC")},
	{name: "weekday", most: 7, words: strings.Fields("SUN MON TUE WED THU FRI SAT"), wraps: true},
}

// Parse reads five fields (minute, hour, day, month, weekday) or a descriptor such as @daily,
// as times in zone; nil is UTC. Sunday is 0 or 7. Where both day and weekday are restricted,
// by a step too, a date need match only one. A schedule that never fires is an error.
func Parse(spec string, zone *time.Location) (*Schedule, error) {
	if zone == nil {
		zone = time.UTC
	}
	s, err := parse(spec, zone)
	if err != nil {
		return nil, fmt.Errorf("schedule %s: %w", suggest.Quote(spec), err)
	}
	return s, nil
}

func parse(spec string, zone *time.Location) (*Schedule, error) {
	words, err := split(spec)
	if err != nil {
		return nil, err
	}
	plain := make([]string, len(fields))
	for i, f := range fields {
		if plain[i], err = f.simplify(words[i]); err != nil {
			return nil, err
		}
	}
	calendar, err := robfig.ParseStandard(strings.Join(plain, " "))
	if err != nil {
		return nil, err
	}
	s := &Schedule{calendar: calendar, zone: zone, identity: strings.Join(words, " ") + " " + zone.String()}
	if s.nextReading(time.Unix(0, 0).UTC()).IsZero() {
		return nil, errors.New("never fires: none of its months has such a day")
	}
	return s, nil
}

// split returns the five fields of spec, in upper case.
func split(spec string) ([]string, error) {
	if len(spec) > longestSpec {
		return nil, fmt.Errorf("is longer than %d characters", longestSpec)
	}
	spec = strings.ToLower(strings.TrimSpace(spec))
	switch {
	case strings.HasPrefix(spec, "tz="), strings.HasPrefix(spec, "cron_tz="):
		return nil, errors.New(`give the zone as "timezone", not as a prefix`)
	case strings.HasPrefix(spec, "@every"):
		return nil, errors.New(`@every has no fixed times: use an interval, or fields such as "*/5 * * * *"`)
	case strings.HasPrefix(spec, "@"):
		meaning, ok := descriptors[spec]
		if !ok {
			return nil, errors.New("unknown descriptor" + suggest.Hint(spec, slices.Sorted(maps.Keys(descriptors))))
		}
		spec = meaning
	}
	if _, ok := descriptors["@"+spec]; ok {
		return nil, fmt.Errorf("unknown descriptor (did you mean %q?)", "@"+spec)
	}
	words := strings.Fields(strings.ToUpper(spec))
	if len(words) != len(fields) {
		return nil, fmt.Errorf(`needs 5 fields (minute hour day month weekday), as in "0 18 * * FRI", but has %d`, len(words))
	}
	return words, nil
}

// simplify rewrites a field as "*" or a list of numbers. Left to itself the library refuses
// weekday 7, and quietly reads ",", "*-5" and "*/90" as something that was not meant.
func (f field) simplify(text string) (string, error) {
	var list []string
	for item := range strings.SplitSeq(text, ",") {
		span, stepText, stepped := strings.Cut(item, "/")
		first, last, err := f.bounds(span)
		if err != nil {
			return "", err
		}
		step := 1
		if stepped {
			if step, err = strconv.Atoi(stepText); err != nil || step < 1 || step > f.size() {
				return "", fmt.Errorf("%s step %s must be from 1 to %d", f.name, suggest.Quote(stepText), f.size())
			}
			if !strings.Contains(span, "-") {
				last = max(first, f.least+f.size()-1)
			}
		}
		if isWildcard(span) && step == 1 {
			list = append(list, "*")
			continue
		}
		for value := first; value <= last; value += step {
			list = append(list, strconv.Itoa(f.least+(value-f.least)%f.size()))
		}
	}
	return strings.Join(list, ","), nil
}

// bounds reads a wildcard, a value or a range.
func (f field) bounds(span string) (first, last int, err error) {
	if isWildcard(span) {
		return f.least, f.most, nil
	}
	from, to, isRange := strings.Cut(span, "-")
	if first, err = f.value(from); err != nil || !isRange {
		return first, first, err
	}
	if last, err = f.value(to); err != nil {
		return 0, 0, err
	}
	if f.wraps && last == f.least && first > last { // FRI-SUN
		last = f.most
	}
	if first > last {
		return 0, 0, fmt.Errorf("%s range %s runs backwards", f.name, suggest.Quote(span))
	}
	return first, last, nil
}

func (f field) value(text string) (int, error) {
	if i := slices.Index(f.words, text); i >= 0 {
		return f.least + i, nil
	}
	if n, err := strconv.Atoi(text); err == nil && f.least <= n && n <= f.most {
		return n, nil
	}
	allowed := fmt.Sprintf("from %d to %d", f.least, f.most)
	if len(f.words) > 0 {
		allowed += fmt.Sprintf(" or %s to %s", f.words[0], f.words[len(f.words)-1])
	}
	return 0, fmt.Errorf("%s %s must be %s", f.name, suggest.Quote(text), allowed)
}

// size is the number of distinct values.
func (f field) size() int {
	if f.wraps {
		return f.most - f.least
	}
	return f.most - f.least + 1
}

func isWildcard(span string) bool { return span == "*" || span == "?" }
