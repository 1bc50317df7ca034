package bot

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/bot/internal/register"
	"github.com/breather/breather/internal/cmdpath"
)

// ApplicationCommands returns the slash commands and menus as Discord must know
// them. The bot registers them by itself. You need them only if you overwrite all
// of the application's commands with a list of your own, which would delete these.
// [Command.Contexts] and [Command.Installs] are included if your discordgo has fields for them, as v0.29.0 does.
func (b *Bot) ApplicationCommands() []*discordgo.ApplicationCommand {
	b.setup.Lock()
	defer b.setup.Unlock()
	return b.translated(b.compile(b.setup.routes).definitions)
}

// define gathers the slash commands under their roots, in the order they were added.
func (c *catalog) define() {
	c.offers = map[*discordgo.ApplicationCommand]register.Offer{}
	var served []*route
	for _, r := range c.routes {
		runsUnder := func(other *route) bool { return other.Handler != nil && r.isParentOf(other) }
		stillEmpty := r.late && r.isGroup() && !slices.ContainsFunc(c.routes, runsUnder)
		if c.byPath[r.path] == r && !stillEmpty {
			served = append(served, r)
		}
	}
	for _, name := range childrenOf("", served) {
		definition := &discordgo.ApplicationCommand{Type: discordgo.ChatApplicationCommand, Name: name}
		switch r := c.byPath[name]; {
		case r != nil && r.Kind == KindUserMenu:
			definition.Type = discordgo.UserApplicationCommand
			definition.Name = strings.TrimSpace(r.Name)
		case r != nil && r.Kind == KindMessageMenu:
			definition.Type = discordgo.MessageApplicationCommand
			definition.Name = strings.TrimSpace(r.Name)
		default:
			root := c.option(name, served)
			definition.Description = root.Description
			definition.Options = root.Options
		}
		restrict(definition, name, served)
		if r := c.byPath[name]; r != nil {
			c.offer(definition, r)
		}
		c.definitions = append(c.definitions, definition)
	}
}

// childrenOf lists the paths that are one word longer than parent.
func childrenOf(parent string, routes []*route) (children []string) {
	for _, r := range routes {
		for path := r.path; path != ""; path = cmdpath.Parent(path) {
			if cmdpath.Parent(path) == parent && !slices.Contains(children, path) {
				children = append(children, path)
			}
		}
	}
	return children
}

func (c *catalog) option(path string, served []*route) *discordgo.ApplicationCommandOption {
	o := &discordgo.ApplicationCommandOption{Type: discordgo.ApplicationCommandOptionSubCommand, Name: path[strings.LastIndexByte(path, ' ')+1:]}
	r := c.byPath[path]
	if r != nil {
		o.NameLocalizations = r.Names
		o.DescriptionLocalizations = r.Descriptions
	}
	children := childrenOf(path, served)
	if len(children) == 0 {
		o.Description = r.Description
		o.Options = r.Options
		return o
	}
	var names []string
	for _, child := range children {
		inner := c.option(child, served)
		o.Options = append(o.Options, inner)
		names = append(names, inner.Name)
	}
	o.Type = discordgo.ApplicationCommandOptionSubCommandGroup
	o.Description = markup.Cut(strings.Join(names, ", "), markup.MaxChoice)
	if r != nil && r.Description != "" {
		o.Description = r.Description
	}
	if r != nil && r.Handler != nil {
		c.report(path, fmt.Sprintf("Discord cannot run a command that has subcommands, such as %q: give it no handler", children[0]))
	}
	return o
}

// restrict hides a command from those who could use none of its subcommands.
func restrict(definition *discordgo.ApplicationCommand, root string, served []*route) {
	common, inDMs := ^int64(0), false
	for _, r := range served {
		if r.Handler != nil && cmdpath.Covers(root, r.path) {
			common &= r.Permissions
			inDMs = inDMs || !r.needsGuild()
		}
	}
	definition.DMPermission = &inDMs
	if common > 0 {
		definition.DefaultMemberPermissions = &common
	}
}

// paths lists, in order, what the bot is known to serve, with the groups above it.
func (b *Bot) paths(c *catalog) []string {
	known := map[string]bool{}
	add := func(path string) {
		for ; path != ""; path = cmdpath.Parent(path) {
			known[path] = true
		}
	}
	for _, r := range c.routes {
		add(r.path)
	}
	for path := range b.guards.paths.All {
		add(path)
	}
	return slices.Sorted(maps.Keys(known))
}
