package bot

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/bwmarrin/discordgo"
)

// An Option is a value that the user gave. Its methods never panic: they return
// the zero value if it was not given, or is of another type.
type Option struct {
	name  string
	text  string
	given bool
	of    *Context
}

// Option returns a slash or text command's option by its name, or a modal's field
// by its custom ID.
func (c *Context) Option(name string) Option {
	text, given := c.values[name]
	if list, inForm := c.form.Values[name]; inForm {
		text = strings.Join(list, ",")
		given = true
	}
	return Option{name: name, text: text, given: given, of: c}
}

// Target returns the user or message that a context menu was opened on.
func (c *Context) Target() Option {
	id := c.commandData().TargetID
	return Option{text: id, given: id != "", of: c}
}

// Selected returns the values that were picked in a select.
func (c *Context) Selected() []string {
	if c.Interaction == nil {
		return nil
	}
	data, _ := c.Interaction.Data.(discordgo.MessageComponentInteractionData)
	return data.Values
}

// Given reports whether the user gave the option.
func (o Option) Given() bool { return o.given }

// String returns any option as text. For a user, role, channel, message or
// attachment, that is its ID. Several values are joined by commas.
func (o Option) String() string { return o.text }

// Values returns all that was picked in a modal's select or checkbox group. For
// any other option, it returns the one value.
func (o Option) Values() []string {
	if !o.given {
		return nil
	}
	if list, inForm := o.of.form.Values[o.name]; inForm {
		return slices.Clone(list)
	}
	return []string{o.text}
}

// Int returns a number, without any fraction.
func (o Option) Int() int { return int(o.Float()) }

// Float returns a number.
func (o Option) Float() float64 {
	const largest = 1 << 53 // Discord's limit; the test also refuses NaN
	if n, err := strconv.ParseFloat(o.text, 64); err == nil && -largest <= n && n <= largest {
		return n
	}
	return 0
}

// Bool returns a boolean.
func (o Option) Bool() bool { return o.text == "true" }

// User returns a user. One whom a text command gave as a bare ID has only that ID.
func (o Option) User() *discordgo.User {
	if !o.given || o.of.Message == nil {
		return o.resolved().Users[o.text]
	}
	mentions := o.of.Message.Mentions
	if i := slices.IndexFunc(mentions, func(u *discordgo.User) bool { return u != nil && u.ID == o.text }); i >= 0 {
		return mentions[i]
	}
	if _, err := strconv.ParseUint(o.text, 10, 64); err != nil {
		return nil
	}
	return &discordgo.User{ID: o.text}
}

// Message returns the target of a message's context menu.
func (o Option) Message() *discordgo.Message { return o.resolved().Messages[o.text] }

// Attachment returns an uploaded file.
func (o Option) Attachment() *discordgo.MessageAttachment {
	if o.given && o.of.Message != nil {
		for _, a := range o.of.Message.Attachments {
			if a != nil && a.ID == o.text {
				return a
			}
		}
	}
	return o.resolved().Attachments[o.text]
}

func (o Option) resolved() (r discordgo.ApplicationCommandInteractionDataResolved) {
	if o.given {
		r = o.of.resolved()
	}
	return r
}

func (c *Context) resolved() (r discordgo.ApplicationCommandInteractionDataResolved) {
	if resolved := cmp.Or(c.commandData().Resolved, c.form.Resolved); resolved != nil {
		r = *resolved
	}
	return r
}

func (c *Context) commandData() (data discordgo.ApplicationCommandInteractionData) {
	if c.Interaction != nil {
		data, _ = c.Interaction.Data.(discordgo.ApplicationCommandInteractionData)
	}
	return data
}
