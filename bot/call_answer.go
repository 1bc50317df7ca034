package bot

import (
	"errors"

	"github.com/breather/breather/internal/texts"
	"github.com/breather/breather/ratelimit"
)

// This file has the final replies that are the same for every kind of route.

// answerError tells the user why the call has no result.
func (c *call) answerError(outcome error, ran bool) error {
	denial, denied := errors.AsType[*ratelimit.DeniedError](outcome)
	shown, isShown := errors.AsType[shownError](outcome)
	switch {
	case denied:
		return c.event.deny(denial.Decision)
	case isShown && !ran && !c.replier.Owed():
		return nil // a precondition has answered by itself
	case ran && errors.Is(outcome, errRestarting):
		return c.event.explain(c.explanation(c.cutOffText()), ran)
	case isShown:
		return c.event.explain(c.explanation(c.shownText(shown)), ran)
	default:
		return c.event.explain(c.explanation(c.text(texts.Failed, nil)), ran)
	}
}

// endWait tells a user who has had no reply that the work is done, or that it failed.
func (c *call) endWait() error {
	if c.hasFailedWork() {
		return c.replier.FinishWith(c.text(texts.Failed, nil))
	}
	return c.replier.Finish()
}

// endSilently only removes a message's queue notice. An interaction's is replaced by the program's answer.
func (c *call) endSilently() error {
	if c.ctx.Message == nil {
		return nil
	}
	return c.replier.Finish()
}
