package bottest

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/bwmarrin/discordgo"
)

// Modal is a form that the bot showed to a user.
type Modal struct {
	CustomID string
	Title    string
	Inputs   []discordgo.TextInput

	shownTo string
	source  *storedMessage
}

// Click presses a button on a message in the actor's channel or, given values,
// picks them in a select. An Unchecked actor may use any custom ID, and may pass
// the zero Message to have one made up.
func (a Actor) Click(m Message, customID string, values ...string) *Interaction {
	return a.interact(discordgo.InteractionMessageComponent, func(i *Interaction) (object, error) {
		i.source = a.d.messages[m.ID]
		if i.source == nil && a.Unchecked {
			i.source = a.d.placeholder(i.channel)
		}
		if i.source == nil || (!a.Unchecked && !a.sees(i.source)) {
			return nil, fmt.Errorf("user %s sees no message %q in channel %s", a.UserID, m.ID, a.ChannelID)
		}
		c, found := find(i.source.controls, func(c component) bool { return c.CustomID == customID && c.URL == "" && c.SKU == "" })
		switch {
		case !a.Unchecked && !found:
			return nil, fmt.Errorf("the message has no component %q", customID)
		case !a.Unchecked:
			if err := c.checkUse(values); err != nil {
				return nil, fmt.Errorf("component %q %w", customID, err)
			}
		case !found && len(values) > 0:
			c.Type = discordgo.SelectMenuComponent
		case !found:
			c.Type = discordgo.ButtonComponent
		}
		data := object{"custom_id": customID, "component_type": c.Type}
		if c.Type == discordgo.ButtonComponent {
			return data, nil
		}
		return data, a.addSelection(i.channel, c.Type, values, data)
	})
}

func (a Actor) sees(m *storedMessage) bool {
	return m.ChannelID == a.ChannelID && (!m.Ephemeral() || m.VisibleTo == a.UserID)
}

// placeholder is a message for a forged component to be on.
func (d *Discord) placeholder(c *channel) *storedMessage {
	m := d.newMessage(c, d.user(BotID))
	m.Content = "(a message with a component)"
	return m
}

func (c component) checkUse(values []string) error {
	if c.Disabled {
		return errors.New("is disabled")
	}
	if least, most := c.valueRange(); len(values) < least || len(values) > most {
		return fmt.Errorf("takes %d to %d values, not %d", least, most, len(values))
	}
	for _, value := range values {
		offered := slices.ContainsFunc(c.Options, func(o discordgo.SelectMenuOption) bool { return o.Value == value })
		if c.Type == discordgo.SelectMenuComponent && !offered {
			return fmt.Errorf("does not offer %q", value)
		}
	}
	return nil
}

// addSelection adds a select's values to data, with the users, roles or channels that they name.
func (a Actor) addSelection(c *channel, menu discordgo.ComponentType, values []string, data object) (err error) {
	kind, resolves := map[discordgo.ComponentType]optionType{
		discordgo.UserSelectMenuComponent:        discordgo.ApplicationCommandOptionUser,
		discordgo.RoleSelectMenuComponent:        discordgo.ApplicationCommandOptionRole,
		discordgo.MentionableSelectMenuComponent: discordgo.ApplicationCommandOptionMentionable,
		discordgo.ChannelSelectMenuComponent:     discordgo.ApplicationCommandOptionChannel,
	}[menu]
	picked := emptyIfNil(slices.Clone(values))
	r := resolver{Actor: a, channel: c}
	for n := 0; resolves && n < len(picked); n++ {
		if picked[n], err = r.resolve(&option{Type: kind}, picked[n]); err != nil {
			return err
		}
	}
	data["values"] = picked
	r.addTo(data)
	return nil
}

// Submit sends a modal back, with values by the custom IDs of its inputs; the
// others keep their initial text. An Unchecked actor may make up the Modal and its inputs.
func (a Actor) Submit(m Modal, values map[string]string) *Interaction {
	return a.interact(discordgo.InteractionModalSubmit, func(i *Interaction) (object, error) {
		if !a.Unchecked && m.shownTo != a.UserID {
			return nil, fmt.Errorf("modal %q was not shown to user %s", m.CustomID, a.UserID)
		}
		inputs := slices.Clone(m.Inputs)
		for _, id := range slices.Sorted(maps.Keys(values)) {
			if slices.ContainsFunc(inputs, func(in discordgo.TextInput) bool { return in.CustomID == id }) {
				continue
			}
			if !a.Unchecked {
				return nil, fmt.Errorf("modal %q has no input %q", m.CustomID, id)
			}
			inputs = append(inputs, discordgo.TextInput{CustomID: id})
		}
		rows := []object{}
		for _, in := range inputs {
			text, given := values[in.CustomID]
			if !given {
				text = in.Value
			}
			least := max(in.MinLength, 1)
			most := cmp.Or(in.MaxLength, 4000)
			if !a.Unchecked && (isRequired(in) || text != "") && checkLength("value", text, least, most) != nil {
				return nil, fmt.Errorf("input %q takes %d to %d characters", in.CustomID, least, most)
			}
			field := object{"type": discordgo.TextInputComponent, "custom_id": in.CustomID, "value": text}
			rows = append(rows, object{"type": discordgo.ActionsRowComponent, "components": []object{field}})
		}
		i.source = m.source
		return object{"custom_id": m.CustomID, "components": rows}, nil
	})
}

// textInputIn returns the one input of a modal's row that has been checked. It and isRequired
// go through JSON, because the type of TextInput.Required depends on discordgo's version.
func textInputIn(row json.RawMessage) (input discordgo.TextInput, fail *failure) {
	var parsed struct {
		Components [1]map[string]json.RawMessage `json:"components"`
	}
	if fail := decode(row, &parsed); fail != nil {
		return input, fail
	}
	fields := parsed.Components[0]
	if isNull(fields["required"]) {
		fields["required"] = encode(true)
	}
	fail = decode(encode(fields), &input)
	return input, fail
}

func isRequired(input discordgo.TextInput) bool {
	var c component
	_ = json.Unmarshal(encode(input), &c) // discordgo has written it
	return c.Required == nil || *c.Required
}
