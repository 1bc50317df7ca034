// Package everyday reads numbers and punctuation as people type them, in a chat or
// on a keyboard for another language.
package everyday

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// ErrZeroRate is for a rate such as 0/day, which people write to disable a command.
var ErrZeroRate = errors.New("the rate needs a number above zero: a limit cannot disable a command")

var (
	groupedNumber = regexp.MustCompile(`^([1-9]\d{0,2}(?:\p{Zs}\d{3})+(?:\.\d+)?)(?:\D|$)`)
	commaGroups   = regexp.MustCompile(`^([1-9]\d{0,2}(?:,\d{3})+)(?:\D|$)`)
	decimalComma  = regexp.MustCompile(`^\d+,\d+`)
	dotGroup      = regexp.MustCompile(`(?:^|[^\w.])([1-9]\d{0,2})\.(\d{3})(?:[^\d.]|$)`)
)

var (
	belowTwenty = strings.Fields("one two three four five six seven eight nine ten " +
		"eleven twelve thirteen fourteen fifteen sixteen seventeen eighteen nineteen")
	tens = strings.Fields("twenty thirty forty fifty sixty seventy eighty ninety")

	numberInWords = regexp.MustCompile(fmt.Sprintf(`(?i)\b(?:(?:%s)(?:[ -](?:%s))?|%s)\b`,
		strings.Join(tens, "|"), strings.Join(belowTwenty[:9], "|"), strings.Join(belowTwenty, "|")))
)

// Plain returns text with ASCII in place of full-width characters, and without a
// final full stop or the space around it.
func Plain(text string) string {
	text = strings.Map(func(r rune) rune {
		switch {
		case '！' <= r && r <= '～':
			return r - '！' + '!'
		case r == '。':
			return '.'
		case r == '、':
			return ','
		default:
			return r
		}
	}, text)
	return strings.TrimSpace(strings.TrimSuffix(strings.TrimSpace(text), "."))
}

// WithDigits returns text with digits in place of the English numbers from one to ninety-nine.
func WithDigits(text string) string {
	return numberInWords.ReplaceAllStringFunc(text, func(words string) string {
		number := 0
		for _, word := range strings.Fields(strings.ReplaceAll(strings.ToLower(words), "-", " ")) {
			if i := slices.Index(tens, word); i >= 0 {
				number += 20 + 10*i
			} else {
				number += 1 + slices.Index(belowTwenty, word)
			}
		}
		return strconv.Itoa(number)
	})
}

// CutDigits splits text after the digits and dots that it starts with.
func CutDigits(text string) (digits, rest string) {
	rest = strings.TrimLeft(text, "0123456789.")
	return text[:len(text)-len(rest)], rest
}

// CutNumber is [CutDigits], but also reads "1 000" and returns it as "1000".
func CutNumber(text string) (number, rest string) {
	match := groupedNumber.FindStringSubmatch(text)
	if match == nil {
		return CutDigits(text)
	}
	return strings.Join(strings.FieldsFunc(match[1], unicode.IsSpace), ""), text[len(match[1]):]
}

// CutCommaNumber reads a number with a comma at the start of text, and returns what
// was most likely meant: "1.5" for "1,5", and "1500" for "1,500". That is a guess,
// and fit only for a hint. If there is no such number, meant is empty.
func CutCommaNumber(text string) (meant, rest string) {
	if match := commaGroups.FindStringSubmatch(text); match != nil {
		return strings.ReplaceAll(match[1], ",", ""), text[len(match[1]):]
	}
	written := decimalComma.FindString(text)
	return strings.Replace(written, ",", ".", 1), text[len(written):]
}

// CheckThousands returns an error if text holds a number such as 1.000, whose dot
// separates thousands in many countries. The error names both readings, each in a
// spelling that passes this check.
func CheckThousands(text string) error {
	match := dotGroup.FindStringSubmatch(Plain(text))
	if match == nil {
		return nil
	}
	written := match[1] + "." + match[2]
	decimal := strings.TrimSuffix(strings.TrimRight(written, "0"), ".")
	if decimal == written {
		decimal += "0"
	}
	return fmt.Errorf("%q can mean %s or %s: write the one that you mean", written, decimal, match[1]+match[2])
}

// AsWarning words the error of [CheckThousands] for a place that accepts the number.
func AsWarning(err error) string { return err.Error() + " (it is read as the first)" }
