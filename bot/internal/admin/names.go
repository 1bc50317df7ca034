package admin

import (
	"cmp"
	"slices"
	"strings"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/rolekey"
	"github.com/breather/breather/internal/texts"
	"github.com/breather/breather/ratelimit"
)

// A Command is one of the bot's commands, a group of them, or a limited function.
type Command struct {
	Path string
	// Prefix is set for a command that exists only as text.
	Prefix  string
	Aliases []string
	// HasHandler means that it can be used itself, even if it has subcommands.
	HasHandler bool
	// MayHaveSubcommands marks a guarded command that has not been called since the start.
	// The bot learns of its subcommands only when they are called.
	MayHaveSubcommands bool
	// Forms has an entry for each way to use it, such as slash and text.
	Forms []Form
	// Functions are the limited functions that it has been seen to call since the start.
	Functions []string

	// NoCommand marks a limit that nobody types, such as a function's.
	NoCommand bool
	// SkipsCeiling means that its calls do not count on any limit on all commands together.
	SkipsCeiling bool
	// Label and Hidden are the owner's choices of how members see it.
	Label  string
	Hidden bool
}

// A Form says who may use a command in one of its ways.
type Form struct {
	// Permissions are those that a member needs.
	Permissions int64
	NeedsGuild  bool
}

// typed is the command as a user would type it.
func (c Command) typed() string {
	if c.NoCommand || strings.ContainsAny(c.Path, ":.") {
		return c.Path
	}
	return cmp.Or(c.Prefix, "/") + c.Path
}

// shown is the command as an admin sees it.
func (c Command) shown() string {
	if c.Label == "" {
		return c.typed()
	}
	return c.Label + " (" + c.typed() + ")"
}

// permits reports whether the caller may use any form of the command.
func (c Command) permits(call ratelimit.Call) bool {
	has := int64(call.Permissions)
	return len(c.Forms) == 0 || slices.ContainsFunc(c.Forms, func(f Form) bool {
		allowed := has&f.Permissions == f.Permissions || has&discordgo.PermissionAdministrator != 0
		return allowed && (call.Guild != "" || !f.NeedsGuild)
	})
}

func (t *task) findCommand(path string) Command {
	for _, list := range [][]Command{t.known, t.functions} {
		if i := slices.IndexFunc(list, func(c Command) bool { return c.Path == path }); i >= 0 {
			return list[i]
		}
	}
	return Command{Path: path}
}

// isHidden is false for an admin, who sees every limit.
func (t *task) isHidden(path string) bool { return t.reader != nil && t.findCommand(path).Hidden }

// plainLabel names a command; the empty path is all of them.
func (t *task) plainLabel(path string) string {
	if path == "" {
		return "all commands"
	}
	return t.findCommand(path).shown()
}

// label is plainLabel in markdown.
func (t *task) label(path string) string {
	return markup.Cut(markup.Escape(t.plainLabel(path)), markup.MaxChoice)
}

func (t *task) labels(paths []string) (labels []string) {
	for _, path := range paths {
		labels = append(labels, t.label(path))
	}
	return labels
}

// readableLabel is label for a reader who need not type it: "the vote button" for "button:vote:".
func (t *task) readableLabel(path string) string {
	if t.reader != nil && t.reader.Label(path) != "" {
		return markup.Cut(markup.Escape(t.reader.Label(path)), markup.MaxChoice)
	}
	kind, name, _ := strings.Cut(path, ":")
	switch kind {
	case "user", "message":
		if t.reader != nil {
			name = t.reader.LocalName(path)
		}
	case "button", "select", "modal":
		template := map[string]texts.Key{"button": texts.CooldownsButton, "select": texts.CooldownsMenu, "modal": texts.CooldownsForm}[kind]
		name = t.say(template, "{name}", strings.TrimRight(name, ":_-"))
	default:
		name = ""
	}
	if t.reader != nil && t.findCommand(path).typed() == "/"+path {
		name = "/" + t.reader.LocalName(path)
	} else if !strings.Contains(path, ":") || name == "" {
		return t.label(path)
	}
	return markup.Cut(markup.Escape(name), markup.MaxChoice)
}

// commandsUnder lists the commands that a path covers, without the groups among them.
func (t *task) commandsUnder(path string) (paths []string) {
	for i, c := range t.known {
		group := !c.HasHandler && i+1 < len(t.known) && cmdpath.Covers(c.Path, t.known[i+1].Path)
		if cmdpath.Covers(path, c.Path) && !group {
			paths = append(paths, c.Path)
		}
	}
	if paths == nil && path != "" {
		return []string{path}
	}
	return paths
}

// hasSubcommands is true for a group, and for a text command such as "tag" beside "tag add".
func (t *task) hasSubcommands(path string) bool {
	return t.isGroup(path) || len(t.commandsUnder(path)) > 1
}

func (t *task) isGroup(path string) bool { return t.commandsUnder(path)[0] != path }

// mention names whom a grant or an override is for.
func (t *task) mention(kind exemptions.Kind, id string) string {
	switch {
	case kind == exemptions.User:
		return markup.User(id)
	case kind == exemptions.Channel:
		return markup.Channel(id)
	case kind == exemptions.Category:
		return "the category " + markup.Channel(id)
	case id == t.Caller.Guild:
		return "this whole server"
	case kind == exemptions.Guild:
		return "the server " + markup.Code(id)
	case strings.HasPrefix(id, rolekey.SKU):
		return "the paid tier " + markup.Code(strings.TrimPrefix(id, rolekey.SKU))
	case strings.HasPrefix(id, "tier:"):
		return "the tier " + markup.Code(strings.TrimPrefix(id, "tier:"))
	default:
		return "<@&" + id + ">"
	}
}
