package bot

import (
	"cmp"
	"slices"
	"strings"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/admin"
)

func (b *Bot) newAdmin() *admin.Commands {
	return &admin.Commands{
		Name: cmp.Or(b.opts.AdminName, "ratelimit"), CooldownsName: cmp.Or(b.opts.CooldownsName, "cooldowns"),
		Owners: slices.Clone(b.opts.Owners), Engine: b.engine, Now: b.now, Logger: b.logger, Known: b.knownCommands,
		Functions: b.knownFunctions, CommandTest: b.commandTest, MayHaveRole: b.mayHaveRole, Timestamp: b.timestamp,
	}
}

// mayHaveRole goes by the session's state, and is true for a server that is not in it.
func (b *Bot) mayHaveRole(guild, role string) bool {
	if _, err := b.session.State.Guild(guild); err != nil {
		return true
	}
	_, err := b.session.State.Role(guild, role)
	return err == nil
}

// knownCommands lists what admins can name.
func (b *Bot) knownCommands() (known []admin.Command) {
	c := b.catalog.Load()
	paths := b.paths(c)
	for _, path := range b.engine.Commands() {
		if c.guards(path) && !slices.Contains(paths, path) {
			paths = append(paths, path)
		}
	}
	slices.Sort(paths)
	for _, path := range paths {
		command := admin.Command{Path: path, Label: b.labelOf(path, ""), Hidden: b.isHidden(path), Functions: b.names.functionsOf(path)}
		forms := map[Kind]bool{}
		onlyForPermits := true
		for _, r := range c.routes {
			if r.path != path {
				continue
			}
			forms[r.Kind] = true
			onlyForPermits = onlyForPermits && r.kind == routePermit
			command.Aliases = append(command.Aliases, r.names()[1:]...)
			command.HasHandler = command.HasHandler || r.Handler != nil || r.kind == routePermit || r.kind == routeGuarded && r.Kind == KindText
			if !r.isGroup() {
				command.Forms = append(command.Forms, admin.Form{Permissions: r.Permissions, NeedsGuild: r.needsGuild()})
			}
		}
		if forms[KindText] && !forms[KindSlash] {
			command.Prefix = b.shownPrefix(b.opts.Prefix)
		}
		if onlyForPermits {
			_, command.SkipsCeiling = b.names.askedDirectly.load(path)
			command.NoCommand = command.SkipsCeiling || command.Label != "" || command.Hidden
		}
		command.MayHaveSubcommands = !command.NoCommand && b.mayHaveSubcommands(c, path)
		known = append(known, command)
	}
	return known
}

// mayHaveSubcommands is true for a guarded slash command until it is called itself,
// which Discord allows only for a command that has no subcommands.
func (b *Bot) mayHaveSubcommands(c *catalog, path string) bool {
	_, called := b.guards.paths.Load(path)
	return !called && c.guards(path) && !strings.ContainsAny(path, ":.") && strings.Count(path, " ") < 2
}

// addAdmin adds the admin commands. They never meet the engine, so no limit can
// lock an admin out, and looking at a cooldown spends nothing.
func (c *catalog) addAdmin(b *Bot) {
	answer := func(c *Context) error { return c.Send(b.admin.Answer(c.adminRequest())) }
	complete := func(c *Context, _ string) ([]*discordgo.ApplicationCommandOptionChoice, error) {
		return b.admin.Complete(c.adminRequest()), nil
	}
	for _, definition := range b.admin.Definitions() {
		guarded := slices.ContainsFunc(c.routes, func(r *route) bool { return r.routedByProgram() && r.Kind == KindSlash && r.path == definition.Name })
		if guarded || c.defines(definition.Name) {
			c.report(definition.Name, "an admin command has the same name: change Options.AdminName or CooldownsName")
		}
		c.definitions = append(c.definitions, definition)
	}
	for _, path := range b.admin.Paths() {
		c.byPath[path] = &route{Command: Command{Handler: answer, Autocomplete: complete}, path: path, unlimited: true}
	}
	turnPage := func(c *Context) error {
		page, refusal := b.admin.TurnPage(c.adminRequest(), c.Args, c.Selected())
		if refusal != nil {
			return c.Send(refusal)
		}
		return c.Update(page)
	}
	for _, kind := range []Kind{KindButton, KindSelect} {
		paging := Command{Kind: kind, Name: admin.PagePrefix, Handler: turnPage}
		c.components = slices.Insert(c.components, 0, &route{Command: paging, path: paging.Path(), unlimited: true})
	}
}

func (c *Context) adminRequest() *admin.Request {
	return &admin.Request{
		Own: c, Detached: c.bot.running, Caller: c.Call, ServerSKUs: c.serverSKUs(), Reader: c.call,
		Options: c.values, Resolved: c.resolved(),
	}
}
