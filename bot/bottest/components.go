package bottest

import (
	"cmp"
	"encoding/json"
	"slices"

	"github.com/bwmarrin/discordgo"
)

// component is a row, button, select or text input, or a part of a Components V2 layout.
type component struct {
	Type        discordgo.ComponentType      `json:"type"`
	CustomID    string                       `json:"custom_id"`
	Label       string                       `json:"label"`
	Style       int                          `json:"style"`
	URL         string                       `json:"url"`
	SKU         string                       `json:"sku_id"`
	Emoji       *discordgo.ComponentEmoji    `json:"emoji"`
	Disabled    bool                         `json:"disabled"`
	Placeholder string                       `json:"placeholder"`
	Options     []discordgo.SelectMenuOption `json:"options"`
	MinValues   *int                         `json:"min_values"`
	MaxValues   int                          `json:"max_values"`
	Value       string                       `json:"value"`
	Required    *bool                        `json:"required"`
	MinLength   int                          `json:"min_length"`
	MaxLength   int                          `json:"max_length"`
	Components  []component                  `json:"components"`
	Accessory   *component                   `json:"accessory"`
	Content     string                       `json:"content"`
	Media       media                        `json:"media"`
	File        media                        `json:"file"`
	Items       []galleryItem                `json:"items"`
}

// parseRows checks the layout of action rows, and with check each thing in
// them, and returns those things.
func parseRows(rows []json.RawMessage, check func(component) *failure) (controls []component, fail *failure) {
	for n, raw := range rows {
		var row component
		fail = decode(raw, &row)
		if fail == nil {
			fail = row.checkRow()
		}
		if fail != nil {
			return nil, fail.under("components.%d", n)
		}
		for k, c := range row.Components {
			if fail := cmp.Or(c.checkUnique(controls), check(c)); fail != nil {
				return nil, fail.under("components.%d.components.%d", n, k)
			}
			controls = append(controls, c)
		}
	}
	return controls, checkCount("components", len(rows), 0, 5)
}

func (c component) checkUnique(earlier []component) *failure {
	if c.CustomID != "" && slices.ContainsFunc(earlier, func(other component) bool { return other.CustomID == c.CustomID }) {
		return invalid("custom_id", "Component custom id cannot be duplicated")
	}
	return nil
}

func (c component) checkRow() *failure {
	if c.Type != discordgo.ActionsRowComponent {
		return invalid("type", "Must be an action row.")
	}
	room := 5
	if slices.ContainsFunc(c.Components, func(c component) bool { return c.Type != discordgo.ButtonComponent }) {
		room = 1
	}
	return checkCount("components", len(c.Components), 1, room)
}

func (c component) checkInMessage() *failure {
	switch c.Type {
	case discordgo.ButtonComponent:
		return c.checkButton()
	case discordgo.SelectMenuComponent:
		if fail := c.checkSelectOptions(); fail != nil {
			return fail
		}
	case discordgo.UserSelectMenuComponent, discordgo.RoleSelectMenuComponent,
		discordgo.MentionableSelectMenuComponent, discordgo.ChannelSelectMenuComponent:
	default:
		return invalid("type", "Must be a button or a select.")
	}
	if least, most := c.valueRange(); least < 0 || least > most || most > 25 {
		return invalid("max_values", "Must be between min_values and 25.")
	}
	return cmp.Or(checkLength("custom_id", c.CustomID, 1, 100), checkLength("placeholder", c.Placeholder, 0, 150))
}

func (c component) checkButton() *failure {
	link := discordgo.ButtonStyle(c.Style) == discordgo.LinkButton
	switch {
	case c.Style == premiumButton:
		return c.checkPremiumButton()
	case c.SKU != "":
		return invalid("sku_id", "Only a premium button can have a SKU")
	case c.Style < int(discordgo.PrimaryButton) || c.Style > int(discordgo.LinkButton):
		return invalid("style", "Value %d is not a valid enum value.", c.Style)
	case c.Label == "" && c.Emoji == nil:
		return invalid("label", "This field is required")
	case c.URL != "" && c.CustomID != "":
		return invalid("custom_id", "A custom id and url cannot both be specified")
	case link:
		return cmp.Or(checkLength("label", c.Label, 0, 80), checkLength("url", c.URL, 1, 512))
	}
	return cmp.Or(checkLength("label", c.Label, 0, 80), checkLength("custom_id", c.CustomID, 1, 100))
}

func (c component) checkSelectOptions() *failure {
	for n, o := range c.Options {
		fail := cmp.Or(checkLength("label", o.Label, 1, 100), checkLength("value", o.Value, 1, 100), checkLength("description", o.Description, 0, 100))
		if slices.ContainsFunc(c.Options[:n], func(other discordgo.SelectMenuOption) bool { return other.Value == o.Value }) {
			fail = invalid("value", "The specified option value is already used")
		}
		if fail != nil {
			return fail.under("options.%d", n)
		}
	}
	return checkCount("options", len(c.Options), 1, 25)
}

// valueRange is how many values the user picks.
func (c component) valueRange() (least, most int) {
	if c.Type == discordgo.ButtonComponent {
		return 0, 0
	}
	return *cmp.Or(c.MinValues, new(1)), cmp.Or(c.MaxValues, 1)
}

func (c component) checkInModal() *failure {
	if c.Type != discordgo.TextInputComponent {
		return invalid("type", "Must be a text input.")
	}
	if style := discordgo.TextInputStyle(c.Style); style != discordgo.TextInputShort && style != discordgo.TextInputParagraph {
		return invalid("style", "Value %d is not a valid enum value.", c.Style)
	}
	return cmp.Or(checkLength("custom_id", c.CustomID, 1, 100), checkLength("label", c.Label, 1, 45),
		checkLength("placeholder", c.Placeholder, 0, 100), checkLength("value", c.Value, 0, 4000))
}
