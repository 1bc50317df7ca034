package bottest

import (
	"cmp"
	"encoding/json"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/bwmarrin/discordgo"
)

const (
	maxContent = 2000
	maxFiles   = 10
)

// messageBody is a checked request to send or edit a message. An edit leaves nil fields alone.
type messageBody struct {
	Content         *string                           `json:"content"`
	Embeds          []*discordgo.MessageEmbed         `json:"embeds"`
	Components      []json.RawMessage                 `json:"components"`
	Attachments     []discordgo.MessageAttachment     `json:"attachments"`
	AllowedMentions *discordgo.MessageAllowedMentions `json:"allowed_mentions"`
	Flags           discordgo.MessageFlags            `json:"flags"`
	Reference       *struct {
		MessageID       string `json:"message_id"`
		FailIfNotExists *bool  `json:"fail_if_not_exists"`
	} `json:"message_reference"`

	files    []string
	controls []component
}

func parseBody(data json.RawMessage, files []string) (*messageBody, *failure) {
	b := &messageBody{files: files}
	if !isNull(data) {
		if fail := decode(data, b); fail != nil {
			return nil, fail
		}
	}
	if b.Content != nil {
		if fail := checkLength("content", *b.Content, 0, maxContent); fail != nil {
			return nil, fail
		}
	}
	var fail *failure
	b.controls, fail = parseRows(b.Components, component.checkInMessage)
	return b, cmp.Or(fail, checkEmbeds(b.Embeds), checkCount("files", len(files), 0, maxFiles),
		checkMentions(b.AllowedMentions).under("allowed_mentions"))
}

// permissions are those that the body needs beyond sending.
func (b *messageBody) permissions() (needed int64) {
	if len(b.Embeds) > 0 {
		needed |= discordgo.PermissionEmbedLinks
	}
	if len(b.files) > 0 {
		needed |= discordgo.PermissionAttachFiles
	}
	return needed
}

// apply writes the body into the message, unless that would leave it empty.
// Uploads are added to the files that the body keeps: all, unless it lists attachments.
func (m *storedMessage) apply(b *messageBody) *failure {
	next := *m
	if b.Content != nil {
		next.Content = strings.TrimSpace(*b.Content)
		next.Pings = pings(next.Content, cmp.Or(b.AllowedMentions, m.defaultMentions()))
	}
	if b.Embeds != nil {
		next.Embeds = b.Embeds
	}
	if b.Components != nil {
		next.rawComponents = b.Components
		next.controls = b.controls
		next.SKUs = skusOf(b.controls)
		next.Components = nil
		for _, raw := range b.Components {
			if row, err := discordgo.MessageComponentFromJSON(raw); err == nil {
				next.Components = append(next.Components, row)
			}
		}
	}
	if b.Attachments != nil {
		next.Files = nil
		for n, name := range m.Files {
			if slices.ContainsFunc(b.Attachments, func(a discordgo.MessageAttachment) bool { return a.ID == strconv.Itoa(n+1) }) {
				next.Files = append(next.Files, name)
			}
		}
	}
	next.Files = slices.Concat(next.Files, b.files)
	if len(next.Files) > maxFiles {
		return refuse(http.StatusBadRequest, 30015, "Maximum number of attachments in a message reached (10)")
	}
	if next.Content == "" && len(next.Embeds)+len(next.rawComponents)+len(next.Files) == 0 {
		return refuse(http.StatusBadRequest, discordgo.ErrCodeCannotSendEmptyMessage, "Cannot send an empty message")
	}
	*m = next
	return nil
}

// embedPart is a piece of an embed's text and the length that it may have.
type embedPart struct {
	field, text string
	least, most int
}

func embedParts(e *discordgo.MessageEmbed) (parts []embedPart) {
	if e.Author != nil {
		parts = append(parts, embedPart{"author.name", e.Author.Name, 0, 256})
	}
	parts = append(parts, embedPart{"title", e.Title, 0, 256}, embedPart{"description", e.Description, 0, 4096})
	for n, f := range e.Fields {
		f = cmp.Or(f, &discordgo.MessageEmbedField{})
		at := "fields." + strconv.Itoa(n)
		parts = append(parts, embedPart{at + ".name", f.Name, 1, 256}, embedPart{at + ".value", f.Value, 1, 1024})
	}
	if e.Footer != nil {
		parts = append(parts, embedPart{"footer.text", e.Footer.Text, 0, 2048})
	}
	return parts
}

func checkEmbeds(embeds []*discordgo.MessageEmbed) *failure {
	total := 0
	for n, e := range embeds {
		size, fail := checkEmbed(cmp.Or(e, &discordgo.MessageEmbed{}))
		if fail != nil {
			return fail.under("embeds.%d", n)
		}
		total += size
	}
	if total > 6000 {
		return invalid("embeds", "Embed size exceeds maximum size of 6000")
	}
	return checkCount("embeds", len(embeds), 0, 10)
}

func checkEmbed(e *discordgo.MessageEmbed) (size int, fail *failure) {
	for _, part := range embedParts(e) {
		length := utf8.RuneCountInString(strings.TrimSpace(part.text))
		if fail := checkCount(part.field, length, part.least, part.most); fail != nil {
			return 0, fail
		}
		size += length
	}
	if size == 0 && e.Image == nil && e.Thumbnail == nil {
		return 0, invalid("description", "This field is required")
	}
	if e.Color < 0 || e.Color > 0xFFFFFF {
		return 0, invalid("color", "Must be between 0 and 16777215.")
	}
	if e.Timestamp != "" {
		if _, err := time.Parse(time.RFC3339, e.Timestamp); err != nil {
			return 0, invalid("timestamp", "Could not parse %s. Should be ISO8601.", e.Timestamp)
		}
	}
	return size, checkCount("fields", len(e.Fields), 0, 25)
}
