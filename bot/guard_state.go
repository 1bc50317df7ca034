package bot

import (
	"sync"
	"weak"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/expiring"
	"github.com/breather/breather/internal/boundedmap"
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
	if !v.admit(c) {
		return
	}
	c.run(func(ctx *Context) error {
		own := eventAddress{ctx.Interaction, ctx.Message}
		s.running.store(own, c)
		defer s.running.delete(own)
		handle(own)
		return nil
	})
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

// isCharged reports whether an outer guard has let the event through for the same path.
func (s *guardState) isCharged(given eventAddress, path string) bool {
	outer, nested := s.running.load(given)
	return nested && outer.route.path == path
}
