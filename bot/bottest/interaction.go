package bottest

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/bwmarrin/discordgo"
)

const (
	callbackDeadline = 3 * time.Second
	tokenLifetime    = 15 * time.Minute
)

// ErrExpired ends a wait on an interaction that the bot cannot answer any more:
// it had no callback in 3 seconds, is 15 minutes old, or was forgotten.
var ErrExpired = errors.New("bottest: the interaction has expired")

// Interaction is one that an [Actor] made. If it was not sent, Err, Wait and
// Reply all return the reason. Its methods are safe for concurrent use.
type Interaction struct {
	d   *Discord
	err error

	id, token     string
	kind          discordgo.InteractionType
	command       string
	focused       optionType // of an autocomplete
	userID        string
	channel       *channel
	guildID       string
	source        *storedMessage // the message whose component was used
	forcedPrivate bool
	created       time.Time
	payload       []byte

	changed   signal
	forgotten bool
	callback  discordgo.InteractionResponseType
	latency   time.Duration
	original  *storedMessage
	history   []Message
	followups []*storedMessage
	modal     *Modal
	choices   []*choice
	requests  window // made with the token
}

// State is the state of an interaction at one moment.
type State struct {
	// Callback is the type of the bot's first response, and zero before it.
	Callback discordgo.InteractionResponseType
	// Latency is the time from the interaction's creation to its callback.
	Latency time.Duration
	// Original is the response as the user sees it now, or after an update the
	// component's message. It is nil if there is none or it has been deleted.
	Original *Message
	// History is each version of Original that this interaction wrote, spinner included.
	History []Message
	// Followups are the further messages that still exist, oldest first.
	Followups []Message
	// Modal is the form that the bot opened, if it did.
	Modal *Modal
	// Choices are the bot's suggestions for an autocomplete.
	Choices []*discordgo.ApplicationCommandOptionChoice
	// Expired means that the bot can do no more with the interaction.
	Expired bool
}

// Acknowledged reports whether the bot made its callback, even if that was a defer.
func (s State) Acknowledged() bool { return s.Callback != 0 }

// Deferred reports whether the callback was a defer, answered since or not.
func (s State) Deferred() bool {
	return s.Callback == discordgo.InteractionResponseDeferredChannelMessageWithSource ||
		s.Callback == discordgo.InteractionResponseDeferredMessageUpdate
}

// Answered reports whether there was a callback, and a message has replaced any
// spinner.
func (s State) Answered() bool {
	if s.Callback == discordgo.InteractionResponseDeferredChannelMessageWithSource {
		return s.reply() != nil
	}
	return s.Acknowledged()
}

// reply is the bot's first message that the user can read now.
func (s State) reply() *Message {
	if s.Original != nil && !s.Original.Loading && len(s.History) > 0 {
		return s.Original
	}
	if len(s.Followups) > 0 {
		return &s.Followups[0]
	}
	return nil
}

// ID is the interaction's snowflake, or empty if it was not sent.
func (i *Interaction) ID() string { return i.id }

// Err is why the interaction was not sent, or nil.
func (i *Interaction) Err() error { return i.err }

// State returns the present state without waiting.
func (i *Interaction) State() State {
	i.d.mu.Lock()
	defer i.d.mu.Unlock()
	return i.state()
}

func (i *Interaction) state() State {
	s := State{
		Callback: i.callback, Latency: i.latency, History: slices.Clone(i.history),
		Followups: snapshots(i.followups), Modal: i.modal, Choices: i.choices, Expired: i.expired(),
	}
	if i.original != nil && !i.original.deleted {
		s.Original = new(i.original.Message)
	}
	return s
}

// Wait returns the first state that satisfies ready, which may be
// [State.Acknowledged] or [State.Answered]. It gives up with the latest state
// and an error when ctx ends or the interaction expires.
func (i *Interaction) Wait(ctx context.Context, ready func(State) bool) (State, error) {
	if i.err != nil {
		return State{}, i.err
	}
	for ended := error(nil); ; {
		i.d.mu.Lock()
		state := i.state()
		changed := i.changed.next()
		left := i.timeLeft()
		i.d.mu.Unlock()
		switch {
		case ready(state):
			return state, nil
		case state.Expired:
			return state, i.explain(ErrExpired, state)
		case ended != nil:
			return state, i.explain(ended, state)
		}
		// A clock given in Options can jump without telling us, so look again each second.
		alarm := time.NewTimer(min(left+time.Millisecond, time.Second))
		ended = i.d.await(ctx, changed, alarm.C)
		alarm.Stop()
	}
}

// explain adds to the end of a wait what a failing test would want to know.
func (i *Interaction) explain(err error, state State) error {
	progress := "the bot made no callback"
	if state.Acknowledged() {
		progress = fmt.Sprintf("the bot made a callback of type %d", state.Callback)
	}
	for _, r := range slices.Backward(i.d.Rejections()) {
		if strings.Contains(r.Path, i.token) {
			return fmt.Errorf("%w: %s, and was refused %v", err, progress, r)
		}
	}
	return fmt.Errorf("%w: %s", err, progress)
}

// Reply waits past any spinner for a message: the original response, or failing
// that the first follow-up. A modal or choices in its place are an error.
func (i *Interaction) Reply(ctx context.Context) (Message, error) {
	state, err := i.Wait(ctx, func(s State) bool {
		return s.reply() != nil || s.Modal != nil || s.Callback == discordgo.InteractionApplicationCommandAutocompleteResult
	})
	if err != nil {
		return Message{}, err
	}
	if state.reply() == nil {
		return Message{}, fmt.Errorf("bottest: the bot made a callback of type %d, which has no message; use Wait", state.Callback)
	}
	return *state.reply(), nil
}

// Redeliver sends the bot the same event again, as a resumed gateway can.
func (i *Interaction) Redeliver() error {
	if i.err != nil {
		return i.err
	}
	i.d.mu.Lock()
	defer i.d.mu.Unlock()
	return i.d.deliver(i)
}

// Forget expires the interaction now, so that it can be freed before its 15 minutes are up.
func (i *Interaction) Forget() {
	i.d.mu.Lock()
	defer i.d.mu.Unlock()
	i.forget()
}

func (i *Interaction) forget() {
	i.forgotten = true
	delete(i.d.interactions, i.token)
	i.changed.notify()
}

func (i *Interaction) timeLeft() time.Duration {
	if i.callback == 0 {
		return i.created.Add(callbackDeadline).Sub(i.d.Now())
	}
	return i.created.Add(tokenLifetime).Sub(i.d.Now())
}

func (i *Interaction) expired() bool { return i.err != nil || i.forgotten || i.timeLeft() < 0 }

// dropExpired drops the interactions whose tokens are past their lifetime. Running
// again only once the rest have doubled keeps the cost per interaction constant.
func (d *Discord) dropExpired() {
	oldest := d.Now().Add(-tokenLifetime)
	for _, i := range d.interactions {
		if i.created.Before(oldest) {
			i.forget()
		}
	}
	d.dropExpiredAt = 2*len(d.interactions) + 64
}
