package longrun

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/bottest"
)

// patience is longer than any wait in a run should be, even on a busy machine.
const patience = time.Minute

// An exchange is an interaction that was sent.
type exchange struct {
	*bottest.Interaction
	what string
	// call is nil for an admin's command and a click on Cancel.
	call *call
}

// interact sends an interaction, and returns once the bot has acknowledged it.
func (b *burst) interact(v visitor, e exchange, send func() *bottest.Interaction) exchange {
	v.shard.reachable.RLock()
	defer v.shard.reachable.RUnlock()
	e.Interaction = send()
	if e.call != nil && e.call.repeated {
		b.findings.addError(e.Redeliver())
	}
	e.wait(bottest.State.Acknowledged)
	b.exchanges.add(e)
	return e
}

// wait leaves it to check to report an answer that never came.
func (e exchange) wait(ready func(bottest.State) bool) bottest.State {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	state, _ := e.Wait(ctx, ready)
	return state
}

func (e exchange) awaitAnswer() { e.wait(e.isFinal) }

// send returns once the bot has the call, and waits for its answer in the background.
func (b *burst) send(c *call) {
	v := c.visitor
	path := c.way.pathOf(c.game)
	c.markSent()
	if c.way.say != nil {
		v.shard.reachable.RLock()
		defer v.shard.reachable.RUnlock()
		post := c.way.say(v.Actor, path, c.number)
		b.findings.addError(post.Err())
		if c.repeated {
			b.findings.addError(post.Redeliver())
		}
		return
	}
	e := b.interact(v, exchange{what: c.String(), call: c}, func() *bottest.Interaction { return c.way.interact(v.Actor, path, c.number) })
	b.waiting.Go(func() {
		if c.cancels {
			b.cancelIfQueued(v, e)
		}
		e.awaitAnswer()
	})
}

func (b *burst) cancelIfQueued(v visitor, e exchange) {
	state := e.wait(func(s bottest.State) bool { return e.isFinal(s) || cancelButton(s) != "" })
	button := cancelButton(state)
	if button == "" {
		return
	}
	v.Unchecked = true // the notice may be gone by now
	b.interact(v, exchange{what: "Cancel on " + e.what}, func() *bottest.Interaction { return v.Click(*state.Original, button) }).awaitAnswer()
}

// cancelButton returns the custom ID of the button on a queue notice, or "".
func cancelButton(s bottest.State) string {
	if s.Original == nil || len(s.Original.Components) == 0 {
		return ""
	}
	return s.Original.Components[0].(*discordgo.ActionsRow).Components[0].(*discordgo.Button).CustomID
}

// shown lists the messages that the bot has written for an interaction, as its user sees them now.
func shown(s bottest.State) []bottest.Message {
	if s.Original == nil || len(s.History) == 0 {
		return s.Followups
	}
	return append([]bottest.Message{*s.Original}, s.Followups...)
}

func isInterim(m bottest.Message) bool {
	return m.Loading || strings.Contains(m.Content, "in the queue for") || strings.HasPrefix(m.Content, "Working on it")
}

// isFinal takes a bare acknowledgement for an answer only if the interaction is no call.
func (e exchange) isFinal(s bottest.State) bool {
	messages := shown(s)
	if len(messages) == 0 {
		return e.call == nil && s.Callback == discordgo.InteractionResponseDeferredMessageUpdate
	}
	return !slices.ContainsFunc(messages, isInterim)
}

// check returns what is wrong with the answer, once the bot has had the time to give it.
func (e exchange) check() error {
	if err := e.Err(); err != nil {
		return fmt.Errorf("%s was not sent: %w", e.what, err)
	}
	state := e.State()
	var texts []string
	for _, m := range shown(state) {
		texts = append(texts, m.Text())
	}
	if !e.isFinal(state) || len(texts) > 1 {
		return fmt.Errorf("%s has not had exactly one final answer: after a callback of type %d it shows %q", e.what, state.Callback, texts)
	}
	if e.call == nil {
		return nil
	}
	_, plays := e.call.history()
	toldThatItRan := texts[0] == playedText || strings.HasPrefix(texts[0], strings.TrimSuffix(failedText, "."))
	if toldThatItRan != (len(plays) > 0) {
		return fmt.Errorf("%s ran %d times, and was answered %q", e.what, len(plays), texts[0])
	}
	return nil
}

// checkRejections finds the requests that Discord has refused of its own accord since the last look.
func (r *run) checkRejections(overHTTP bool) {
	all := r.discord.Rejections()
	for _, rejection := range all[r.rejectionsSeen:] {
		switch {
		case rejection.Status >= http.StatusInternalServerError:
		case rejection.Status == http.StatusTooManyRequests && r.injected429s.Add(-1) >= 0:
		case rejection.Code == discordgo.ErrCodeUnknownWebhook && overHTTP:
			// Discord does not say when it has read an HTTP reply, and refuses edits until then.
		default:
			r.findings.addf("Discord refused a request: %v", rejection)
		}
	}
	r.rejectionsSeen = len(all)
}
