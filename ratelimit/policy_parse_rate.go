package ratelimit

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/breather/breather/internal/duration"
	"github.com/breather/breather/internal/everyday"
	"github.com/breather/breather/internal/suggest"
)

// A rate is an amount, an optional noun, a link and a period: "5 times per minute".
var (
	amountWords = map[string]string{"once": "1", "twice": "2", "thrice": "3"}
	rateNouns   = []string{"x", "time", "times", "use", "uses", "call", "calls", "request", "requests"}
	linkWords   = []string{"per", "a", "an", "every", "each", "in"}
)

func (p *lineParser) rate(w *Window) (err error) {
	start := *p
	amount := p.amount()
	isEver := p.ever()
	if !isEver && !p.link() {
		return start.notARate()
	}
	if w.Max != 0 {
		return errTwoRates
	}
	if strings.Trim(amount, "0.") == "" {
		return p.zeroRate()
	}
	if w.Max, err = parseAmount("the rate", amount); err != nil {
		return err
	}
	if isEver {
		w.Interval = Ever
		return nil
	}
	w.Interval, err = p.period()
	return err
}

func (p *lineParser) zeroRate() error {
	if p.forServer {
		return everyday.ErrZeroRate
	}
	return fmt.Errorf("%w (remove the command, or refuse its calls in a Precondition)", everyday.ErrZeroRate)
}

// ever reads the end of "3 ever" or "3 times ever", and reports whether it was there.
func (p *lineParser) ever() bool {
	ahead := *p
	ahead.link()
	if !ahead.skipWord("ever") {
		return false
	}
	*p = ahead
	return true
}

// amount reads a number, or a word such as "twice". If neither is next, it returns "".
func (p *lineParser) amount() string {
	if number := p.number(); number != "" {
		return number
	}
	return amountWords[p.word()]
}

// link reads what stands between an amount and its period, and reports whether it was there.
func (p *lineParser) link() bool {
	if !p.symbol("×") {
		p.skipWord(rateNouns...)
	}
	return p.symbol("/") || p.skipWord(linkWords...)
}

// atRate reports whether a rate comes next, up to the first unit of its period.
func (p lineParser) atRate() bool {
	if p.amount() == "" {
		return false
	}
	if p.ever() {
		return true
	}
	if !p.link() {
		return false
	}
	p.number()
	_, isUnit := duration.Unit(p.span(unicode.IsLetter))
	return isUnit
}

// argument reads the number after a word such as "cost". In "cost 2 100/day", the
// space does not separate thousands.
func (p *lineParser) argument() (number string) {
	if !p.atRate() {
		return p.number()
	}
	p.skipSpace()
	number, p.rest = everyday.CutDigits(p.rest)
	return number
}

// atArgument reports whether a number comes next that is not the amount of a rate.
func (p lineParser) atArgument() bool {
	start := p
	return p.argument() != "" && (!start.atRate() || p.atRate()) && !start.atCooldown()
}

// notARate explains the amount that comes next, which no period follows.
func (p lineParser) notARate() error {
	p.skipSpace()
	start := p
	if meant, rest := everyday.CutCommaNumber(p.rest); meant != "" {
		p.rest = meant + rest
		if p.atRate() {
			amount, _ := strconv.ParseFloat(meant, 64)
			return p.hint(Policy{Max: amount}, "write the number without a comma, as %q: a comma separates rates", meant)
		}
	}
	if length, err := p.period(); err == nil {
		return p.hint(Policy{Max: 1, Interval: length}, `a time alone is not a rate: for one call in that time, write "1/%s"`, duration.Format(length))
	}
	written := start.span(func(r rune) bool { return !endsName(r) })
	return fmt.Errorf("%s is not a rate: %s", suggest.Quote(written), exampleLines)
}

// atPeriod reports whether a number or a unit comes next.
func (p lineParser) atPeriod() bool {
	hasCount := p.number() != ""
	_, isUnit := duration.Unit(p.span(unicode.IsLetter))
	return hasCount || isUnit
}

// period reads "10s", "1h 30m", "1 hour and 30 minutes", or a unit alone.
func (p *lineParser) period() (time.Duration, error) {
	durations := duration.Parser{LongestHint: duration.Longest}
	if p.forServer {
		durations.LongestHint = maxServerInterval
	}
	text := ""
	for {
		ahead := *p
		if text != "" {
			ahead.skipWord("and")
			if ahead.atRate() || ahead.atJobCap() {
				return durations.Parse(text)
			}
		}
		count := ahead.periodCount()
		unit := ahead.span(unicode.IsLetter)
		length, isUnit := duration.Unit(unit)
		lacksUnit := unit == "" || slices.Contains(slices.Concat(keywords, counterKeywords, nameableKeywords), strings.ToLower(unit))
		switch {
		case count != "" && isUnit:
			*p = ahead
			text += count + unit
		case count != "" && lacksUnit:
			return durations.Parse(text + count) // fails, with a hint
		case count != "":
			return durations.Parse(text + count + unit) // the same
		case text != "":
			return durations.Parse(text)
		case isUnit:
			*p = ahead
			return length, nil
		case lacksUnit:
			return 0, errors.New("the rate has no period: " + exampleLines)
		default:
			return 0, fmt.Errorf("%s is not a period%s: %s", suggest.Quote(unit), p.unitHint(unit), exampleLines)
		}
	}
}

// periodCount reads the number before a unit. It also reads the "1,5" of "1,5h",
// so that the error is about the comma.
func (p *lineParser) periodCount() string {
	p.skipSpace()
	ahead := *p
	meant, rest := everyday.CutCommaNumber(p.rest)
	ahead.rest = rest
	if _, isUnit := duration.Unit(ahead.span(unicode.IsLetter)); meant == "" || !isUnit {
		return p.number()
	}
	written := strings.TrimSuffix(p.rest, rest)
	p.rest = rest
	return written
}

func (p *lineParser) unitHint(word string) string {
	units := []string{"second", "minute", "hour", "day", "week"}
	if !p.forServer {
		units = append(units, "month")
	}
	if near, ok := suggest.Nearest(word, units); ok {
		return fmt.Sprintf(" (did you mean %q?)", near)
	}
	return ""
}
