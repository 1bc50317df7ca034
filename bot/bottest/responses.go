package bottest

import (
	"cmp"
	"encoding/json"
	"net/http"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/commandrules"
)

// allows is the matrix of interaction types and callback types.
func (i *Interaction) allows(callback discordgo.InteractionResponseType) bool {
	autocomplete := i.kind == discordgo.InteractionApplicationCommandAutocomplete
	switch callback {
	case discordgo.InteractionResponseChannelMessageWithSource, discordgo.InteractionResponseDeferredChannelMessageWithSource:
		return !autocomplete
	case discordgo.InteractionResponseDeferredMessageUpdate, discordgo.InteractionResponseUpdateMessage:
		return i.source != nil
	case discordgo.InteractionApplicationCommandAutocompleteResult:
		return autocomplete
	case discordgo.InteractionResponseModal:
		return !autocomplete && i.kind != discordgo.InteractionModalSubmit
	}
	return false
}

func (d *Discord) postCallback(r *request) (any, *failure) {
	i := d.interactions[r.PathValue("token")]
	if i == nil || i.id != r.PathValue("id") || i.expired() {
		return nil, unknown(discordgo.ErrCodeUnknownInteraction, "interaction")
	}
	if i.callback != 0 {
		return nil, refuse(http.StatusBadRequest, discordgo.ErrCodeInteractionHasAlreadyBeenAcknowledged, "Interaction has already been acknowledged.")
	}
	var callback struct {
		Type discordgo.InteractionResponseType `json:"type"`
		Data json.RawMessage                   `json:"data"`
	}
	if fail := decode(r.body, &callback); fail != nil {
		return nil, fail
	}
	if !i.allows(callback.Type) {
		return nil, invalid("type", "A callback of type %d cannot answer this interaction of type %d.", callback.Type, i.kind)
	}
	var fail *failure
	switch callback.Type {
	case discordgo.InteractionApplicationCommandAutocompleteResult:
		fail = i.setChoices(callback.Data)
	case discordgo.InteractionResponseModal:
		fail = i.openModal(callback.Data)
	case discordgo.InteractionResponseDeferredMessageUpdate:
		i.original = i.source
	default:
		fail = i.respond(callback.Type, callback.Data, r.files)
	}
	if fail != nil {
		return nil, fail.under("data")
	}
	i.callback = callback.Type
	i.latency = d.Now().Sub(i.created)
	i.changed.notify()
	return nil, nil
}

// respond handles the callbacks that write a message or a spinner.
func (i *Interaction) respond(callback discordgo.InteractionResponseType, data json.RawMessage, files []string) *failure {
	body, fail := parseBody(data, files)
	if fail != nil {
		return fail
	}
	if callback == discordgo.InteractionResponseUpdateMessage {
		if i.source.deleted {
			return unknown(discordgo.ErrCodeUnknownMessage, "Message")
		}
		if fail := i.d.edit(i.source, body); fail != nil {
			return fail
		}
		i.original, i.history = i.source, []Message{i.source.Message}
		return nil
	}
	m := i.newResponse(body)
	m.origin.command = i.command
	if callback == discordgo.InteractionResponseDeferredChannelMessageWithSource {
		if body.Flags&^discordgo.MessageFlagsEphemeral != 0 {
			return invalid("flags", "A deferred response takes only the ephemeral flag.")
		}
		m.Loading = true
	} else if fail := m.apply(body); fail != nil {
		return fail
	}
	i.original, i.history = m, []Message{m.Message}
	i.d.publish(m)
	return nil
}

// newResponse starts a response. Its visibility cannot change afterwards.
func (i *Interaction) newResponse(body *messageBody) *storedMessage {
	m := i.d.newMessage(i.channel, i.d.user(BotID))
	m.origin = &origin{token: i.token, kind: i.kind, userID: i.userID}
	m.InteractionID, m.webhookID = i.id, BotID
	if body.Flags&discordgo.MessageFlagsEphemeral != 0 || i.forcedPrivate {
		m.VisibleTo = i.userID
	}
	return m
}

