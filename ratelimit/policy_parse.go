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
	"github.com/breather/breather/internal/suggest"
)

// Parse reads the one-line form of a policy. Letter case and spacing are free.
//
//	3/10s    5/min    100 per day    off    default    use heavy
//	3/10s per user sliding, 100/day per guild
//	20/1m per user+channel token burst 40 cost 2 queue
//
// A comma separates windows. "per SCOPE", "burst N" and the algorithms "fixed",
// "sliding", "token" and "leaky" belong to their window, or to the policy if it
// has only one. "use NAME", "bucket NAME", "cost N", "concurrent N", "queue" or
// "queue SIZE", "escalate", "refund", "locked" and "shadow" belong to the policy.
func Parse(line string) (Policy, error) {
	p := lineParser{rest: line}
	if err := p.parse(); err != nil {
		return Policy{}, fmt.Errorf("limit %s: %w", suggest.Quote(line), err)
	}
	return p.policy, nil
}

// MustParse is [Parse] for a line that is known to be right. It panics otherwise.
func MustParse(line string) Policy {
	policy, err := Parse(line)
	if err != nil {
		panic(err)
	}
	return policy
}

const exampleLines = `write, for example, "3/10s" or "100 per day"`

var keywords = []string{
	"per", "fixed", "sliding", "token", "leaky", "burst", "use", "bucket", "cost",
	"concurrent", "queue", "escalate", "refund", "locked", "shadow", "off", "default",
}

// A lineParser reads the one-line form. To look ahead, a method reads from a copy.
type lineParser struct {
	rest    string // what is not yet read
	policy  Policy
	windows []Window
	// given holds the words met so far that may come only once.
	given []string
}

func (p *lineParser) parse() error {
	switch strings.ToLower(strings.TrimSpace(p.rest)) {
	case "":
		return errors.New("it is empty: " + exampleLines)
	case "off":
		p.policy.Off = true
		return nil
	case "default":
		return nil
	}
	for more := true; more; more = p.symbol(",") {
		if err := p.segment(); err != nil {
			return err
		}
	}
	if len(p.windows) == 1 {
		p.windows[0].Escalate = p.policy.Escalate
		p.policy.setWindow(p.windows[0])
	} else {
		p.policy.Windows = p.windows
	}
	if slices.ContainsFunc(p.policy.Windows, func(w Window) bool { return w.Max == 0 }) {
		return errors.New(`a comma starts another window, which needs a rate such as "100/day"`)
	}
	var found problemList
	found.policy(fieldPath{}, &p.policy)
	if len(found.problems) > 0 {
		return errors.New(found.problems[0].String())
	}
	return nil
}

// segment reads up to the next comma.
func (p *lineParser) segment() error {
	if p.atSegmentEnd() {
		return errors.New("a comma has nothing on one side of it")
	}
	var w Window
	for !p.atSegmentEnd() {
		if err := p.clause(&w); err != nil {
			return err
		}
	}
	if w.givesRate() || w.Algorithm != "" || w.Scope != nil {
		p.windows = append(p.windows, w)
	}
	return nil
}

func (p *lineParser) clause(w *Window) (err error) {
	if amount := p.digits(); amount != "" {
		return p.rate(w, amount)
	}
	word := p.word()
	if algorithm, ok := algorithms.Lookup(word); ok {
		if w.Algorithm != "" {
			return errors.New("a window has one algorithm")
		}
		w.Algorithm = algorithm
		p.skipSecondWord(word, algorithm)
		return nil
	}
	switch word {
	case "":
		return fmt.Errorf("cannot read %s: %s", suggest.Quote(p.rest), exampleLines)
	case "per":
		return p.scopes(w)
	case "burst":
		if w.Burst != 0 {
			return errors.New(`"burst" is given twice`)
		}
		w.Burst, err = parseAmount(word, p.digits())
		return err
	default:
		return p.policyClause(word)
	}
}

// skipSecondWord reads "sliding window" and "token bucket" as the algorithms that
// they are. In "token bucket shop", the word starts a clause of its own.
func (p *lineParser) skipSecondWord(first string, algorithm Algorithm) {
	ahead := *p
	if first+"-"+ahead.word() != string(algorithm) {
		return
	}
	after := ahead
	next, _ := after.name("")
	if !algorithm.isBucket() || next == "" || slices.Contains(keywords, strings.ToLower(next)) {
		*p = ahead
	}
}

