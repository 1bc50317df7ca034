package ratelimit

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/breather/breather/internal/everyday"
	"github.com/breather/breather/internal/suggest"
)

// Parse reads the one-line form of a policy. Letter case and spacing are free.
//
//	3/10s    5/min    100 per day    off    default    use heavy
//	3/10s per user sliding, 100/day per guild
//	20/1m per user+channel token burst 40 cost 2 queue
//	cooldown 24h    1/day per user by option:target
//	once ever fail closed    3/day, 2 at once per global, queue 5 for 10m
//
// "cooldown 24h" is short for "1/24h fixed keep", where "keep" sets KeepCount.
// "once ever" and "3 ever" have the Interval [Ever].
//
// A comma separates windows. "per SCOPE", "by PART", "keep", "burst N" and the algorithms
// "fixed", "sliding", "token" and "leaky" belong to their window, or to the policy if it
// has only one. "use NAME", "bucket NAME", "cost N", "concurrent N", "queue" or
// "queue SIZE for TIME", "escalate", "refund", "locked" or "unlocked", "shadow", "fail closed"
// or "fail open", and "formerly NAME" (once for each name) belong to the policy. In
// "token bucket unlocked", the last word is a bucket's name: write "token unlocked".
//
// "N at once per SCOPE" sets Concurrent and ConcurrentScope, which is "user" if it is left out.
// A comma separates it from any window.
//
// A rate may be in everyday words: "once a day", "5 times per minute", "2x/day",
// "1 every 30 seconds". A number such as 1.000 is a decimal, and the engine warns
// that it may have been meant as thousands.
//
// Numbers are written like 1000, "1 000" or 1.5, and never with a comma. An [Override]
// refuses 1.000.
//
// A duration has the units ms, s, m, h, d, w (7 days), mo (30 days) and y (365 days), or their
// full names: 1.5h, 1h30m, "1 hour and 30 minutes". It is a whole number of milliseconds, and at
// most ten years. A number alone is refused, because it could mean seconds or milliseconds.
//
// Full-width characters and a final full stop are accepted. But a full stop straight after
// the name in "use NAME" or "bucket NAME" is part of that name.
func Parse(line string) (Policy, error) { return parseLine(line, false) }

// parseLine is [Parse]. With forServer, it accepts and suggests only what a server may set.
func parseLine(line string, forServer bool) (Policy, error) {
	p := lineParser{rest: line, forServer: forServer}
	err := p.parse()
	if err != nil {
		// This comes second because a name may hold a full stop or a full-width letter.
		p = lineParser{rest: everyday.Plain(line), forServer: forServer}
		err = p.parse()
	}
	if err != nil {
		return Policy{}, fmt.Errorf("limit %s: %w", suggest.Quote(line), err)
	}
	if forServer {
		if err := checkServerPolicy(&p.policy); err != nil {
			return Policy{}, err
		}
	}
	var found problemList
	found.policy(fieldPath{}, &p.policy)
	if len(found.problems) > 0 {
		return Policy{}, fmt.Errorf("limit %s: %s", suggest.Quote(line), found.problems[0])
	}
	p.policy.ambiguity = everyday.CheckThousands(line)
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

var (
	errTwoRates     = errors.New("put a comma between two rates")
	errOneAlgorithm = errors.New("a rate takes only one of fixed, sliding, token and leaky")
)

var (
	// serverKeywords are those that a server's admins may use.
	serverKeywords = []string{"per", "fixed", "sliding", "token", "leaky", "burst", "queue", "escalate", "off"}
	ownerKeywords  = []string{"use", "bucket", "cost", "concurrent", "refund", "locked", "shadow", "default"}
	keywords       = slices.Concat(serverKeywords, ownerKeywords)
	// nameableKeywords are the owner's too, but each may also be a bucket's name.
	nameableKeywords = []string{"unlocked", "fail", "formerly"}
)

// A lineParser reads the one-line form. To look ahead, a method reads from a copy.
type lineParser struct {
	rest    string // what is not yet read
	policy  Policy
	windows []Window
	// given holds the words met so far that may come only once.
	given []string
	// forServer limits the hints to what a server may set.
	forServer bool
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
		return errors.New(`a comma needs another rate after it, such as "100/day"`)
	}
	return nil
}

