package payload

import (
	"encoding/json"
	"fmt"

	"github.com/bwmarrin/discordgo"
)

// A Form is what a user entered in a modal. discordgo keeps only its text inputs.
type Form struct {
	// Values are by custom ID. A field in which nothing was picked is left out.
	Values   map[string][]string
	Resolved *discordgo.ApplicationCommandInteractionDataResolved
}

// formField is a field of a modal, or the row or label that holds fields.
type formField struct {
	CustomID string `json:"custom_id"`
	// Value is a text, a checkbox's boolean, or null.
	Value      any
	Values     []string
	Component  *formField
	Components []formField
}

// ReadForm reads a modal's interaction. It leaves out whatever has an unknown shape.
func ReadForm(raw []byte) Form {
	var event struct {
		Data struct {
			Components []formField
			Resolved   *discordgo.ApplicationCommandInteractionDataResolved
		}
	}
	_ = json.Unmarshal(raw, &event) // after a field of the wrong type, it still reads the others
	form := Form{Values: map[string][]string{}, Resolved: event.Data.Resolved}
	form.read(event.Data.Components...)
	return form
}

func (f *Form) read(fields ...formField) {
	for _, field := range fields {
		switch {
		case field.Component != nil:
			f.read(*field.Component)
		case field.Value != nil:
			f.Values[field.CustomID] = []string{fmt.Sprint(field.Value)}
		case len(field.Values) > 0:
			f.Values[field.CustomID] = field.Values
		default:
			f.read(field.Components...)
		}
	}
}

// UserInstalledOnly reports whether an interaction came only through a user's own
// install of the application. The bot then has no access to its channel.
func UserInstalledOnly(raw []byte) bool {
	var event struct {
		Owners struct {
			Guild string `json:"0"`
			User  string `json:"1"`
		} `json:"authorizing_integration_owners"`
	}
	return json.Unmarshal(raw, &event) == nil && event.Owners.Guild == "" && event.Owners.User != ""
}
