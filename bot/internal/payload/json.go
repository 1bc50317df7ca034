package payload

import (
	"encoding/json"

	"github.com/bwmarrin/discordgo"
)

// InteractionFromJSON reads an interaction that no session has decoded, or returns nil if it is not [Answerable].
func InteractionFromJSON(raw []byte) *discordgo.Interaction {
	var decoded discordgo.InteractionCreate
	if json.Unmarshal(raw, &decoded) != nil {
		decoded.Interaction = nil // it is read again, without the newer components
	}
	return Interaction(&decoded, raw)
}

// MessageFromJSON reads a message that no session has decoded, or returns nil if it has no author.
func MessageFromJSON(raw []byte) *discordgo.Message {
	m := new(discordgo.Message)
	if json.Unmarshal(raw, m) != nil {
		m = nil // it is read again, without the newer components
	}
	return Message(&discordgo.MessageCreate{Message: m}, raw)
}
