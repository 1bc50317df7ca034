package bot

import (
	"slices"
	"sync"
	"weak"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/expiring"
	"github.com/breather/breather/internal/boundedmap"
	"github.com/breather/breather/ratelimit"
)

// guardState is all that a bot's guards share. With it, an event is charged once
// however many guards it meets, side by side or one inside another.
type guardState struct {
	verdicts *expiring.Map[verdictKey, *verdict]
	// running holds the calls whose guarded handlers are running, by the event that each was given.
	running syncMap[eventAddress, *call]
	// paths holds the paths that guards have met, because nothing declares their subcommands.
	paths boundedmap.Map[string, struct{}]
}

// An eventAddress identifies one delivery of an interaction or a message. discordgo
// gives all handlers the same pointer, and a repeat from Discord gets a new one.
type eventAddress struct {
	interaction *discordgo.Interaction
	message     *discordgo.Message
}

// A weakAddress is an eventAddress that does not keep its event in memory.
type weakAddress struct {
	interaction weak.Pointer[discordgo.Interaction]
	message     weak.Pointer[discordgo.Message]
}

func (a eventAddress) weak() weakAddress {
	return weakAddress{weak.Make(a.interaction), weak.Make(a.message)}
}

// A verdict is the result of the first guard that had an event. Guards on other handlers follow it.
type verdict struct {
	event   weakAddress
	decided sync.WaitGroup
	allowed bool
}

type verdictKey struct{ eventID, path string }

// serve runs a guarded handler if its call is allowed. The handler is given the call's own
// copy of the event, by which InteractionRespond and any inner guards find the call.
func (s *guardState) serve(c *call, given eventAddress, handle func(eventAddress)) {
	key := verdictKey{c.eventID, c.route.path}
	v := &verdict{event: given.weak()}
	v.decided.Add(1)
	if !s.verdicts.Add(key, v, longMemory) {
		if s.wasAllowed(key, given) {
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
			own := eventAddress{ctx.Interaction, ctx.Message}
			s.running.store(own, c)
			defer s.running.delete(own)
			handle(own)
			returned = true
			return nil
		})
	}
	// The outer handlers will return as usual, so their calls learn of a denial or a panic here.
	for outer := c.outer; outer != nil && !returned; outer = outer.outer {
		outer.permit.Fail()
		outer.state.move(running, selfAnswering)
	}
}

func (v *verdict) admit(c *call) bool {
	defer v.decided.Done()
	v.allowed = c.admit()
	return v.allowed
}

// wasAllowed waits for another guard's verdict. It is false for an event that Discord repeated.
func (s *guardState) wasAllowed(key verdictKey, given eventAddress) bool {
	first, known := s.verdicts.Get(key)
	if !known || first.event != given.weak() {
		return false
	}
	first.decided.Wait()
	return first.allowed
}

// nestIn makes the call a part of an outer one, so that the two count once on the ceiling.
func (c *call) nestIn(outer *call) {
	c.outer = outer
	onCeiling := slices.ContainsFunc(outer.ctx.decision.Results(), func(r ratelimit.Result) bool { return r.Ceiling })
	c.ctx.Call.SkipCeiling = onCeiling || outer.ctx.Call.SkipCeiling
}

// covers reports whether the call, or one around it, was charged under the path. The call may be nil.
func (c *call) covers(path string) bool {
	return c != nil && (c.route.path == path || c.outer.covers(path))
}

// mayHaveGuards is false for a bot that only has added commands, which needs no raw events kept.
// A bot with neither may make its first guard inside a handler.
func (b *Bot) mayHaveGuards() bool {
	c := b.catalog.Load()
	return c == nil || c.hasGuards || len(c.routes) == 0
}