func (p *lineParser) policyClause(word string) (err error) {
	if slices.Contains(p.given, word) {
		return fmt.Errorf("%q is given twice", word)
	}
	p.given = append(p.given, word)
	switch policy := &p.policy; word {
	case "use":
		policy.Use, err = p.name(word)
	case "bucket":
		policy.Bucket, err = p.name(word)
	case "cost":
		policy.Cost, err = parseAmount(word, p.digits())
	case "concurrent":
		policy.Concurrent = new(int)
		*policy.Concurrent, err = parseCount(word, p.digits())
	case "queue":
		policy.Queue = &Queue{}
		if p.atCount() {
			policy.Queue.Size, err = parseCount(word, p.digits())
		}
	case "escalate":
		policy.Escalate = &Escalation{}
	case "refund":
		policy.Refund = new(true)
	case "locked":
		policy.Locked = new(true)
	case "shadow":
		policy.Shadow = new(true)
	case "off", "default":
		return fmt.Errorf("%q stands alone", word)
	default:
		if _, ok := scopes.Lookup(word); ok {
			return fmt.Errorf(`write "per %s"`, word)
		}
		return fmt.Errorf("unknown word %s%s", suggest.Quote(word), suggest.Hint(word, keywords))
	}
	return err
}

func (p *lineParser) rate(w *Window, amount string) (err error) {
	after := *p
	if !p.symbol("/") && p.word() != "per" {
		return after.notARate(amount)
	}
	if w.Max != 0 {
		return errors.New("put a comma between two rates")
	}
	if w.Max, err = parseAmount("the rate", amount); err != nil {
		return err
	}
	w.Interval, err = p.period()
	return err
}

// notARate explains a number that no period follows.
func (p lineParser) notARate(amount string) error {
	if p.symbol(",") && len(p.digits()) == 3 {
		return errors.New("write the number without a comma, as that separates windows")
	}
	p.rest = amount + p.rest
	if cooldown, err := p.period(); err == nil {
		return fmt.Errorf(`a time alone is not a rate: for one call in that time, write "1/%s"`, duration.Format(cooldown))
	}
	return fmt.Errorf("%s is not a rate: %s", suggest.Quote(amount), exampleLines)
}

// period reads "10s", "1h 30m", "2 days", or a unit alone.
func (p *lineParser) period() (time.Duration, error) {
	var text []byte
	for {
		ahead := *p
		count := ahead.digits()
		unit := ahead.span(unicode.IsLetter)
		length, isUnit := duration.Unit(unit)
		switch {
		case text != nil && (count == "" || !isUnit):
			return duration.Parse(string(text))
		case count == "" && isUnit:
			*p = ahead
			return length, nil
		case !isUnit && (unit == "" || slices.Contains(keywords, strings.ToLower(unit))):
			if count == "" {
				return 0, errors.New("the rate has no period: " + exampleLines)
			}
			return duration.Parse(count)
		case count == "":
			return 0, fmt.Errorf("%s is not a period%s: %s", suggest.Quote(unit), unitHint(unit), exampleLines)
		}
		*p = ahead
		text = append(text, count+unit...)
		if !isUnit {
			return duration.Parse(string(text))
		}
	}
}

func unitHint(word string) string {
	if near, ok := suggest.Nearest(word, []string{"second", "minute", "hour", "day", "week", "month"}); ok {
		return fmt.Sprintf(" (did you mean %q?)", near)
	}
	return ""
}

func (p *lineParser) scopes(w *Window) error {
	for more := true; more; more = p.symbol("+") {
		var scope Scope
		if err := scope.UnmarshalText([]byte(p.word())); err != nil {
			return err
		}
		if !slices.Contains(w.Scope, scope) {
			w.Scope = append(w.Scope, scope)
		}
	}
	return nil
}

func parseAmount(of, digits string) (float64, error) {
	amount, err := strconv.ParseFloat(digits, 64)
	if err != nil || amount == 0 {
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

// atCount reports whether a number comes next that does not start a rate.
func (p *lineParser) atCount() bool {
	ahead := *p
	if ahead.digits() == "" || ahead.symbol("/") {
		return false
	}
	if ahead.word() != "per" {
		return true
	}
	_, isScope := scopes.Lookup(ahead.word())
	return isScope
}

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

func (p *lineParser) digits() string {
	return p.span(func(r rune) bool { return r == '.' || '0' <= r && r <= '9' })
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
