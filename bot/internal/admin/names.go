package admin

import (
	"cmp"
	"slices"
	"strings"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/suggest"
	"github.com/breather/breather/ratelimit"
)

// A Command is one of the bot's commands, or a group of them.
type Command struct {
	Path string
	// Prefix is set for a command that exists only as text.
	Prefix  string
	Aliases []string
	// Permissions are those that a member needs to use it.
	Permissions int64
}

// typed is the command as a user would type it.
func (c Command) typed() string {
	if strings.ContainsAny(c.Path, ":.") {
		return c.Path
	}
	return cmp.Or(c.Prefix, "/") + c.Path
}

func (c Command) permits(has exemptions.Permissions) bool {
	return int64(has)&c.Permissions == c.Permissions || has&discordgo.PermissionAdministrator != 0
}

func (t *task) find(path string) Command {
	if i := slices.IndexFunc(t.known, func(c Command) bool { return c.Path == path }); i >= 0 {
		return t.known[i]
	}
	return Command{Path: path}
}

// plainLabel names a command; the empty path is all of them.
func (t *task) plainLabel(path string) string {
	if path == "" {
		return "all commands"
	}
	return t.find(path).typed()
}

// label is plainLabel in markdown.
func (t *task) label(path string) string {
	return markup.Cut(markup.Escape(t.plainLabel(path)), markup.MaxChoice)
}

// spoken is label for a reader who need not type it: "the vote button" for "button:vote:".
func (t *task) spoken(path string) string {
	kind, name, _ := strings.Cut(path, ":")
	switch kind {
	case "user", "message":
	case "button", "select", "modal":
		name = "the " + strings.TrimRight(name, ":_-") + " " + map[string]string{"button": "button", "select": "menu", "modal": "form"}[kind]
	default:
		name = ""
	}
	if !strings.Contains(path, ":") || name == "" {
		return t.label(path)
	}
	return markup.Cut(markup.Escape(name), markup.MaxChoice)
}

// nameable lists what the command option may name. That includes what the bot no
// longer has, where something was set for it that has to be taken back.
func (t *task) nameable() []Command {
	commands := slices.Clone(t.known)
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

// command reads the command option, and returns "" if it was left out.
func (t *task) command() (string, error) {
	given, ok := t.Options["command"]
	if !ok {
		return "", nil
	}
	commands, wanted := t.nameable(), cmdpath.Normalize(given)
	var paths []string
	for _, c := range commands {
		if c.Path == wanted {
			return c.Path, nil
		}
		paths = append(paths, c.Path)
	}
	bare := strings.TrimLeftFunc(wanted, func(r rune) bool { return strings.ContainsRune("!?$%&+-.;>~", r) })
	for _, c := range commands {
		_, name, _ := strings.Cut(c.Path, ":")
		if bare != "" && (strings.EqualFold(c.Path, bare) || strings.EqualFold(c.typed(), wanted) || strings.EqualFold(name, bare) || slices.Contains(c.Aliases, bare)) {
			return c.Path, nil
		}
	}
	if root, _, _ := strings.Cut(wanted, " "); root == t.Name || root == t.CooldownsName {
		return "", refuse("%s is never limited.", t.label(root))
	}
	hint := "Pick one from the list that appears as you type."
	if nearest, near := suggest.Nearest(bare, paths); near {
		hint = "Did you mean " + t.label(nearest) + "?"
	}
	return "", refuse("The bot has no command %s. %s", markup.Escape(suggest.Quote(given)), hint)
}

// under lists the commands that a path covers, without the groups among them.
func (t *task) under(path string) (paths []string) {
	for i, c := range t.known {
		group := i+1 < len(t.known) && cmdpath.Covers(c.Path, t.known[i+1].Path)
		if cmdpath.Covers(path, c.Path) && !group {
			paths = append(paths, c.Path)
		}
	}
	if paths == nil && path != "" {
		return []string{path}
	}
	return paths
}

func (t *task) isGroup(path string) bool { return t.under(path)[0] != path }

// Complete suggests commands, to those who may use the subcommand.
func (c *Commands) Complete(r *Request) []*discordgo.ApplicationCommandOptionChoice {
	// An owner may not have come to the everywhere option yet.
	t, err := c.authorize(r, r.Options["everywhere"] == "true")
	if err != nil {
		if t, err = c.authorize(r, true); err != nil {
			return nil
		}
	}
	typed := strings.ToLower(cmdpath.Normalize(r.Options["command"]))
	var first, others []*discordgo.ApplicationCommandOptionChoice
	for _, command := range t.nameable() {
		choice := &discordgo.ApplicationCommandOptionChoice{Name: markup.Cut(command.typed(), markup.MaxChoice), Value: command.Path}
		switch {
		case markup.Length(command.Path) > markup.MaxChoice:
		case strings.HasPrefix(strings.ToLower(command.Path), typed):
			first = append(first, choice)
		case strings.Contains(strings.ToLower(command.typed()), typed):
			others = append(others, choice)
		}
	}
	return append(first, others...)
}

// target reads the one of user, role and channel that a grant is for.
func (t *task) target() (g exemptions.Grant, err error) {
	user, role, channel := t.Options["user"], t.Options["role"], t.Options["channel"]
	g = exemptions.Grant{Guild: t.guild, ID: user + role + channel, By: t.Caller.User}
	switch resolved := t.Resolved.Channels[channel]; {
	case g.ID == "" || g.ID != cmp.Or(user, role, channel):
		return g, refuse("Give exactly one of `user`, `role` and `channel`.")
	case user != "":
		g.Kind = exemptions.User
	case role != "" && role == t.Caller.Guild:
		g.Kind = exemptions.Guild
	case role != "":
		g.Kind = exemptions.Role
		_, err = t.role()
	case resolved == nil || t.guild != "" && resolved.GuildID != "" && resolved.GuildID != t.guild:
		err = refuse("That channel is not in this server.")
	case resolved.Type == discordgo.ChannelTypeGuildCategory:
		g.Kind = exemptions.Category
	default:
		g.Kind = exemptions.Channel
	}
	if err == nil {
		g.Command, err = t.command()
	}
	return g, err
}

// role reads the role option, and returns "" if it was left out.
func (t *task) role() (string, error) {
	id := t.Options["role"]
	if id != "" && t.Resolved.Roles[id] == nil {
		return "", refuse("That role is not in this server.")
	}
	return id, nil
}

// member returns the call that the user option would make in this channel, or the
// caller's own if it was left out.
func (t *task) member() (ratelimit.Call, error) {
	call, id := t.Caller, t.Options["user"]
	if id == "" || id == call.User {
		return call, nil
	}
	if m := t.Resolved.Members[id]; m != nil && call.Guild != "" {
		call.User, call.Roles, call.Permissions = id, m.Roles, exemptions.Permissions(m.Permissions)
		return call, nil
	}
	if t.guild != "" {
		return call, refuse("%s is not a member of this server.", markup.User(id))
	}
	return ratelimit.Call{User: id}, nil
}

// mention names whom a grant or an override is for.
func (t *task) mention(kind exemptions.Kind, id string) string {
	switch {
	case kind == exemptions.User:
		return markup.User(id)
	case kind == exemptions.Channel:
		return "<#" + id + ">"
	case kind == exemptions.Category:
		return "the category <#" + id + ">"
	case id == t.Caller.Guild:
		return "this whole server"
	case kind == exemptions.Guild:
		return "the server " + markup.Code(id)
	case strings.HasPrefix(id, "tier:"):
		return "the tier " + markup.Code(strings.TrimPrefix(id, "tier:"))
	default:
		return "<@&" + id + ">"
	}
}
