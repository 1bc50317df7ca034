package playground

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/ratelimit"
)

// A text command may rightly get no reply, and nothing marks that but silence. It
// is counted in ticks, so that a stalled process is not taken for a silent bot.
const (
	tick = 10 * time.Millisecond
	// shortSilence is for a reply that would follow in the same breath, as a denial's does.
	shortSilence = 25
	longSilence  = 300
)

// cancelPrefix starts the custom ID of the button on the bot's "you are in the
// queue" notice, by which that is told from a result.
const cancelPrefix = "breather:cancel:"

// A call is an action that the bot has yet to finish answering. Playground.mu guards it.
type call struct {
	seat    Seat
	command Command
	// used is the action in words, as in "alice used /ping".
	used string
	// Either an interaction was sent, or the message with the ID post.
	interaction *bottest.Interaction
	post        string
	// cancels is the waiting call whose Cancel button this one presses.
	cancels *call

	waiting, running bool
	decision         *ratelimit.Decision
	// notice is the ID of its queue notice while that stands, and replied means
	// that some other message has come.
	notice    string
	hadNotice bool
	replied   bool
	silence   int

	// taken is closed at the first answer, and done at the last.
	taken, done chan struct{}
}

func (c *call) owns(m bottest.Message) bool {
	if c.interaction != nil {
		return m.InteractionID == c.interaction.ID()
	}
	return m.ReplyTo == c.post
}

// see takes note of a change to one of the call's messages.
func (c *call) see(e Entry) {
	isNotice := !e.Deleted && slices.ContainsFunc(e.Buttons, func(b Control) bool { return strings.HasPrefix(b.ID, cancelPrefix) })
	if isNotice {
		c.notice, c.hadNotice = e.ID, true
		return
	}
	if c.notice == e.ID { // a cancelled wait causes no event
		c.notice, c.waiting, c.silence = "", false, 0
	}
	c.replied = c.replied || !e.Deleted && !e.Loading
}

// Observe returns the commands for the bot to add. Their handlers tell the
// playground when they run, as a message does not say whether it is the last.
func (p *Playground) Observe(commands []bot.Command) []bot.Command {
	commands = slices.Clone(commands)
	for i, command := range commands {
		if command.Handler == nil {
			continue
		}
		commands[i].Handler = func(use *bot.Context) (err error) {
			p.update(use, func(c *call) { c.running = true })
			defer p.update(use, func(c *call) {
				// After an error, the bot has the last word.
				c.running, c.replied, c.silence = false, c.replied && err == nil, 0
			})
			return command.Handler(use)
		}
	}
	return commands
}

func (p *Playground) update(use *bot.Context, change func(*call)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.catchUp()
	for _, c := range p.calls {
		if use.Message != nil && use.Message.ID == c.post ||
			use.Interaction != nil && c.interaction != nil && use.Interaction.ID == c.interaction.ID() {
			change(c)
		}
	}
}

// follow watches a call until its last answer.
func (p *Playground) follow(c *call) {
	take := sync.OnceFunc(func() {
		p.remarkOn(c)
		close(c.taken)
	})
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for done := false; !done; {
		<-ticker.C
		p.mu.Lock()
		var taken bool
		taken, done = p.progress(c)
		if done = done || p.open.Err() != nil; taken || done {
			take()
		}
		if done {
			p.calls = slices.DeleteFunc(p.calls, func(other *call) bool { return other == c })
			close(c.done)
		}
		p.mu.Unlock()
	}
}

func (p *Playground) progress(c *call) (taken, done bool) {
	var state bottest.State
	if c.interaction != nil {
		state = c.interaction.State() // before catching up, so that the transcript has all that it tells of
	}
	if c.silence++; p.requests.Load() > 0 {
		c.silence = 0
	}
	p.catchUp()
	unfinished := c.waiting || c.running || c.notice != ""
	if c.interaction != nil {
		// A notice that is removed may be followed by an answer in another message.
		complete := state.Answered() && (c.replied || !c.hadNotice || c.silence >= shortSilence)
		return state.Acknowledged() && (!c.waiting || c.notice != ""), state.Expired || complete && !unfinished
	}
	patience := longSilence
	if c.waiting || c.hadNotice || c.decision != nil && !c.decision.Allowed() {
		patience = shortSilence
	}
	silent := c.silence >= patience
	return silent || c.replied || c.notice != "", (c.replied || silent) && !unfinished
}

// remarkOn says what the bot's first answer leaves out.
func (p *Playground) remarkOn(c *call) {
	silent := !c.replied && c.notice == ""
	switch {
	case p.open.Err() != nil:
	case c.interaction != nil && !c.interaction.State().Acknowledged():
		p.remark(c.seat, "The bot did not answer within Discord's 3 seconds.")
	case c.interaction == nil && silent && c.waiting:
		p.remark(c.seat, "Queued without a notice: the bot sends only a few to each channel.")
	case c.interaction == nil && silent && !c.running:
		p.remark(c.seat, "No reply: the bot rations its answers to text commands that it refuses.")
	}
	if c.decision == nil || c.decision.Outcome != ratelimit.Denied {
		return
	}
	held, _ := c.decision.Tightest()
	switch {
	case c.decision.Shadow:
		p.remark(c.seat, "Shadow mode: this call was over the limit, and ran all the same.")
	case c.decision.Reason == ratelimit.ReasonPenalty || held.Violations == 0:
	case held.PenaltyEnd.IsZero():
		p.remark(c.seat, fmt.Sprintf("Violation %d is on record. More will earn a penalty.", held.Violations))
	default:
		p.remark(c.seat, fmt.Sprintf("Violation %d earned a penalty of %s.", held.Violations, Span(time.Until(held.PenaltyEnd))))
	}
}

func (p *Playground) onEvent(e ratelimit.Event) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch e.Kind {
	case ratelimit.EventReload:
		p.announce(e)
	case ratelimit.EventQueued, ratelimit.EventAllowed, ratelimit.EventLimited, ratelimit.EventExempt:
		// Queues are first in, first out, and only one call at a time is new.
		for _, c := range p.calls {
			if c.decision != nil || c.waiting != (e.Waited > 0) || c.seat.User != e.Call.User || c.command.Path != e.Call.Command {
				continue
			}
			if c.waiting, c.silence = e.Kind == ratelimit.EventQueued, 0; !c.waiting {
				c.decision = &e.Decision
			}
			return
		}
	default:
	}
}
