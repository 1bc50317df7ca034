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