// segment reads up to the next comma.
func (p *lineParser) segment() error {
	if p.atSegmentEnd() {
		return errors.New("a comma has nothing on one side of it")
	}
	var w Window
	hasJobCap := false
	for !p.atSegmentEnd() {
		hasJobCap = hasJobCap || p.atJobCap()
		if err := p.clause(&w); err != nil {
			return err
		}
	}
	if w.isEmpty() {
		return nil
	}
	if hasJobCap { // "per" could belong to either
		return errAtOnceApart
	}
	p.windows = append(p.windows, w)
	return nil
}

func (p *lineParser) clause(w *Window) (err error) {
	if p.atCooldown() {
		err = p.cooldown(w)
		p.skipWord("cooldown")
		return err
	}
	if p.atJobCap() {
		return p.jobCap()
	}
	if ahead := *p; ahead.amount() != "" {
		return p.rate(w)
	}
	word := p.word()
	if algorithm, ok := algorithms.Lookup(word); ok {
		if w.Algorithm != "" {
			return errOneAlgorithm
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
	case "cooldown":
		return p.cooldown(w)
	case "keep":
		w.KeepCount = new(true)
		return nil
	case "by":
		return p.split(w)
	case "burst":
		if w.Burst != 0 {
			return errors.New(`"burst" is given twice`)
		}
		w.Burst, err = parseAmount(word, p.argument())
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
	if !algorithm.isBucket() || next == "" || slices.Contains(keywords, strings.ToLower(next)) || ahead.atSplit() || ahead.atPhrase() {
		*p = ahead
	}
}

func (p *lineParser) policyClause(word string) (err error) {
	if slices.Contains(p.given, word) && word != "formerly" {
		return fmt.Errorf("%q is given twice", word)
	}
	p.given = append(p.given, word)
	switch policy := &p.policy; word {
	case "use":
		policy.Use, err = p.name(word)
	case "bucket":
		policy.Bucket, err = p.name(word)
	case "cost":
		policy.Cost, err = parseAmount(word, p.argument())
	case "concurrent":
		policy.Concurrent = new(int)
		*policy.Concurrent, err = parseCount(word, p.argument())
	case "queue":
		err = p.queue()
	case "escalate":
		policy.Escalate = &Escalation{}
	case "refund":
		policy.Refund = new(true)
	case "locked", "unlocked":
		err = p.lock(word)
	case "fail":
		policy.OnStoreError, err = p.failure()
	case "formerly":
		err = p.formerName()
	case "shadow":
		policy.Shadow = new(true)
	case "off", "default":
		return fmt.Errorf("%q stands alone", word)
	default:
		return p.unknownWord(word)
	}
	if err != nil && p.forServer && slices.Contains(slices.Concat(ownerKeywords, nameableKeywords), word) {
		return fmt.Errorf("only the bot's owner can set %q", word)
	}
	return err
}

func (p *lineParser) unknownWord(word string) error {
	if scope, ok := scopes.Lookup(word); ok {
		return p.hint(Policy{Scope: []Scope{scope}}, `write "per %s"`, word)
	}
	if word == "and" && p.atRate() {
		return errTwoRates
	}
	if word == "at" && p.skipWord("once") {
		return p.hint(Policy{Concurrent: new(2), ConcurrentScope: ScopeUser}, "%w", errAtOnceApart)
	}
	known := slices.Concat(keywords, nameableKeywords)
	if p.forServer {
		known = serverKeywords
	}
	return fmt.Errorf("unknown word %s%s", suggest.Quote(word), suggest.Hint(word, slices.Concat(known, counterKeywords)))
}

// hint returns an error that suggests a policy. If the line is a server's, and a
// server may not set that policy, the error says so instead.
func (p *lineParser) hint(suggested Policy, format string, args ...any) error {
	if err := checkServerPolicy(&suggested); err != nil && p.forServer {
		return err
	}
	return fmt.Errorf(format, args...)
}

func (p *lineParser) scopes(w *Window) error {
	for more := true; more; more = p.symbol("+") {
		word := p.word()
		scope, known := scopes.Lookup(word)
		if !known && p.forServer {
			return serverScopes.Unknown(word)
		}
		if !known {
			return scopes.Unknown(word)
		}
		if !slices.Contains(w.Scope, scope) {
			w.Scope = append(w.Scope, scope)
		}
	}
	return nil
}
