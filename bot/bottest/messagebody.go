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

	"github.com/breather/breather/bot/internal/componentsv2"
)

const (
	maxContent = 2000
	maxFiles   = 10
)

// messageBody is a checked request to send or edit a message. An edit leaves nil fields alone.
type messageBody struct {
	Content         nullableText                      `json:"content"`
	Embeds          []*discordgo.MessageEmbed         `json:"embeds"`
	Components      []json.RawMessage                 `json:"components"`
	Attachments     []discordgo.MessageAttachment     `json:"attachments"`
	AllowedMentions *discordgo.MessageAllowedMentions `json:"allowed_mentions"`
	Flags           discordgo.MessageFlags            `json:"flags"`
	Poll            json.RawMessage                   `json:"poll"`
	Reference       *struct {
		MessageID       string `json:"message_id"`
		FailIfNotExists *bool  `json:"fail_if_not_exists"`
	} `json:"message_reference"`

	files []string
}

// A nullableText tells a null from an empty text, and both from a field that was left out.
type nullableText struct {
	text        string
	given, null bool
}

func (t *nullableText) UnmarshalJSON(data []byte) error {
	t.given = true
	t.null = isNull(data)
	return json.Unmarshal(data, &t.text)
}

func parseBody(data json.RawMessage, files []string) (*messageBody, *failure) {
	b := &messageBody{files: files}
	if !isNull(data) {
		if fail := decode(data, b); fail != nil {
			return nil, fail
		}
	}
	return b, cmp.Or(checkLength("content", b.Content.text, 0, maxContent), checkEmbeds(b.Embeds), checkCount("files", len(files), 0, maxFiles),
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
	next.v2 = m.v2 || b.Flags&componentsv2.Flag != 0
	if b.Content.given {
		next.Content = strings.TrimSpace(b.Content.text)
	}
	if b.Embeds != nil {
		next.Embeds = b.Embeds
	}
	if !isNull(b.Poll) {
		next.poll = b.Poll
	}
	if b.Components != nil {
		if fail := next.setComponents(b.Components); fail != nil {
			return fail
		}
	}
	if fail := next.checkOnlyComponents(); fail != nil {
		return fail
	}
	if b.Content.given || next.v2 && b.Components != nil {
		next.Pings = pings(next.Content+strings.Join(next.displayed, "\n"), cmp.Or(b.AllowedMentions, m.defaultMentions()))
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
	if next.Content == "" && len(next.Embeds)+len(next.rawComponents)+len(next.Files)+len(next.poll) == 0 {
		return refuse(http.StatusBadRequest, discordgo.ErrCodeCannotSendEmptyMessage, "Cannot send an empty message")
	}
	*m = next
	return nil
}

func (m *storedMessage) setComponents(components []json.RawMessage) *failure {
	parsed, fail := parseLayout(components, m.v2)
	if fail != nil {
		return fail
	}
	m.rawComponents = components
	m.controls = parsed.controls
	m.displayed = parsed.texts
	m.SKUs = skusOf(parsed.controls)
	m.Components = nil
	for _, raw := range components {
		if c, err := discordgo.MessageComponentFromJSON(raw); err == nil {
			m.Components = append(m.Components, c)
		}
	}
	return nil
}

// checkOnlyComponents refuses what a Components V2 message cannot have.
func (m *storedMessage) checkOnlyComponents() *failure {
	const reason = "Cannot be used with the IS_COMPONENTS_V2 flag."
	switch {
	case !m.v2:
	case m.Content != "":
		return invalid("content", reason)
	case len(m.Embeds) > 0:
		return invalid("embeds", reason)
	case m.poll != nil:
		return invalid("poll", reason)
	}
	return nil
}

// checkEdit refuses what a new message could have, but an edit cannot.
func (m *storedMessage) checkEdit(b *messageBody) *failure {
	switch {
	case b.Flags&componentsv2.Flag != 0 && m.Content != "" && !b.Content.null:
		return invalid("content", "Must be null in an edit that sets the IS_COMPONENTS_V2 flag.")
	case !isNull(b.Poll) && !m.Loading:
		return invalid("poll", "An edit can add a poll only to a deferred response.")
	}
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
