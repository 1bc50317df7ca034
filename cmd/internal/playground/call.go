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

// A text command may get no reply at all, so the playground stops waiting after a
// time of silence. That is counted in ticks, so that time in which the process was
// stalled does not count.
const (
	tick = 10 * time.Millisecond
	// shortSilence is for a reply that would follow at once, such as a denial.
	shortSilence = 25
	longSilence  = 300
)

// cancelPrefix starts the custom ID of the button on the bot's "you are in the
// queue" notice. It tells that notice from a result.
const cancelPrefix = "breather:cancel:"

// A call is an action that the bot has yet to finish answering. Playground.mu guards it.
type call struct {
	viewer  Viewer
	command Command
	// used is the action in words, as in "alice used /ping".
	used string
	// A call is either an interaction or a message.
	interaction *bottest.Interaction
	messageID   string
	// cancels is the waiting call whose Cancel button this one presses.
	cancels *call

	waiting, running bool
	decision         *ratelimit.Decision
	// notice is the ID of its queue notice while that is shown, and replied means
	// that some other message has come.
	notice    string
	hadNotice bool
	replied   bool
	silence   int

	// answered is closed at the first answer, and done at the last.
	answered, done chan struct{}
}

func (c *call) owns(m bottest.Message) bool {
	if c.interaction != nil {
		return m.InteractionID == c.interaction.ID()
	}
	return m.ReplyTo == c.messageID
}

// see takes note of a change to one of the call's messages.
func (c *call) see(e Entry) {
	isNotice := !e.Deleted && slices.ContainsFunc(e.Buttons, func(b Control) bool { return strings.HasPrefix(b.ID, cancelPrefix) })
	if isNotice {
		c.notice = e.ID
		c.hadNotice = true
		return
	}
	if c.notice == e.ID { // a cancelled wait causes no event
		c.notice = ""
		c.waiting = false
		c.silence = 0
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
				c.running = false
				c.silence = 0
				// After an error, the bot still sends the final reply.
				c.replied = c.replied && err == nil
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
		if use.Message != nil && use.Message.ID == c.messageID ||
			use.Interaction != nil && c.interaction != nil && use.Interaction.ID == c.interaction.ID() {
			change(c)
		}
	}
}

// follow watches a call until its last answer.
func (p *Playground) follow(c *call) {
	markAnswered := sync.OnceFunc(func() {
		p.remarkOn(c)
		close(c.answered)
	})
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for done := false; !done; {
		<-ticker.C
		p.mu.Lock()
		var answered bool
		answered, done = p.progress(c)
		done = done || p.open.Err() != nil
		if answered || done {
			markAnswered()
		}
		if done {
			p.calls = slices.DeleteFunc(p.calls, func(other *call) bool { return other == c })
			close(c.done)
		}
		p.mu.Unlock()
	}
}

// progress reports whether a call has its first answer, and whether it has its last.
func (p *Playground) progress(c *call) (answered, done bool) {
	var state bottest.State
	if c.interaction != nil {
		state = c.interaction.State() // read first, so that the transcript is at least as new
	}
	c.silence++
	if p.requests.Load() > 0 {
		c.silence = 0
	}
	p.catchUp()
	unfinished := c.waiting || c.running || c.notice != ""
	if c.interaction != nil {
		// A notice that is removed may be followed by an answer in another message.
		complete := state.Answered() && (c.replied || !c.hadNotice || c.silence >= shortSilence)
		return state.Acknowledged() && (!c.waiting || c.notice != ""), state.Expired || complete && !unfinished
	}
	longestSilence := longSilence
	if c.waiting || c.hadNotice || c.decision != nil && !c.decision.Allowed() {
		longestSilence = shortSilence
	}
	silent := c.silence >= longestSilence
	return silent || c.replied || c.notice != "", (c.replied || silent) && !unfinished
}

// remarkOn says what the bot's first answer leaves out.
func (p *Playground) remarkOn(c *call) {
	silent := !c.replied && c.notice == ""
	switch {
	case p.open.Err() != nil:
	case c.interaction != nil && !c.interaction.State().Acknowledged():
		p.remark(c.viewer, "The bot did not answer within Discord's 3 seconds.")
	case c.interaction == nil && silent && c.waiting:
		p.remark(c.viewer, "Queued without a notice: the bot sends only a few to each channel.")
	case c.interaction == nil && silent && !c.running:
		p.remark(c.viewer, "No reply: the bot rations its answers to text commands that it refuses.")
	}
	if c.decision == nil || c.decision.Outcome != ratelimit.Denied {
		return
	}
	held, _ := c.decision.Tightest()
	switch {
	case c.decision.Shadow:
		p.remark(c.viewer, "Shadow mode: this call was over the limit, and ran all the same.")
	case c.decision.Reason == ratelimit.ReasonPenalty || held.Violations == 0:
	case held.PenaltyEnd.IsZero():
		p.remark(c.viewer, fmt.Sprintf("Violation %d is on record. More will earn a penalty.", held.Violations))
	default:
		p.remark(c.viewer, fmt.Sprintf("Violation %d earned a penalty of %s.", held.Violations, FormatDuration(time.Until(held.PenaltyEnd))))
	}
}

func (p *Playground) onEvent(e ratelimit.Event) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch e.Kind {
	case ratelimit.EventReload:
		p.announce(e.Changes)
	case ratelimit.EventQueued, ratelimit.EventAllowed, ratelimit.EventLimited, ratelimit.EventExempt:
		// Queues are first in, first out, and only one call at a time is new.
		for _, c := range p.calls {
			if c.decision != nil || c.waiting != (e.Waited > 0) || c.viewer.User != e.Call.User || c.command.Path != e.Call.Command {
				continue
			}
			c.waiting = e.Kind == ratelimit.EventQueued
			c.silence = 0
			if !c.waiting {
				c.decision = &e.Decision
			}
			return
		}
	}
}
