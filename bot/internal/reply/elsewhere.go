package reply

import (
	"errors"
	"slices"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/rest"
)

// A handler, or a router before it, may answer through the session. This file
// finds out what it did.

var errDeferredElsewhere = errors.New("other code has deferred the interaction")

// MarkDeferred says that other code has deferred the interaction, so that no first
// response is sent. Discord is asked how it was deferred only when that matters.
func (r *Interaction) MarkDeferred() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.deferredElsewhere = true
}

func acknowledgedElsewhere(err error) bool {
	return errors.Is(err, errDeferredElsewhere) || rest.Code(err) == discordgo.ErrCodeInteractionHasAlreadyBeenAcknowledged
}

// mayBeAcknowledged reports whether a first response may have failed only because
// other code had made one. Once the 3 seconds are up, the error does not tell.
func (r *Interaction) mayBeAcknowledged(err error) bool {
	late := errors.Is(err, errExpired) || rest.Code(err) == discordgo.ErrCodeUnknownInteraction
	return (late || acknowledgedElsewhere(err)) && r.event.Type != discordgo.InteractionApplicationCommandAutocomplete
}

// recovers reports whether the interaction can be answered although the first
// response failed, and then takes over from the code that acknowledged it.
func (r *Interaction) recovers(failure error) bool {
	if !r.mayBeAcknowledged(failure) {
		return false
	}
	err := r.catchUp()
	if err != nil && acknowledgedElsewhere(failure) {
		r.callback = discordgo.InteractionResponseChannelMessageWithSource
		if !rest.Lasting(err) { // a public spinner is the guess that leaks nothing
			r.placeholder = &placeholder{id: original, spinner: true}
		}
	}
	return r.callback != 0
}

// CatchUp asks Discord whether other code has acknowledged the interaction, and how.
func (r *Interaction) CatchUp() (acknowledged bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.callback != 0 || r.catchUp() == nil
}

// catchUp fails if nothing has acknowledged the interaction, or Discord cannot be asked.
func (r *Interaction) catchUp() error {
	if r.tokenErr != nil {
		return r.tokenErr
	}
	m, err := r.fetch(original)
	if err != nil && rest.Code(err) != discordgo.ErrCodeUnknownMessage {
		if rest.Lasting(err) {
			r.tokenErr = err
		}
		return err
	}
	r.callback = discordgo.InteractionResponseChannelMessageWithSource
	switch {
	case m.isSpinner():
		r.placeholder = &placeholder{id: original, spinner: true, visibility: m.Flags&discordgo.MessageFlagsEphemeral != 0}
	case r.event.Message != nil && m.ID == r.event.Message.ID:
		r.callback = discordgo.InteractionResponseDeferredMessageUpdate
	}
	return nil
}

// wasReplaced reports whether other code has edited or deleted a placeholder.
func (r *Interaction) wasReplaced(s *placeholder) bool {
	m, err := r.fetch(s.id)
	switch {
	case err != nil:
		return rest.Code(err) == discordgo.ErrCodeUnknownMessage
	case s.spinner:
		return !m.isSpinner()
	default:
		isNotice := m.Content == s.text || slices.Contains(s.unconfirmed, m.Content)
		return !isNotice || len(m.Embeds)+len(m.Attachments) > 0
	}
}
