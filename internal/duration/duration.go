// Package duration reads and writes lengths of time as people type them: 10s, 1h30m, 1.5h, 2 days.
//
// A day is 24 hours, a week 7 days, a month 30 days and a year 365 days. Errors are worded
// for a server's admins.
package duration

import (
	"errors"
	"fmt"
	"math/big"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/breather/breather/internal/everyday"
	"github.com/breather/breather/internal/suggest"
)

const (
	day   = 24 * time.Hour
	week  = 7 * day
	month = 30 * day
	year  = 365 * day

	// Longest is the longest duration that [Parse] accepts: ten years, leap days included.
	Longest = 3653 * day

	longestText = 256 // bytes; bounds the cost of exact arithmetic
	examples    = `write something like "10s", "1h30m" or "2 days"`
)

type unit struct {
	length time.Duration
	words  []string // the symbol comes first
}

var units = []unit{
	{time.Millisecond, []string{"ms", "msec", "msecs", "millisecond", "milliseconds"}},
	{time.Second, []string{"s", "sec", "secs", "second", "seconds"}},
	{time.Minute, []string{"m", "min", "mins", "minute", "minutes"}},
	{time.Hour, []string{"h", "hr", "hrs", "hour", "hours"}},
	{day, []string{"d", "day", "days"}},
	{week, []string{"w", "wk", "wks", "week", "weeks"}},
	{month, []string{"mo", "mos", "month", "months"}},
	{year, []string{"y", "yr", "yrs", "year", "years"}},
}

var (
	leadingFor = regexp.MustCompile(`(?i)^for\s+`)
	halfOfOne  = regexp.MustCompile(`(?i)^half\s+an?\s+`)
	article    = regexp.MustCompile(`(?i)^an?\s+`)
	capitalM   = regexp.MustCompile(`(?:^|[\d\s/])(M)(?:\PL|$)`)
	// joiner matches what may stand between two terms, and the first character of the second.
	joiner = regexp.MustCompile(`(?i)^(?:,|,?\s*and)\s*([\d.])`)
)

// Unit returns the length of a unit given alone, as in "5/min" or "100 per day". Case is ignored.
func Unit(word string) (time.Duration, bool) {
	word = strings.ToLower(strings.TrimSpace(word))
	for _, u := range units {
		if slices.Contains(u.words, word) {
			return u.length, true
		}
	}
	return 0, false
}

// Parse adds up one or more numbers, each followed by its unit, as in "1h30m" or
// "for two hours and 30 minutes". Case and spacing are free. The result is a whole number
// of milliseconds, above zero and at most [Longest].
func Parse(text string) (time.Duration, error) { return Parser{Longest}.Parse(text) }

// A Parser reads durations for someone who may set only short ones.
type Parser struct {
	// LongestHint is the longest duration that an error may suggest.
	LongestHint time.Duration
}

// Parse is like the function [Parse].
func (p Parser) Parse(text string) (time.Duration, error) {
	d, err := p.parse(everyday.Plain(text))
	if err != nil {
		return 0, fmt.Errorf("duration %s %w", suggest.Quote(text), err)
	}
	return d, nil
}

// IsForever reports whether text says that something has no end.
func IsForever(text string) bool {
	return slices.Contains([]string{"forever", "for ever", "permanent", "permanently"}, strings.ToLower(everyday.Plain(text)))
}

// CheckCapitalM returns an error if text has the unit "M". [Parse] reads that as minutes, but
// many bots read it as months. The error names both readings, each in a spelling that passes.
func CheckCapitalM(text string) error {
	text = everyday.Plain(text)
	at := capitalM.FindStringSubmatchIndex(text)
	if at == nil {
		return nil
	}
	with := func(unit string) string { return suggest.Quote(text[:at[2]] + unit + text[at[3]:]) }
	return fmt.Errorf("%s can mean minutes or months: write %s or %s", suggest.Quote(text), with("min"), with("mo"))
}

