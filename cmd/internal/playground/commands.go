package playground

import (
	"fmt"
	"slices"
	"strings"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/suggest"
)

// Form is the way in which a command is used.
type Form string

// The forms that a playground can use.
const (
	Slash  Form = "slash"
	Menu   Form = "menu"
	Button Form = "button"
)

// A Command is something that the bot offers.
type Command struct {
	Form Form `json:"form"`
	// Path is the engine's name for it, and Label a person's.
	Path        string   `json:"path"`
	Label       string   `json:"label"`
	Description string   `json:"description"`
	Options     []string `json:"options"`
	// Text means that it also answers to "!".
	Text bool `json:"text"`
	// BuiltIn marks the admin commands, which no limit applies to.
	BuiltIn bool `json:"builtIn"`
	// AdminOnly means that Discord hides it from plain members.
	AdminOnly bool `json:"adminOnly"`

	// types has each option's type, by its name.
	types map[string]discordgo.ApplicationCommandOptionType
}

// Commands lists the bot's own commands, and then the admin commands.
func (p *Playground) Commands() []Command { return slices.Clone(p.commands) }

func catalog(own []bot.Command, definitions []*discordgo.ApplicationCommand) (all []Command) {
	var slashes []Command
	for _, d := range definitions {
		if d.Type != discordgo.UserApplicationCommand && d.Type != discordgo.MessageApplicationCommand {
			root := Command{Form: Slash, Path: d.Name, Description: d.Description, AdminOnly: d.DefaultMemberPermissions != nil}
			slashes = append(slashes, leaves(root, d.Options)...)
		}
	}
	for _, c := range own {
		i := slices.IndexFunc(slashes, func(s Command) bool { return s.Path == c.Name })
		switch {
		case c.Kind == bot.KindUserMenu:
			all = append(all, Command{Form: Menu, Path: c.Path(), Label: c.Name})
		case c.Kind == bot.KindButton:
			all = append(all, Command{Form: Button, Path: c.Path(), Label: c.Name + " button"})
		case c.Kind == bot.KindSlash && i >= 0:
			slashes[i].Text = c.Text
			all = append(all, slashes[i])
			slashes = slices.Delete(slashes, i, i+1)
		}
	}
	for _, c := range slashes {
		c.BuiltIn = true
		all = append(all, c)
	}
	return all
}

// leaves lists what can be run under a command or group.
func leaves(c Command, options []*discordgo.ApplicationCommandOption) (all []Command) {
	c.types = map[string]discordgo.ApplicationCommandOptionType{}
	for _, o := range options {
		if o.Type != discordgo.ApplicationCommandOptionSubCommand && o.Type != discordgo.ApplicationCommandOptionSubCommandGroup {
			c.Options = append(c.Options, o.Name)
			c.types[o.Name] = o.Type
			continue
		}
		sub := c
		sub.Path, sub.Description = c.Path+" "+o.Name, o.Description
		all = append(all, leaves(sub, o.Options)...)
	}
	if all == nil {
		c.Label = "/" + c.Path
		all = []Command{c}
	}
	return all
}

// FindCommand returns the command that a line such as "/shop buy item:sword" or
// "!ping" starts with, and the rest of the line. The prefix may be left out.
func (p *Playground) FindCommand(line string) (c Command, rest string, err error) {
	prefix := "/"
	if strings.HasPrefix(line, "!") {
		prefix = "!"
	}
	words := strings.Fields(strings.TrimPrefix(line, prefix))
	typed := strings.ToLower(strings.Join(words, " "))
	var names, under []string
	for _, c := range p.commands {
		name := strings.ToLower(strings.TrimPrefix(c.Label, "/"))
		if typed == name || strings.HasPrefix(typed, name+" ") {
			return c, strings.Join(words[len(strings.Fields(name)):], " "), nil
		}
		if c.Form == Slash {
			names = append(names, prefix+c.Path)
		}
		if c.Form == Slash && len(words) > 0 && cmdpath.Covers(strings.ToLower(words[0]), c.Path) {
			under = append(under, prefix+c.Path)
		}
	}
	for n := min(len(words), 2); n > 0; n-- {
		tried := prefix + strings.Join(words[:n], " ")
		if nearest, ok := suggest.Nearest(tried, names); ok && (n > 1 || under == nil) {
			return c, "", fmt.Errorf("there is no command %s (did you mean %s?)", suggest.Quote(tried), nearest)
		}
	}
	if under != nil {
		return c, "", fmt.Errorf("pick one of %s", strings.Join(under, ", "))
	}
	return c, "", fmt.Errorf("there is no command %s", suggest.Quote(line))
}

func (p *Playground) findMenu(name string) (Command, error) {
	var names []string
	for _, c := range p.commands {
		if c.Form != Menu {
			continue
		}
		if strings.EqualFold(c.Label, name) {
			return c, nil
		}
		names = append(names, c.Label)
	}
	return Command{}, fmt.Errorf("the menu has no entry %s%s", suggest.Quote(name), suggest.Hint(name, names))
}

// buttonCommand returns the command that handles a custom ID. It is zero for the
// buttons that are the framework's own.
func (p *Playground) buttonCommand(customID string) (found Command) {
	for _, c := range p.commands {
		if c.Form == Button && strings.HasPrefix("button:"+customID, c.Path) && len(c.Path) > len(found.Path) {
			found = c
		}
	}
	return found
}
