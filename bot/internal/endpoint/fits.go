package endpoint

import (
	"encoding/json"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/componentsv2"
	"github.com/breather/breather/bot/internal/markup"
)

// A firstResponse holds the parts of a response on which Discord has limits.
type firstResponse struct {
	Type discordgo.InteractionResponseType
	Data struct {
		Content    string
		Embeds     []discordgo.MessageEmbed
		Components []component
		Flags      discordgo.MessageFlags
		Poll       *struct{}
		// Title and CustomID are a modal's.
		Title    string
		CustomID string `json:"custom_id"`
	}
}

type component struct {
	Type       discordgo.ComponentType
	Content    string
	Accessory  *component
	Label      string
	CustomID   string `json:"custom_id"`
	SKU        string `json:"sku_id"`
	Options    []struct{}
	Components []component
}

// fitsReply reports whether a first response should go into the HTTP reply. One with files is
// not JSON, and does not. Nor does one that breaks a common limit: Discord drops a bad reply
// in silence, but the callback route returns an error, after which the user can still be told.
// A poll's limits and permission are left to Discord in that way too.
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
	case data.Poll != nil:
		return false
	case data.Flags&componentsv2.Flag != 0:
		return data.Content == "" && len(data.Embeds) == 0 && layoutFits(data.Components)
	case r.Type == discordgo.InteractionResponseChannelMessageWithSource && slices.ContainsFunc(data.Components, needsV2):
		return false
	default:
		return embedsFit(data.Embeds) && len(data.Components) <= 5 && layoutFits(data.Components)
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

func needsV2(topLevel component) bool { return topLevel.Type != discordgo.ActionsRowComponent }

// layoutFits checks the components of a message or a modal. Only Discord knows
// whether a SKU is on sale, so a premium button never fits.
func layoutFits(components []component) bool {
	all := flatten(components)
	text := 0
	for _, c := range all {
		text += length(c.Content)
		crowded := c.Type != componentsv2.Container && len(c.Components) > 5
		if crowded || c.SKU != "" || length(c.Label) > 80 || length(c.CustomID) > 100 || len(c.Options) > 25 {
			return false
		}
	}
	return len(all) <= componentsv2.MaxComponents && text <= componentsv2.MaxText
}

// flatten lists the components and all that is inside them.
func flatten(components []component) (all []component) {
	for _, c := range components {
		all = append(all, c)
		all = append(all, flatten(c.Components)...)
		if c.Accessory != nil {
			all = append(all, *c.Accessory)
		}
	}
	return all
}

func length(text string) int { return utf8.RuneCountInString(text) }
