package ratelimit

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/breather/breather/internal/everyday"
	"github.com/breather/breather/internal/suggest"
)

func parseAmount(of, digits string) (float64, error) {
	amount, err := strconv.ParseFloat(digits, 64)
	if err != nil && digits != "" {
		return 0, fmt.Errorf("cannot read the number %s: write it like 1000 or 1.5", suggest.Quote(digits))
	}
	if amount == 0 {
		return 0, fmt.Errorf("%s needs a number above zero", of)
	}
	return amount, nil
}

func parseCount(of, digits string) (int, error) {
	count, err := strconv.Atoi(digits)
	if err != nil || count == 0 {
		return 0, fmt.Errorf("%s needs a whole number above zero", of)
	}
	return count, nil
}

func (p *lineParser) name(of string) (string, error) {
	name := p.span(func(r rune) bool { return !endsName(r) })
	if name == "" {
		return "", fmt.Errorf("%s needs a name", of)
	}
	return name, nil
}

func endsName(r rune) bool { return r == ',' || unicode.IsSpace(r) }

func (p *lineParser) atSegmentEnd() bool {
	p.skipSpace()
	return p.rest == "" || p.rest[0] == ','
}

func (p *lineParser) skipSpace() { p.rest = strings.TrimLeftFunc(p.rest, unicode.IsSpace) }

func (p *lineParser) symbol(symbol string) (found bool) {
	p.skipSpace()
	p.rest, found = strings.CutPrefix(p.rest, symbol)
	return found
}

func (p *lineParser) number() (number string) {
	p.skipSpace()
	number, p.rest = everyday.CutNumber(p.rest)
	return number
}

// skipWord reads the next word if it is one of these, and reports whether it was.
func (p *lineParser) skipWord(words ...string) bool {
	ahead := *p
	if !slices.Contains(words, ahead.word()) {
		return false
	}
	*p = ahead
	return true
}

func (p *lineParser) word() string {
	p.skipSpace()
	if strings.HasPrefix(p.rest, "-") {
		return ""
	}
	return strings.ToLower(p.span(func(r rune) bool { return r == '-' || r == '_' || unicode.IsLetter(r) }))
}

func (p *lineParser) span(in func(rune) bool) string {
	p.skipSpace()
	all := p.rest
	p.rest = strings.TrimLeftFunc(all, in)
	return all[:len(all)-len(p.rest)]
}
