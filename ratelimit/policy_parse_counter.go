package ratelimit

import (
	"errors"
	"slices"
)

// counterKeywords start the clauses of this file. They are apart from the other keywords,
// because each may also be a bucket's name, as in "token bucket cooldown".
var counterKeywords = []string{"cooldown", "keep", "by"}

// atCooldown reports whether a cooldown comes next in the order "24h cooldown".
func (p lineParser) atCooldown() bool {
	_, err := p.period()
	return err == nil && p.word() == "cooldown"
}

// cooldown reads the time of "cooldown 24h", which is short for "1/24h fixed keep".
func (p *lineParser) cooldown(w *Window) (err error) {
	if !p.atPeriod() {
		return errors.New(`cooldown needs a time, as in "cooldown 24h"`)
	}
	switch {
	case w.Max != 0:
		return errTwoRates
	case w.Algorithm != "":
		return errOneAlgorithm
	}
	w.Max = 1
	w.Algorithm = FixedWindow
	w.KeepCount = new(true)
	w.Interval, err = p.period()
	return err
}

// split reads what follows "by".
func (p *lineParser) split(w *Window) error {
	if w.By != "" {
		return errors.New(`"by" is given twice`)
	}
	text := p.word()
	if p.symbol(":") {
		name, _ := p.name("") // the check of the split refuses an empty one
		text += ":" + name
	}
	return w.By.UnmarshalText([]byte(text))
}

// atSplit reports whether a whole "by" clause comes next.
func (p lineParser) atSplit() bool {
	return p.word() == "by" && slices.Contains([]string{"channel", "option", "none"}, p.word())
}
