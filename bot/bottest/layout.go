package bottest

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/componentsv2"
)

// The types that each place in a Components V2 message takes.
var (
	inContainer = []discordgo.ComponentType{
		discordgo.ActionsRowComponent, componentsv2.Section, componentsv2.TextDisplay,
		componentsv2.MediaGallery, componentsv2.File, componentsv2.Separator,
	}
	atTopLevel  = append(slices.Clip(inContainer), componentsv2.Container)
	inSection   = []discordgo.ComponentType{componentsv2.TextDisplay}
	asAccessory = []discordgo.ComponentType{discordgo.ButtonComponent, componentsv2.Thumbnail}
)

// A layout is what a message's components hold.
type layout struct {
	controls []component
	// texts are those of the text displays.
	texts []string
	count int
}

type media struct {
	URL string `json:"url"`
}

type galleryItem struct {
	Media media `json:"media"`
}

// parseLayout checks the components of a message, which are only rows unless it uses Components V2.
func parseLayout(components []json.RawMessage, v2 bool) (l layout, fail *failure) {
	if !v2 {
		l.controls, fail = parseRows(components, component.checkInMessage)
		return l, fail
	}
	var all []component
	if fail := cmp.Or(decode(encode(components), &all), l.addAll(all, atTopLevel)); fail != nil {
		return l, fail
	}
	switch {
	case l.count > componentsv2.MaxComponents:
		return l, invalid("components", "Total number of components cannot exceed %d", componentsv2.MaxComponents)
	case utf8.RuneCountInString(strings.Join(l.texts, "")) > componentsv2.MaxText:
		return l, invalid("components", "Displayable text size exceeds maximum size of %d", componentsv2.MaxText)
	}
	return l, nil
}

func (l *layout) addAll(components []component, allowed []discordgo.ComponentType) *failure {
	for n, c := range components {
		if fail := l.add(c, allowed); fail != nil {
			return fail.under("components.%d", n)
		}
	}
	return nil
}

func (l *layout) add(c component, allowed []discordgo.ComponentType) *failure {
	if !slices.Contains(allowed, c.Type) {
		return invalid("type", "Must be one of %v.", allowed)
	}
	if c.Type == discordgo.ButtonComponent {
		return l.addControl(c)
	}
	l.count++
	switch c.Type {
	case discordgo.ActionsRowComponent:
		for n, control := range c.Components {
			if fail := l.addControl(control); fail != nil {
				return fail.under("components.%d", n)
			}
		}
		return c.checkRow()
	case componentsv2.Container:
		return cmp.Or(checkCount("components", len(c.Components), 1, componentsv2.MaxComponents), l.addAll(c.Components, inContainer))
	case componentsv2.Section:
		if c.Accessory == nil {
			return invalid("accessory", "This field is required")
		}
		return cmp.Or(checkCount("components", len(c.Components), 1, 3), l.addAll(c.Components, inSection),
			l.add(*c.Accessory, asAccessory).under("accessory"))
	case componentsv2.TextDisplay:
		l.texts = append(l.texts, c.Content)
		return checkLength("content", c.Content, 1, componentsv2.MaxText)
	case componentsv2.Thumbnail:
		return c.Media.check().under("media")
	case componentsv2.MediaGallery:
		for n, item := range c.Items {
			if fail := item.Media.check(); fail != nil {
				return fail.under("items.%d.media", n)
			}
		}
		return checkCount("items", len(c.Items), 1, 10)
	case componentsv2.File:
		if !strings.HasPrefix(c.File.URL, "attachment://") {
			return invalid("file.url", "Must be an attachment.")
		}
	}
	return nil
}

func (l *layout) addControl(c component) *failure {
	fail := cmp.Or(c.checkUnique(l.controls), c.checkInMessage())
	l.controls = append(l.controls, c)
	l.count++
	return fail
}

func (m media) check() *failure {
	if m.URL == "" {
		return invalid("url", "This field is required")
	}
	return nil
}
