package ratelimit

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// This file reads the policy's clauses that have several words.

var errAtOnceApart = errors.New(`"at once" has a number, and stands between commas, as in "3/day, 2 at once per global"`)

// atJobCap reports whether a clause such as "2 at once" comes next.
func (p lineParser) atJobCap() bool {
	return p.number() != "" && p.word() == "at" && p.word() == "once"
}

// jobCap reads "2 at once", and a scope if one follows.
func (p *lineParser) jobCap() error {
	if p.forServer {
		return errors.New(`only the bot's owner can set "at once"`)
	}
	if p.policy.Concurrent != nil {
		return errors.New(`give only one "at once" or "concurrent"`)
	}
	p.given = append(p.given, "concurrent")
	count, err := parseCount(`"at once"`, p.number())
	if err != nil {
		return err
	}
	p.skipWord("at")
	p.skipWord("once")
	p.policy.Concurrent = &count
	p.policy.ConcurrentScope = ScopeUser
	if !p.skipWord("per") {
		return nil
	}
	var shared Window
	if err := p.scopes(&shared); err != nil {
		return err
	}
	if len(shared.Scope) > 1 {
		return errors.New(`"at once" takes only one scope`)
	}
	p.policy.ConcurrentScope = shared.Scope[0]
	return nil
}

// queue reads what follows that word in "queue 5 for 10m". Both parts may be left out.
func (p *lineParser) queue() (err error) {
	q := &Queue{}
	p.policy.Queue = q
	if p.atArgument() {
		q.Size, err = parseCount("queue", p.argument())
	}
	if err != nil || !p.skipWord("for") {
		return err
	}
	if !p.atPeriod() {
		return errors.New(`"for" needs a time, as in "queue 5 for 10m"`)
	}
	q.Timeout, err = p.period()
	return err
}

// lock reads "locked" or "unlocked".
func (p *lineParser) lock(word string) error {
	if p.policy.Locked != nil {
		return errors.New(`give "locked" or "unlocked", not both`)
	}
	p.policy.Locked = new(word == "locked")
	return nil
}

// failure reads what follows "fail".
func (p *lineParser) failure() (OnStoreError, error) {
	switch p.word() {
	case "closed":
		return DenyOnError, nil
	case "open":
		return AllowOnError, nil
	default:
		return "", fmt.Errorf("write %q or %q", "fail closed", "fail open")
	}
}

// formerName reads what follows "formerly", which may come once for each name.
func (p *lineParser) formerName() error {
	name, err := p.name("formerly")
	p.policy.Formerly = append(slices.Clip(p.policy.Formerly), name)
	return err
}

// atPhrase reports whether "fail closed" or "formerly NAME" comes next, where the first
// word could also be a bucket's name. It is that name if the next word starts a clause.
func (p lineParser) atPhrase() bool {
	word, _ := p.name("")
	if !slices.Contains([]string{"fail", "formerly"}, strings.ToLower(word)) || p.atSegmentEnd() {
		return false
	}
	return p.clause(&Window{}) != nil
}
