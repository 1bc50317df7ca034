package bot

import (
	"sync"
	"sync/atomic"
	"weak"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/expiring"
	"github.com/breather/breather/internal/boundedmap"
)

// guardState is all that a bot's guards and permits share. With it, an event is charged
// once however many of them it meets, side by side or one inside another.
type guardState struct {
	verdicts *expiring.Map[verdictKey, *verdict]
	running  runningCalls
	// paths holds the paths that guards and permits have met, because nothing declares their subcommands.
	paths boundedmap.Map[string, struct{}]
	// admits means that the program has asked for a permit.
	admits atomic.Bool
	// refusedLimits holds the paths whose [Bot.Limit] came after the start, and had a mistake.
	refusedLimits syncMap[string, struct{}]
	unknownNames  struct {
		sync.Mutex
		logged []string
	}
}

// An eventAddress identifies one delivery of an interaction or a message. discordgo
// gives all handlers the same pointer, and a repeat from Discord gets a new one.
type eventAddress struct {
	interaction *discordgo.Interaction
	message     *discordgo.Message
	// jsonID is an interaction's ID or a message's version, if it came as JSON and so has no address.
	jsonID string
}

// A weakAddress is an eventAddress that does not keep its event in memory.
type weakAddress struct {
	interaction weak.Pointer[discordgo.Interaction]
	message     weak.Pointer[discordgo.Message]
}

func (a eventAddress) weak() weakAddress {
	return weakAddress{weak.Make(a.interaction), weak.Make(a.message)}
}

// A verdict is the result of the first guard or Admit that had an event. The others follow it.
type verdict struct {
	event   weakAddress
	call    weak.Pointer[call]
	decided sync.WaitGroup
	allowed bool
}

type verdictKey struct{ eventID, path, customKey string }

func newVerdict(c *call, given eventAddress) *verdict {
	v := &verdict{event: given.weak(), call: weak.Make(c)}
	v.decided.Add(1)
	return v
}

// serve runs a guarded handler if its call is allowed. The handler is given the call's own
// copy of the event, by which InteractionRespond and any inner guards find the call.
func (s *guardState) serve(c *call, given eventAddress, handle func(eventAddress)) {
	c.delivered = given
	key := verdictKey{eventID: c.eventID, path: c.currentName()}
	v := newVerdict(c, given)
	if !s.verdicts.Add(key, v, longMemory) {
		if s.allowedEarlier(key, given) != nil {
			handle(given)
		}
		return
	}
	if outer, nested := s.running.load(given); nested {
		c.nestIn(outer)
	}
	returned := false
	if v.admit(c) {
		c.run(func(ctx *Context) error {
			handle(ctx.address())
			returned = true
			return nil
		})
	}
	// The outer handlers will return as usual, so their calls learn of a denial or a panic here.
	for outer := c.outer; outer != nil && !returned; outer = outer.outer {
		if outer.permit != nil && outer.route.kind != routePermit { // a permit's holder decides for itself
			outer.permit.Fail()
		}
		outer.state.move(running, selfAnswering)
	}
}

func (v *verdict) admit(c *call) bool {
	defer v.decided.Done()
	v.allowed = c.admit()
	return v.allowed
}

// allowedEarlier waits for the first verdict on an event. It returns nil if that was
// a refusal, and for an event that Discord repeated. JSON cannot be told from a repeat.
func (s *guardState) allowedEarlier(key verdictKey, given eventAddress) *verdict {
	first, known := s.verdicts.Get(key)
	if !known || first.event != given.weak() || given.jsonID != "" {
		return nil
	}
	first.decided.Wait()
	if !first.allowed {
		return nil
	}
	return first
}

// keepRawEvent keeps an event's JSON for guards and permits, which are given only what discordgo has decoded.
func (b *Bot) keepRawEvent(s *discordgo.Session, e *discordgo.Event) {
	if b.mayHaveGuards() {
		b.raw.keep(s, e)
	}
}

// mayHaveGuards is false for a bot that only has added commands, which needs no raw events kept.
// A bot with neither may make its first guard inside a handler.
func (b *Bot) mayHaveGuards() bool {
	c := b.catalog.Load()
	return c == nil || c.hasGuards || len(c.routes) == 0 || b.guards.admits.Load()
}
