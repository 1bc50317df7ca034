package admin

import (
	"cmp"
	"slices"
	"strings"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/cmdpath"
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

func (t *task) findCommand(path string) Command {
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
	return t.findCommand(path).typed()
}

// label is plainLabel in markdown.
func (t *task) label(path string) string {
	return markup.Cut(markup.Escape(t.plainLabel(path)), markup.MaxChoice)
}

// readableLabel is label for a reader who need not type it: "the vote button" for "button:vote:".
func (t *task) readableLabel(path string) string {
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

// commandsUnder lists the commands that a path covers, without the groups among them.
func (t *task) commandsUnder(path string) (paths []string) {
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

func (t *task) isGroup(path string) bool { return t.commandsUnder(path)[0] != path }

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
