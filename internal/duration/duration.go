// Package duration reads and writes lengths of time as people type them: 10s, 1h30m, 1.5h, 2 days.
//
// A day is 24 hours, a week 7 days and a month 30 days. Errors are worded for a server's admins.
package duration

import (
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/breather/breather/internal/suggest"
)

const (
	day   = 24 * time.Hour
	week  = 7 * day
	month = 30 * day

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
}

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

// Parse adds up one or more numbers, each followed by its unit. Case and spacing are free.
// The result is a whole number of milliseconds, above zero and at most [Longest].
func Parse(text string) (time.Duration, error) {
	d, err := parse(strings.TrimSpace(text))
	if err != nil {
		return 0, fmt.Errorf("duration %s %w", suggest.Quote(text), err)
	}
	return d, nil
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
func parse(text string) (time.Duration, error) {
	switch {
	case text == "":
		return 0, errors.New("is empty: " + examples)
	case len(text) > longestText:
		return 0, errors.New("has too many characters: " + examples)
	case text[0] == '-':
		return 0, errors.New("must be more than zero")
	}
	milliseconds := new(big.Rat)
	for text != "" {
		term, rest, err := cutTerm(text)
		if err != nil {
			return 0, err
		}
		milliseconds.Add(milliseconds, term)
		text = rest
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

// cutTerm reads one number and its unit from the start of text.
func cutTerm(text string) (milliseconds *big.Rat, rest string, err error) {
	number, rest := cutWhile(text, func(r rune) bool { return r == '.' || '0' <= r && r <= '9' })
	word, rest := cutWhile(rest, unicode.IsLetter)
	amount, isNumber := new(big.Rat).SetString(number)
	length, isUnit := Unit(word)
	switch {
	case number == "" && isUnit:
		return nil, "", fmt.Errorf("needs a number before %q, as in %q", word, "1 "+word)
	case isNumber && word == "" && rest == "":
		return nil, "", fmt.Errorf("needs a unit: write %s or %s", suggest.Quote(number+"s"), suggest.Quote(number+"m"))
	case isNumber && word == "" && rest[0] == ',':
		return nil, "", errors.New(`has a comma in a number: write it like "1.5h" or "1500ms"`)
	case !isNumber || word == "":
		return nil, "", errors.New("is not understood: " + examples)
	case !isUnit:
		return nil, "", fmt.Errorf("has an unknown unit %s%s", suggest.Quote(word), unitHint(word))
	}
	return amount.Mul(amount, big.NewRat(length.Milliseconds(), 1)), rest, nil
}

// cutWhile splits off the leading characters that belong, and drops any space after them.
func cutWhile(text string, belongs func(rune) bool) (head, rest string) {
	rest = strings.TrimLeftFunc(text, belongs)
	return text[:len(text)-len(rest)], strings.TrimSpace(rest)
}

func unitHint(word string) string {
	var symbols, words []string
	for _, u := range units {
		symbols = append(symbols, u.words[0])
		words = append(words, u.words[1:]...)
	}
	if _, near := suggest.Nearest(word, words); near {
		return suggest.Hint(word, words)
	}
	return suggest.Hint(word, symbols)
}
