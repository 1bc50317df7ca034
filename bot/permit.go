package bot

import (
	"errors"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/internal/texts"
	"github.com/breather/breather/ratelimit"
)

// A Permit is the answer of [Bot.Admit]. One that is allowed holds its call's concurrent
// slot, and a shutdown waits for it, until [Permit.Done] or [Permit.Fail]. It is safe for
// concurrent use, and may be handed to a worker. If it is dropped unfinished, it is logged
// and finished when the garbage collector finds it, which runs at least every two minutes.
//
// Every method is safe on a permit that is not allowed, and then changes nothing.
type Permit struct {
	allowed  bool
	decision ratelimit.Decision
	// call is nil if nothing was charged. A call must never point back, or a dropped permit would stay alive.
	call *call
	// holds is false if other code finishes the call.
	holds    bool
	finished atomic.Bool
	// dropped finishes the call if the permit becomes garbage.
	dropped runtime.Cleanup
	// embed says why the call is not allowed.
	embed *discordgo.MessageEmbed
}

// Allowed reports whether the call may run.
func (p *Permit) Allowed() bool { return p.allowed }

// Decision is the engine's answer. It is the zero value if the engine was not asked, as for a repeated event.
func (p *Permit) Decision() ratelimit.Decision { return p.decision }

// Embed returns the standard answer to a call that is not allowed, for use with
// [AdmitOptions.Silent]: the cooldown, or a note such as that the bot is restarting. It is
// nil if the call is allowed or must get no answer, as a repeated event must not.
func (p *Permit) Embed() *discordgo.MessageEmbed { return p.embed }

// Refund gives back what the call was charged. After a refund or [Permit.Settle], it does nothing.
func (p *Permit) Refund() error {
	if p.call == nil {
		return nil
	}
	return p.call.ctx.Refund()
}

// Settle replaces the call's cost with the true one; see [Context.Settle].
func (p *Permit) Settle(cost float64) error {
	if p.call == nil {
		return nil
	}
	return p.call.ctx.Settle(cost)
}

// Cooldown makes the next call like this one wait exactly that long; see [Context.Cooldown].
func (p *Permit) Cooldown(wait time.Duration) error { return p.WindowCooldown("", wait) }

// WindowCooldown is [Permit.Cooldown] for the window with that ID; see [Context.WindowCooldown].
func (p *Permit) WindowCooldown(id string, wait time.Duration) error {
	if p.call == nil {
		return nil
	}
	return p.call.ctx.WindowCooldown(id, wait)
}

// Done finishes the permit and frees its slot, so call it after your reply. A queue notice
// or deferral of the bot's that is still showing is then ended. Only the first Done or Fail
// has an effect, so it is safe to defer either.
func (p *Permit) Done() { p.finish(false) }

// Fail is [Permit.Done] for work that failed. It also refunds the call, if the policy has refund.
// With [AdmitOptions.Defer], a user who has had no reply is told that it failed.
func (p *Permit) Fail() { p.finish(true) }

func (p *Permit) finish(failed bool) {
	if p.call == nil || p.finished.Swap(true) {
		return
	}
	if failed {
		p.call.failed.Store(true)
	}
	if p.holds {
		p.dropped.Stop()
		p.call.release(nil)
	}
	runtime.KeepAlive(p) // or else the cleanup could start before it is stopped
}

// PermitOf returns the permit of the guarded handler that was given this interaction, so
// that the handler can refund or settle its call. The guard finishes it: Done does nothing,
// and Fail takes effect when the handler returns. To keep the slot for longer than that, use
// [Bot.Admit] with the guard's name. The permit is allowed and empty for any other interaction,
// and for a handler whose event was charged by a guard on another handler. A copy of the
// interaction finds the permit too, unless the event has other calls that are unfinished.
func (b *Bot) PermitOf(i *discordgo.Interaction) *Permit {
	return b.permitOfHandler(eventAddress{interaction: i})
}

// PermitOfMessage is [Bot.PermitOf] for a handler under [Bot.GuardMessage].
func (b *Bot) PermitOfMessage(m *discordgo.Message) *Permit {
	return b.permitOfHandler(eventAddress{message: m})
}

func (b *Bot) permitOfHandler(given eventAddress) *Permit {
	c, found := b.guards.running.load(given)
	if !found {
		c = b.guardedCallOfCopy(given)
	}
	for c != nil && c.route.kind == routePermit {
		c = c.outer
	}
	if c == nil {
		return &Permit{allowed: true}
	}
	return &Permit{allowed: true, decision: c.ctx.decision, call: c}
}

// guardedCallOfCopy finds the call of a guarded handler that has copied its event. It returns
// nil if the event has several calls, because a guess could refund the wrong one.
func (b *Bot) guardedCallOfCopy(copied eventAddress) *call {
	calls := b.guards.running.ofAnyCopy(copied)
	if len(calls) != 1 || calls[0].route.kind != routeGuarded || calls[0].delivered == copied {
		return nil
	}
	return calls[0]
}

// heldPermit returns a permit for one of the call's holders.
func (c *call) heldPermit() *Permit {
	p := &Permit{allowed: true, decision: c.ctx.decision, call: c, holds: true}
	p.dropped = runtime.AddCleanup(p, (*call).releaseDropped, c)
	return p
}

func (c *call) releaseDropped() {
	c.bot.dropped.Warn("a permit was dropped without Done; freeing what it held", errors.New(c.route.path))
	go c.release(nil) // it may use the network, and other cleanups share this goroutine
}

// share returns a further permit for an allowed call. It is empty if the call is over, or nil.
func (c *call) share() *Permit {
	for c != nil {
		holders := c.holders.Load()
		if holders <= 0 {
			break
		}
		if c.holders.CompareAndSwap(holders, holders+1) {
			return c.heldPermit()
		}
	}
	return &Permit{allowed: true}
}

// refusedPermit returns the permit of a call that has finished without running.
func (c *call) refusedPermit() *Permit {
	denial, denied := errors.AsType[*ratelimit.DeniedError](c.outcome)
	shown, isShown := errors.AsType[shownError](c.outcome)
	switch {
	case c.outcome == nil:
		return &Permit{}
	case denied:
		return &Permit{decision: denial.Decision, embed: c.denialEmbed(denial.Decision)}
	case isShown:
		return &Permit{embed: &discordgo.MessageEmbed{Description: c.shownText(shown), Color: denialColor}}
	default:
		return &Permit{embed: &discordgo.MessageEmbed{Description: c.text(texts.Failed, nil), Color: denialColor}}
	}
}