func (i *Interaction) setChoices(data json.RawMessage) *failure {
	var body struct {
		Choices []*choice `json:"choices"`
	}
	if isNull(data) {
		return invalid("choices", "This field is required")
	}
	if fail := decode(data, &body); fail != nil {
		return fail
	}
	if fail := firstProblem(commandrules.CheckChoices(body.Choices, i.focused)); fail != nil {
		return fail
	}
	i.choices = body.Choices
	return nil
}

func (i *Interaction) openModal(data json.RawMessage) *failure {
	var body struct {
		CustomID   string            `json:"custom_id"`
		Title      string            `json:"title"`
		Components []json.RawMessage `json:"components"`
	}
	if isNull(data) {
		return invalid("custom_id", "This field is required")
	}
	if fail := decode(data, &body); fail != nil {
		return fail
	}
	inputs, fail := parseRows(body.Components, component.checkInModal)
	fail = cmp.Or(fail, checkLength("custom_id", body.CustomID, 1, 100), checkLength("title", body.Title, 1, 45),
		checkCount("components", len(inputs), 1, 5))
	if fail != nil {
		return fail
	}
	modal := &Modal{CustomID: body.CustomID, Title: body.Title, shownTo: i.userID, source: i.source}
	for _, raw := range body.Components {
		input, fail := textInputIn(raw)
		if fail != nil {
			return fail
		}
		modal.Inputs = append(modal.Inputs, input)
	}
	i.modal = modal
	return nil
}

func (d *Discord) withToken(h func(*request, *Interaction) (any, *failure)) handler {
	return func(r *request) (any, *failure) {
		i := d.interactions[r.PathValue("token")]
		switch {
		case r.PathValue("app") != BotID,
			i != nil && (i.callback == 0 || i.kind == discordgo.InteractionApplicationCommandAutocomplete):
			return nil, unknown(discordgo.ErrCodeUnknownWebhook, "Webhook")
		case i == nil || i.expired():
			return nil, refuse(http.StatusUnauthorized, discordgo.ErrCodeInvalidWebhookTokenProvided, "Invalid Webhook Token")
		}
		if fail := d.limitRoute(r, "webhook", &i.requests, d.opts.WebhookLimit); fail != nil {
			return nil, fail
		}
		defer i.changed.notify()
		return h(r, i)
	}
}

func (d *Discord) withResponse(h func(*request, *Interaction, *storedMessage) (any, *failure)) handler {
	return d.withToken(func(r *request, i *Interaction) (any, *failure) {
		id := r.PathValue("message")
		m := i.original
		if id != "@original" && (m == nil || m.ID != id) {
			m, _ = find(i.followups, func(m *storedMessage) bool { return m.ID == id })
		}
		if m == nil || m.deleted {
			return nil, unknown(discordgo.ErrCodeUnknownMessage, "Message")
		}
		return h(r, i, m)
	})
}

func (d *Discord) postFollowup(r *request, i *Interaction) (any, *failure) {
	if m := i.original; m != nil && m.Loading && !m.deleted {
		return d.patchResponse(r, i, m)
	}
	if i.channel.botAbsent() && len(i.followups) >= 5 {
		return nil, refuse(http.StatusBadRequest, 40094, "This interaction has hit the maximum number of follow up messages")
	}
	body, fail := parseBody(r.body, r.files)
	if fail != nil {
		return nil, fail
	}
	m := i.newResponse(body)
	if fail := m.apply(body); fail != nil {
		return nil, fail
	}
	i.followups = append(i.followups, m)
	d.publish(m)
	return d.wireMessage(m), nil
}

func (d *Discord) getResponse(_ *request, _ *Interaction, m *storedMessage) (any, *failure) {
	return d.wireMessage(m), nil
}

func (d *Discord) patchResponse(r *request, i *Interaction, m *storedMessage) (any, *failure) {
	body, fail := parseBody(r.body, r.files)
	if fail != nil {
		return nil, fail
	}
	if fail := d.edit(m, body); fail != nil {
		return nil, fail
	}
	if m == i.original {
		i.history = append(i.history, m.Message)
	}
	return d.wireMessage(m), nil
}

func (d *Discord) deleteResponse(_ *request, _ *Interaction, m *storedMessage) (any, *failure) {
	d.remove(m)
	return nil, nil
}
