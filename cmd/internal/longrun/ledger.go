package longrun

import (
	"fmt"
	"slices"
	"time"
)

// A ledger holds what entitles users to more than their quota, and checks what they were paid.
type ledger struct {
	resets  list[reset]
	outages list[span]
}

// A span is the time within which something is known to have happened.
type span struct{ from, to time.Time }

func (s span) overlaps(other span) bool { return !s.from.After(other.to) && !other.from.After(s.to) }

// An account is one quota. The user is empty for a global one.
type account struct {
	game *game
	user string
}

func accountOf(g *game, user string) account {
	if g.quota != nil && g.quota.global {
		return account{game: g}
	}
	return account{g, user}
}

func (a account) String() string { return fmt.Sprintf("%q of user %q", a.game.name, a.user) }

// A reset is the owner's, and gives an account its quota once more.
type reset struct {
	account account
	span
}

// A payment is a call that ran on the store's word.
type payment struct {
	// charged is from the sending of the call to the start of its handler.
	charged span
	running span
	used    float64
}

func (l *ledger) check(calls []*call, found *findings) {
	payments := map[account][]payment{}
	for _, c := range calls {
		sent, plays := c.history()
		if len(plays) > 1 {
			found.addf("%v ran %d times", c, len(plays))
		}
		for _, p := range plays {
			charged := span{sent, p.started}
			if p.outage != nil {
				found.addError(l.checkOutage(c, charged, p.outage))
				continue
			}
			a := accountOf(c.game, c.visitor.UserID)
			payments[a] = append(payments[a], payment{charged, span{p.started, p.ended}, p.used})
		}
	}
	for a, paid := range payments {
		if a.game.quota != nil {
			found.addError(l.checkQuota(a, paid))
		}
		if a.game.oneAtATime {
			found.addError(checkOneAtATime(a, paid))
		}
	}
}

func (l *ledger) checkOutage(c *call, charged span, outage error) error {
	switch {
	case c.game.failsClosed:
		return fmt.Errorf("%v ran without the store, against its policy: %w", c, outage)
	case !slices.ContainsFunc(l.outages.all(), charged.overlaps):
		return fmt.Errorf("%v ran without the store, which was not down: %w", c, outage)
	default:
		return nil
	}
}

// checkQuota looks at each span that starts when a call was sent and ends when a handler
// started, and adds up the payments that were surely charged within it.
func (l *ledger) checkQuota(a account, paid []payment) error {
	// The store counts whole milliseconds.
	const rounding = 2 * time.Millisecond
	q := a.game.quota
	resets := slices.DeleteFunc(slices.Clone(l.resets.all()), func(r reset) bool { return r.account != a })
	slices.SortFunc(paid, func(a, b payment) int { return a.charged.to.Compare(b.charged.to) })
	for _, first := range paid {
		var used float64
		for _, last := range paid {
			if last.charged.from.Before(first.charged.from) {
				continue
			}
			used += last.used
			within := span{first.charged.from, last.charged.to}
			length := within.to.Sub(within.from)
			quotas := 1 + int((length+rounding)/q.per)
			for _, r := range resets {
				if r.overlaps(within) {
					quotas++
				}
			}
			if allowed := float64(quotas) * q.max; used > allowed {
				return fmt.Errorf("%v paid %v within %v, where its limit allows %v", a, used, length, allowed)
			}
		}
	}
	return nil
}

func checkOneAtATime(a account, paid []payment) error {
	slices.SortFunc(paid, func(a, b payment) int { return a.running.from.Compare(b.running.from) })
	for i := 1; i < len(paid); i++ {
		if paid[i].running.from.Before(paid[i-1].running.to) {
			return fmt.Errorf("%v ran twice at once", a)
		}
	}
	return nil
}
