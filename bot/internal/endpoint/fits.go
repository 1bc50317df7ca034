package endpoint

import (
	"encoding/json"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/markup"
)

// A firstResponse holds the parts of a response on which Discord has limits.
type firstResponse struct {
	Type discordgo.InteractionResponseType
	Data struct {
		Content    string
		Embeds     []discordgo.MessageEmbed
		Components []component
		// Title and CustomID are a modal's.
		Title    string
		CustomID string `json:"custom_id"`
	}
}

type component struct {
	Label      string
	CustomID   string `json:"custom_id"`
	SKU        string `json:"sku_id"`
	Options    []struct{}
	Components []component
}

// fitsReply reports whether a first response should go into the HTTP reply. One with files is
// not JSON, and does not. Nor does one that breaks a common limit: Discord drops a bad reply
// in silence, but the callback route returns an error, after which the user can still be told.
func fitsReply(body []byte) bool {
	var r firstResponse
	if json.Unmarshal(body, &r) != nil {
		return false
	}
	data := r.Data
	empty := strings.TrimSpace(data.Content) == "" && len(data.Embeds)+len(data.Components) == 0
	switch {
	case empty && r.Type == discordgo.InteractionResponseChannelMessageWithSource:
		return false
	case length(data.Content) > markup.MaxContent, length(data.Title) > 45, length(data.CustomID) > 100:
		return false
	default:
		return embedsFit(data.Embeds) && componentsFit(data.Components)
	}
}

func embedsFit(embeds []discordgo.MessageEmbed) bool {
	total := 0
	fits := len(embeds) <= 10
	count := func(text string, most int) {
		total += length(text)
		fits = fits && length(text) <= most
	}
	for _, e := range embeds {
		count(e.Title, 256)
		count(e.Description, 4096)
		if e.Author != nil {
			count(e.Author.Name, 256)
		}
		if e.Footer != nil {
			count(e.Footer.Text, 2048)
		}
		if len(e.Fields) > 25 || slices.Contains(e.Fields, nil) {
			return false
		}
		for _, field := range e.Fields {
			count(field.Name, 256)
			count(field.Value, 1024)
		}
	}
	return fits && total <= 6000
}

// componentsFit checks a message's rows, or the components of one row. Only Discord knows
// whether a SKU is on sale, so a premium button never fits.
func componentsFit(components []component) bool {
	return len(components) <= 5 && !slices.ContainsFunc(components, func(c component) bool {
		return c.SKU != "" || length(c.Label) > 80 || length(c.CustomID) > 100 || len(c.Options) > 25 || !componentsFit(c.Components)
	})
}

func length(text string) int { return utf8.RuneCountInString(text) }
