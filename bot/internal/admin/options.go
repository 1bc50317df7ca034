package admin

import (
	"cmp"
	"slices"
	"strings"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/duration"
	"github.com/breather/breather/internal/everyday"
	"github.com/breather/breather/internal/suggest"
	"github.com/breather/breather/ratelimit"
)

// commandChoices lists what the command option may name. That includes a removed
// command that still has a grant or an override, so that an admin can take it back.
func (t *task) commandChoices() []Command {
	commands := slices.Concat(t.known, t.functions)
	add := func(path string) {
		if path != "" && !slices.ContainsFunc(commands, func(c Command) bool { return c.Path == path }) {
			commands = append(commands, Command{Path: path})
		}
	}
	switch t.subcommand() {
	case "revoke":
		for _, g := range t.Engine.Grants(t.guild) {
			add(g.Command)
		}
	case "unset":
		for _, o := range t.Engine.Overrides(t.guild) {
			add(o.Command)
		}
	}
	if t.guild == "" {
		for _, path := range t.Engine.Commands() {
			add(path)
		}
	}
	return commands
}

// commandOption reads the command option, and returns "" if it was left out.
func (t *task) commandOption() (string, error) {
	given, ok := t.Options["command"]
	if !ok {
		return "", nil
	}
	commands := t.commandChoices()
	wanted := cmdpath.Normalize(given)
	var paths []string
	for _, c := range commands {
		if c.Path == wanted {
			return c.Path, nil
		}
		paths = append(paths, c.Path)
	}
	withoutPrefix := strings.TrimLeftFunc(wanted, func(r rune) bool { return strings.ContainsRune("!?$%&+-.;>~", r) })
	for _, c := range commands {
		_, name, _ := strings.Cut(c.Path, ":")
		sameName := strings.EqualFold(c.Path, withoutPrefix) || strings.EqualFold(c.typed(), wanted) || strings.EqualFold(name, withoutPrefix)
		sameLabel := strings.EqualFold(c.Label, wanted) || strings.EqualFold(c.shown(), wanted)
		if withoutPrefix != "" && (sameName || sameLabel || slices.Contains(c.Aliases, withoutPrefix)) {
			return c.Path, nil
		}
	}
	if root, _, _ := strings.Cut(wanted, " "); root == t.Name || root == t.CooldownsName {
		return "", refuse("%s is never limited.", t.label(root))
	}
	hint := "Pick one from the list that appears as you type."
	if nearest, near := suggest.Nearest(withoutPrefix, paths); near {
		hint = "Did you mean " + t.label(nearest) + "?"
	}
	return "", refuse("The bot has no command %s. %s", markup.Escape(suggest.Quote(given)), hint)
}

// checkOneReading refuses a number or a unit that people read in two ways.
func checkOneReading(text string) error {
	return cmp.Or(everyday.CheckThousands(text), duration.CheckCapitalM(text))
}

// Complete suggests commands, to those who may use the subcommand.
func (c *Commands) Complete(r *Request) []*discordgo.ApplicationCommandOptionChoice {
	// An owner may not have filled in the everywhere option yet.
	t, err := c.authorize(r, r.Options["everywhere"] == "true")
	if err != nil {
		t, err = c.authorize(r, true)
	}
	if err != nil {
		return nil
	}
	typed := strings.ToLower(cmdpath.Normalize(r.Options["command"]))
	var first, others []*discordgo.ApplicationCommandOptionChoice
	for _, command := range t.commandChoices() {
		choice := &discordgo.ApplicationCommandOptionChoice{Name: markup.Cut(command.shown(), markup.MaxChoice), Value: command.Path}
		switch {
		case markup.Length(command.Path) > markup.MaxChoice:
		case strings.HasPrefix(strings.ToLower(command.Path), typed):
			first = append(first, choice)
		case strings.Contains(strings.ToLower(command.shown()), typed):
			others = append(others, choice)
		}
	}
	return append(first, others...)
}

// grantOptions reads the one of user, role and channel that a grant is for.
func (t *task) grantOptions() (g exemptions.Grant, err error) {
	user := t.Options["user"]
	role := t.Options["role"]
	channel := t.Options["channel"]
	g = exemptions.Grant{Guild: t.guild, ID: user + role + channel, By: t.Caller.User}
	switch {
	case g.ID == "" || g.ID != cmp.Or(user, role, channel):
		return g, refuse("Give exactly one of `user`, `role` and `channel`.")
	case user != "":
		g.Kind = exemptions.User
	case role != "" && role == t.Caller.Guild:
		g.Kind = exemptions.Guild
	case role != "":
		g.Kind = exemptions.Role
		_, err = t.roleOption()
	case !t.hasChannel(channel):
		err = refuse("That channel is not in this server.")
	case t.Resolved.Channels[channel].Type == discordgo.ChannelTypeGuildCategory:
		g.Kind = exemptions.Category
	default:
		g.Kind = exemptions.Channel
	}
	if err == nil {
		g.Command, err = t.commandOption()
	}
	return g, err
}

// hasChannel reports whether Discord has sent the channel with the request, as one of this server's.
func (t *task) hasChannel(id string) bool {
	channel := t.Resolved.Channels[id]
	return channel != nil && (t.guild == "" || channel.GuildID == "" || channel.GuildID == t.guild)
}

// roleOption reads the role option, and returns "" if it was left out.
func (t *task) roleOption() (string, error) {
	id := t.Options["role"]
	if id != "" && t.Resolved.Roles[id] == nil {
		return "", refuse("That role is not in this server.")
	}
	return id, nil
}

// memberOption returns the call that the user option would make in this channel, or the
// caller's own if it was left out.
func (t *task) memberOption() (ratelimit.Call, error) {
	call := t.Caller
	id := t.Options["user"]
	if id == "" || id == call.User {
		return call, nil
	}
	if m := t.Resolved.Members[id]; m != nil && call.Guild != "" {
		call.User = id
		call.Roles = m.Roles
		call.SKUs = t.ServerSKUs
		call.Permissions = exemptions.Permissions(m.Permissions)
		return call, nil
	}
	if t.guild != "" {
		return call, refuse("%s is not a member of this server.", markup.User(id))
	}
	return ratelimit.Call{User: id}, nil
}
