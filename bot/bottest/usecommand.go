package bottest

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/commandrules"
)

// Slash runs a slash command, typed as in a client:
//
//	/shop buy item:sword count:2 note:"two words" for:123
//
// A user, role or channel is an ID, a mention or a name. The line is checked
// against the registered command unless the actor is Unchecked; options that
// no registered command describes then take their type from how they look.
func (a Actor) Slash(line string) *Interaction {
	return a.sendLine(discordgo.InteractionApplicationCommand, line)
}

// Autocomplete asks for suggestions for the last option of a line, as in "/shop buy item:sw".
func (a Actor) Autocomplete(line string) *Interaction {
	return a.sendLine(discordgo.InteractionApplicationCommandAutocomplete, line)
}

// UserCommand picks a command from a user's context menu.
func (a Actor) UserCommand(name, userID string) *Interaction {
	return a.interact(discordgo.InteractionApplicationCommand, func(i *Interaction) (object, error) {
		_, data, err := a.findUsable(i, discordgo.UserApplicationCommand, name)
		if err != nil {
			return nil, err
		}
		r := resolver{Actor: a, channel: i.channel}
		data["target_id"], err = r.user(userID)
		r.addTo(data)
		return data, err
	})
}

// MessageCommand picks a command from a message's context menu.
func (a Actor) MessageCommand(name string, target Message) *Interaction {
	return a.interact(discordgo.InteractionApplicationCommand, func(i *Interaction) (object, error) {
		_, data, err := a.findUsable(i, discordgo.MessageApplicationCommand, name)
		if err != nil {
			return nil, err
		}
		m := a.d.messages[target.ID]
		if m == nil || (!a.Unchecked && !a.sees(m)) {
			return nil, fmt.Errorf("user %s sees no message %q in channel %s", a.UserID, target.ID, a.ChannelID)
		}
		data["target_id"], data["resolved"] = m.ID, object{"messages": object{m.ID: a.d.wireMessage(m)}}
		return data, nil
	})
}

// findUsable finds a command that the actor can use and starts the interaction's data.
func (a Actor) findUsable(i *Interaction, kind discordgo.ApplicationCommandType, name string) (Command, object, error) {
	c, found := findCommand(a.d.commands[i.guildID], kind, name)
	if !found {
		c, found = findCommand(a.d.commands[""], kind, name)
	}
	if !a.Unchecked {
		if !found {
			return c, nil, fmt.Errorf("no command %q is registered here", name)
		}
		if err := a.checkOffered(c, i.channel); err != nil {
			return c, nil, err
		}
	}
	i.command = name
	data := object{"id": cmp.Or(c.ID, BotID), "type": kind, "name": name}
	if c.GuildID != "" {
		data["guild_id"] = c.GuildID
	}
	return c, data, nil
}

func (a Actor) checkOffered(c Command, in *channel) error {
	if err := a.checkAvailable(c, in); err != nil || in.guild == nil {
		return err
	}
	needed := int64(discordgo.PermissionUseSlashCommands)
	if c.DefaultMemberPermissions != nil {
		needed |= cmp.Or(*c.DefaultMemberPermissions, discordgo.PermissionAdministrator)
	}
	if !a.d.may(in, a.UserID, needed) {
		return fmt.Errorf("user %s lacks the permissions to see the command %q", a.UserID, c.Name)
	}
	return nil
}

type givenOption = discordgo.ApplicationCommandInteractionDataOption

func (a Actor) sendLine(kind discordgo.InteractionType, text string) *Interaction {
	line, err := parseLine(text)
	return a.interact(kind, func(i *Interaction) (object, error) {
		if err != nil {
			return nil, err
		}
		c, data, err := a.findUsable(i, discordgo.ChatApplicationCommand, line.path[0])
		if err != nil {
			return nil, err
		}
		i.command = strings.Join(line.path, " ")
		r := resolver{Actor: a, channel: i.channel}
		options, err := r.buildSubcommand(i, c.Options, line.path[1:], line.args)
		if err != nil {
			return nil, fmt.Errorf("/%s: %w", i.command, err)
		}
		if len(options) > 0 {
			data["options"] = options
		}
		r.addTo(data)
		return data, nil
	})
}

// buildSubcommand follows path through groups and subcommands to the arguments.
func (r *resolver) buildSubcommand(i *Interaction, defined []*option, path []string, args []argument) ([]*givenOption, error) {
	branches := len(defined) > 0 && commandrules.IsSubcommandOrGroup(defined[0].Type)
	if len(path) == 0 {
		if branches && !r.Unchecked {
			return nil, fmt.Errorf("pick a subcommand: %s", names(defined))
		}
		return r.buildOptions(i, defined, args)
	}
	next, found := find(defined, func(o *option) bool { return o.Name == path[0] && commandrules.IsSubcommandOrGroup(o.Type) })
	switch {
	case found:
	case r.Unchecked && len(path) > 1:
		next = &option{Type: subcommandGroup}
	case r.Unchecked:
		next = &option{Type: subcommand}
	case branches:
		return nil, fmt.Errorf("no subcommand %q; there are: %s", path[0], names(defined))
	default:
		return nil, fmt.Errorf("unexpected %q; write options as name:value (options: %s)", path[0], names(defined))
	}
	inner, err := r.buildSubcommand(i, next.Options, path[1:], args)
	return []*givenOption{{Name: path[0], Type: next.Type, Options: inner}}, err
}

func (r *resolver) buildOptions(i *Interaction, defined []*option, args []argument) (given []*givenOption, err error) {
	typing := i.kind == discordgo.InteractionApplicationCommandAutocomplete
	if typing && len(args) == 0 {
		return nil, errors.New("end the line with the option to complete, as in name:te")
	}
	has := func(name string) bool {
		return slices.ContainsFunc(given, func(g *givenOption) bool { return g.Name == name })
	}
	for n, arg := range args {
		o, found := find(defined, func(o *option) bool { return o.Name == arg.name })
		focused := typing && n == len(args)-1
		switch {
		case !found && r.Unchecked:
			o = &option{Type: guessType(arg)}
		case r.Unchecked:
		case !found:
			return nil, fmt.Errorf("no option %q (options: %s)", arg.name, names(defined))
		case has(arg.name):
			return nil, fmt.Errorf("option %q is given twice", arg.name)
		case focused && !o.Autocomplete:
			return nil, fmt.Errorf("option %q has no autocomplete", arg.name)
		}
		// What is still being typed goes as text, even for a number.
		g := &givenOption{Name: arg.name, Type: o.Type, Value: arg.text, Focused: focused}
		if focused {
			i.focused = o.Type
		} else if g.Value, err = r.value(o, arg.text); err != nil {
			return nil, fmt.Errorf("option %q: %w", arg.name, err)
		}
		given = append(given, g)
	}
	for _, o := range defined {
		if o.Required && !typing && !r.Unchecked && !has(o.Name) {
			return nil, fmt.Errorf("option %q is required", o.Name)
		}
	}
	return given, nil
}

func names(options []*option) string {
	all := make([]string, len(options))
	for n, o := range options {
		all[n] = o.Name
	}
	return cmp.Or(strings.Join(all, ", "), "none")
}
