// Package reply answers interactions and messages. It keeps track of what has
// been said, so that a handler replies the same way whatever came before.
package reply

import (
	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/componentsv2"
)

// Data is the content of a reply.
type Data = discordgo.InteractionResponseData

// Visibility says who sees a message.
type Visibility bool

// The visibilities.
const (
	Public  Visibility = false
	Private Visibility = true
)

// A Replier answers one event. It is safe for concurrent use. Nothing that it
// sends pings anyone, unless the data has its own AllowedMentions.
type Replier interface {
	// Respond carries out a response in whichever way is still open.
	Respond(*discordgo.InteractionResponse) error
	// Edit replaces the last reply, or sends the first.
	Edit(*Data) error
	// Acknowledged reports whether anything has been sent for the event.
	Acknowledged() bool
	// Owed reports whether the user is still waiting for an answer.
	Owed() bool
	// HasNotice reports whether a notice is showing.
	HasNotice() bool
	// EditNotice changes the notice that is showing, and does nothing if there is none.
	EditNotice(*Data) error
	// Finish ends the user's wait, if the handler has not.
	Finish() error
	// FinishWith is Finish with another text than "Done.", where a text is needed.
	FinishWith(text string) error
}

// Text is a reply of plain text.
func Text(text string, v Visibility) *Data { return As(&Data{Content: text}, v) }

// As returns a copy of data with the given visibility.
func As(data *Data, v Visibility) *Data {
	var out Data
	if data != nil {
		out = *data
	}
	out.Flags &^= discordgo.MessageFlagsEphemeral
	if v == Private {
		out.Flags |= discordgo.MessageFlagsEphemeral
	}
	if out.AllowedMentions == nil {
		out.AllowedMentions = &discordgo.MessageAllowedMentions{Parse: []discordgo.AllowedMentionType{}}
	}
	return &out
}

// New is the response that sends data as a new message.
func New(data *Data) *discordgo.InteractionResponse {
	return &discordgo.InteractionResponse{Type: discordgo.InteractionResponseChannelMessageWithSource, Data: data}
}

// Deferral is the response that shows that the bot is thinking.
func Deferral(v Visibility) *discordgo.InteractionResponse {
	return &discordgo.InteractionResponse{Type: discordgo.InteractionResponseDeferredChannelMessageWithSource, Data: As(nil, v)}
}

func visibilityOf(data *Data) Visibility {
	return data != nil && data.Flags&discordgo.MessageFlagsEphemeral != 0
}

// replacing returns data as an edit that leaves nothing of the old message.
func replacing(data *Data) *Data {
	out := As(data, Public) // an edit cannot change who sees a message
	if out.Embeds == nil {
		out.Embeds = []*discordgo.MessageEmbed{}
	}
	if out.Components == nil {
		out.Components = []discordgo.MessageComponent{}
	}
	if out.Attachments == nil {
		out.Attachments = &[]*discordgo.MessageAttachment{}
	}
	return out
}

// updating returns data as an edit whose files, if it has any, replace the old ones.
// Discord adds an edit's files to those that it lists as attachments, or else to all.
func updating(data *Data) *Data {
	out := As(data, Public)
	if out.Embeds == nil && out.Flags&componentsv2.Flag != 0 {
		out.Embeds = []*discordgo.MessageEmbed{} // the message cannot keep any
	}
	if out.Attachments == nil && len(out.Files) > 0 {
		out.Attachments = &[]*discordgo.MessageAttachment{}
	}
	return out
}

// sent is what is needed of a message. discordgo's type refuses newer components.
type sent struct {
	ID        string                 `json:"id"`
	ChannelID string                 `json:"channel_id"`
	Flags     discordgo.MessageFlags `json:"flags"`
	Content   string                 `json:"content"`
	// Embeds and Attachments are only counted.
	Embeds      []struct{} `json:"embeds"`
	Attachments []struct{} `json:"attachments"`
}

func (m sent) isSpinner() bool { return m.Flags&discordgo.MessageFlagsLoading != 0 }