// Format writes d in days, hours, minutes, seconds and milliseconds, leaving out those that are
// zero: 10s, 1h30m, 7d, 1s500ms. [Parse] reads back every value that it can return.
// What is finer than a millisecond is dropped.
func Format(d time.Duration) string {
	rest := d.Truncate(time.Millisecond).Abs()
	if rest == 0 {
		return "0s"
	}
	var text []byte
	if d < 0 {
		text = append(text, '-')
	}
	for _, u := range slices.Backward(units) {
		if u.length <= day && rest >= u.length {
			text = strconv.AppendInt(text, int64(rest/u.length), 10)
			text = append(text, u.words[0]...)
			rest %= u.length
		}
	}
	return string(text)
}

// parse words its errors to follow the quoted input.
func (p Parser) parse(text string) (time.Duration, error) {
	switch {
	case text == "":
		return 0, errors.New("is empty: " + examples)
	case len(text) > longestText:
		return 0, errors.New("has too many characters: " + examples)
	case text[0] == '-':
		return 0, errors.New("must be more than zero")
	}
	milliseconds := new(big.Rat)
	text = leadingFor.ReplaceAllString(text, "")
	text = halfOfOne.ReplaceAllString(text, "0.5 ")
	text = everyday.WithDigits(article.ReplaceAllString(text, "1 "))
	var previous time.Duration // the last unit
	for rest := text; rest != ""; {
		if meant, after := everyday.CutCommaNumber(rest); meant != "" {
			return 0, errors.New("has a comma in a number: " + p.offer(strings.TrimSuffix(text, rest)+meant+after))
		}
		number, word, after := cutTerm(rest)
		amount, isNumber := new(big.Rat).SetString(number)
		length, isUnit := Unit(word)
		switch {
		case number == "" && isUnit:
			return 0, fmt.Errorf("needs a number before %q, as in %q", word, "1 "+word)
		case !isNumber || word == "" && after != "":
			return 0, errors.New("is not understood: " + examples)
		case word == "" && amount.Sign() == 0 && previous == 0:
			return 0, errors.New("must be more than zero")
		case word == "":
			return 0, errors.New("needs a unit: " + p.offer(withLikelyUnits(text, previous)...))
		case !isUnit:
			return 0, fmt.Errorf("has an unknown unit %s%s", suggest.Quote(word), p.unitHint(word))
		}
		milliseconds.Add(milliseconds, amount.Mul(amount, big.NewRat(length.Milliseconds(), 1)))
		previous = length
		rest = joiner.ReplaceAllString(after, "$1")
	}
	switch {
	case milliseconds.Sign() == 0:
		return 0, errors.New("must be more than zero")
	case milliseconds.Cmp(big.NewRat(Longest.Milliseconds(), 1)) > 0:
		return 0, errors.New("is longer than 10 years")
	case !milliseconds.IsInt():
		return 0, errors.New("is not a whole number of milliseconds")
	}
	return time.Duration(milliseconds.Num().Int64()) * time.Millisecond, nil
}

// cutTerm splits off the number and the word that text starts with. Either may be empty.
func cutTerm(text string) (number, word, rest string) {
	number, rest = everyday.CutNumber(text)
	rest = strings.TrimSpace(rest)
	after := strings.TrimLeftFunc(rest, unicode.IsLetter)
	return number, strings.TrimSuffix(rest, after), strings.TrimSpace(after)
}

// withLikelyUnits completes a text whose last number has no unit. After another
// unit the next smaller one is meant, as in "1h30".
func withLikelyUnits(text string, previous time.Duration) []string {
	for _, u := range slices.Backward(units) {
		if u.length <= day && u.length < previous {
			return []string{text + u.words[0]}
		}
	}
	return []string{text + "s", text + "m"}
}

// offer words a hint from those of the corrections that would work.
func (p Parser) offer(corrections ...string) string {
	var working []string
	for _, text := range corrections {
		if d, err := p.parse(text); err == nil && d <= p.LongestHint {
			working = append(working, suggest.Quote(text))
		}
	}
	if working == nil {
		return examples
	}
	return "write " + strings.Join(working, " or ")
}

func (p Parser) unitHint(word string) string {
	var symbols, words []string
	for _, u := range units {
		if u.length <= p.LongestHint {
			symbols = append(symbols, u.words[0])
			words = append(words, u.words[1:]...)
		}
	}
	if _, near := suggest.Nearest(word, words); near {
		return suggest.Hint(word, words)
	}
	return suggest.Hint(word, symbols)
}
