package reply

import (
	"crypto/rand"
	"encoding/json"
	"strconv"

	"github.com/bwmarrin/discordgo"
)

// The bodies of requests start from the data's own JSON. So they have every field
// that the user's version of discordgo has, whether or not this package knows it.

// fields are those of a JSON object.
type fields map[string]json.RawMessage

const null = "null"

func fieldsOf(data *Data) (f fields, err error) {
	encoded, err := json.Marshal(data)
	if err != nil {
		return nil, err
	}
	err = json.Unmarshal(encoded, &f)
	return f, err
}

// hasPoll looks at the JSON, because discordgo v0.28.1 has no field for a poll.
func hasPoll(data *Data) bool {
	f, _ := fieldsOf(data) // the request reports the error
	return f["poll"] != nil && string(f["poll"]) != null
}

// An edit is the body of a request that changes a message.
type edit struct{ data *Data }

func (e edit) MarshalJSON() ([]byte, error) {
	f, err := fieldsOf(e.data)
	if err != nil {
		return nil, err
	}
	// A list that is nil stays as it is, and Discord may take a null for "clear".
	if e.data.Embeds == nil {
		delete(f, "embeds")
	}
	if e.data.Components == nil {
		delete(f, "components")
	}
	// An empty text would clear it too, but not for a message with Components V2.
	if e.data.Content == "" {
		f["content"] = json.RawMessage(null)
	}
	return json.Marshal(f)
}

// An updateResponse is the first response that edits a component's message.
type updateResponse struct {
	Type discordgo.InteractionResponseType `json:"type"`
	Data edit                              `json:"data"`
}

// A channelMessage is the body of a request that sends a message to a channel.
type channelMessage struct {
	data *Data
	// replyTo may be nil.
	replyTo *discordgo.MessageReference
	// nonce makes the request safe to repeat: for a few minutes, Discord makes only one message with it.
	nonce string
}

func newChannelMessage(data *Data) channelMessage {
	const maxNonce = 25
	return channelMessage{data: As(data, Public), nonce: rand.Text()[:maxNonce]}
}

func (m channelMessage) MarshalJSON() ([]byte, error) {
	f, err := fieldsOf(m.data)
	if err == nil && m.replyTo != nil {
		f["message_reference"], err = json.Marshal(m.replyTo)
	}
	if err != nil {
		return nil, err
	}
	f["nonce"] = json.RawMessage(strconv.Quote(m.nonce))
	f["enforce_nonce"] = json.RawMessage("true")
	return json.Marshal(f)
}
