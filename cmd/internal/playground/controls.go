package playground

import (
	"slices"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/bottest"
)

// A Control is a button or a select menu on a message.
type Control struct {
	ID string `json:"id"`
	// Label is a select menu's placeholder.
	Label    string `json:"label"`
	Primary  bool   `json:"primary"`
	Disabled bool   `json:"disabled"`
	// Purchase marks Discord's own button for buying a subscription.
	Purchase bool `json:"purchase"`
	// Choices are what a select menu offers.
	Choices []Named `json:"choices"`
}

func (e *Entry) addControls(components []discordgo.MessageComponent) {
	for _, component := range components {
		switch c := component.(type) {
		case *discordgo.ActionsRow:
			e.addControls(c.Components)
		case *discordgo.Button:
			if c.CustomID == "" && c.URL == "" {
				continue // a purchase button, whose SKU discordgo drops
			}
			e.Buttons = append(e.Buttons, Control{ID: c.CustomID, Label: Sanitize(c.Label), Primary: c.Style == discordgo.PrimaryButton, Disabled: c.Disabled})
		case *discordgo.SelectMenu:
			menu := Control{ID: c.CustomID, Label: Sanitize(c.Placeholder), Disabled: c.Disabled}
			for _, o := range c.Options {
				menu.Choices = append(menu.Choices, Named{o.Value, Sanitize(o.Label)})
			}
			e.Selects = append(e.Selects, menu)
		}
	}
}

// useControl presses a button or picks from a select menu. An earlier click, as in a double
// click, may have changed the message. It returns false if that has left nothing to use.
func (p *Playground) useControl(c *call, a Action) bool {
	p.catchUp()
	at := slices.IndexFunc(p.entries, func(e Entry) bool { return e.ID == a.Message })
	if at < 0 {
		return false
	}
	if a.Select != "" {
		return p.pickChoice(c, p.entries[at], a)
	}
	return p.pressButton(c, p.entries[at], a.Button)
}

func (p *Playground) pickChoice(c *call, e Entry, a Action) bool {
	isPicked := func(choice Named) bool { return choice.ID == a.Choice }
	offersIt := func(menu Control) bool { return menu.ID == a.Select && slices.ContainsFunc(menu.Choices, isPicked) }
	if !slices.ContainsFunc(e.Selects, offersIt) {
		return false
	}
	c.used = "a menu"
	c.interaction = p.actor(c.viewer).Click(bottest.Message{ID: e.ID}, a.Select, a.Choice)
	return true
}

func (p *Playground) pressButton(c *call, e Entry, customID string) bool {
	c.command = p.buttonCommand(customID)
	at := slices.IndexFunc(e.Buttons, func(b Control) bool { return b.ID == customID })
	if at < 0 && c.command.Path != "" {
		// A button that keeps its state in its custom ID has another after each click.
		at = slices.IndexFunc(e.Buttons, func(b Control) bool { return p.buttonCommand(b.ID).Path == c.command.Path })
	}
	if at < 0 || e.Buttons[at].Disabled {
		return false
	}
	c.used = "a button"
	c.interaction = p.actor(c.viewer).Click(bottest.Message{ID: e.ID}, e.Buttons[at].ID)
	for _, other := range p.calls {
		if other.waiting && other.notice == e.ID && other.viewer.User == c.viewer.User {
			c.cancels = other
		}
	}
	return true
}
