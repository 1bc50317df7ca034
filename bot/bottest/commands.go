package bottest

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/commandrules"
)

// Command is a registered command. Do not write to what it points to.
type Command struct {
	discordgo.ApplicationCommand
	// JSON is the command as the API returns it, with the fields that discordgo lacks.
	JSON json.RawMessage `json:"-"`
}

// commandFields is a command with every field kept, known or not.
type commandFields map[string]json.RawMessage

// Commands lists the commands registered in a guild, or with an empty ID the global ones.
func (d *Discord) Commands(guildID string) []Command {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Clone(d.commands[guildID])
}

// CommandWrites counts the accepted requests to create, edit, overwrite or
// delete commands, whether or not they changed anything.
func (d *Discord) CommandWrites() int {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.commandWrites
}

func (d *Discord) registered(name string) bool {
	for _, commands := range d.commands {
		if slices.ContainsFunc(commands, func(c Command) bool { return c.Name == name }) {
			return true
		}
	}
	return false
}

func findCommand(commands []Command, kind discordgo.ApplicationCommandType, name string) (Command, bool) {
	return find(commands, func(c Command) bool { return c.Type == kind && c.Name == name })
}

func (d *Discord) withScope(h func(r *request, scope string) (any, *failure)) handler {
	return func(r *request) (any, *failure) {
		if r.PathValue("app") != BotID {
			return nil, unknown(discordgo.ErrCodeUnknownApplication, "Application")
		}
		scope := r.PathValue("guild")
		if g := d.guild(scope); scope != "" && (g == nil || g.BotAbsent) {
			return nil, missingAccess()
		}
		result, fail := h(r, scope)
		if fail == nil && r.Method != http.MethodGet {
			d.commandWrites++
			d.notifyFeeds(Change{Kind: CommandsChanged})
		}
		return result, fail
	}
}

func (d *Discord) withCommand(h func(*request, Command) (any, *failure)) handler {
	return d.withScope(func(r *request, scope string) (any, *failure) {
		c, found := find(d.commands[scope], func(c Command) bool { return c.ID == r.PathValue("command") })
		if !found {
			return nil, unknown(discordgo.ErrCodeUnknownApplicationCommand, "application command")
		}
		return h(r, c)
	})
}

func (d *Discord) getCommands(_ *request, scope string) (any, *failure) {
	all := []json.RawMessage{}
	for _, c := range d.commands[scope] {
		all = append(all, c.JSON)
	}
	return all, nil
}

func (d *Discord) getCommand(_ *request, c Command) (any, *failure) { return c.JSON, nil }

func (d *Discord) putCommands(r *request, scope string) (any, *failure) {
	if fail := d.overwriteCommands(scope, r.body); fail != nil {
		return nil, fail
	}
	return d.getCommands(r, scope)
}

func (d *Discord) overwriteCommands(scope string, body []byte) *failure {
	var all []commandFields
	if fail := decode(body, &all); fail != nil {
		return fail
	}
	var next []Command
	for n, fields := range all {
		c, fail := d.buildCommand(scope, fields, "")
		if fail != nil {
			return fail.under("%d", n)
		}
		next = append(next, c)
	}
	for _, old := range d.commands[scope] {
		if _, kept := findCommand(next, old.Type, old.Name); old.Type == commandrules.EntryPoint && !kept {
			return refuse(http.StatusBadRequest, 50240, "You cannot remove this app's Entry Point command in a bulk update operation.")
		}
	}
	return d.storeCommands(scope, next)
}

func (d *Discord) postCommand(r *request, scope string) (any, *failure) {
	var fields commandFields
	if fail := decode(r.body, &fields); fail != nil {
		return nil, fail
	}
	c, fail := d.buildCommand(scope, fields, "")
	if fail != nil {
		return nil, fail
	}
	if _, exists := findCommand(d.commands[scope], c.Type, c.Name); !exists {
		r.status = http.StatusCreated
	}
	return c.JSON, d.storeCommands(scope, upsert(d.commands[scope], c))
}

func (d *Discord) patchCommand(r *request, old Command) (any, *failure) {
	var fields, changes commandFields
	if fail := cmp.Or(decode(old.JSON, &fields), decode(r.body, &changes)); fail != nil {
		return nil, fail
	}
	delete(changes, "type")
	maps.Copy(fields, changes)
	c, fail := d.buildCommand(old.GuildID, fields, old.ID)
	if fail != nil {
		return nil, fail
	}
	return c.JSON, d.storeCommands(old.GuildID, upsert(d.commands[old.GuildID], c))
}

func (d *Discord) deleteCommand(_ *request, old Command) (any, *failure) {
	rest := slices.DeleteFunc(slices.Clone(d.commands[old.GuildID]), func(c Command) bool { return c.ID == old.ID })
	return nil, d.storeCommands(old.GuildID, rest)
}

func upsert(commands []Command, c Command) []Command {
	commands = slices.Clone(commands)
	if at := slices.IndexFunc(commands, func(old Command) bool { return old.ID == c.ID }); at >= 0 {
		commands[at] = c
		return commands
	}
	return append(commands, c)
}

// buildCommand checks a command and fills in what Discord does. With no id, it
// keeps that of the command with the same type and name.
func (d *Discord) buildCommand(scope string, fields commandFields, id string) (Command, *failure) {
	var c Command
	if fail := decode(encode(fields), &c.ApplicationCommand); fail != nil {
		return c, fail
	}
	c.Type = cmp.Or(c.Type, discordgo.ChatApplicationCommand)
	if fail := firstProblem(commandrules.Check(&c.ApplicationCommand)); fail != nil {
		return c, fail
	}
	var where availability
	if fail := cmp.Or(decode(encode(fields), &where), where.check()); fail != nil {
		return c, fail
	}
	existing, _ := findCommand(d.commands[scope], c.Type, c.Name)
	maps.DeleteFunc(fields, func(name string, value json.RawMessage) bool { return isNull(value) || name == "guild_id" })
	defaults := object{"description": "", "default_member_permissions": nil, "nsfw": false}
	if scope == "" {
		defaults["dm_permission"] = true
	} else {
		defaults["guild_id"] = scope
		delete(fields, "dm_permission")
		delete(fields, "contexts")
		delete(fields, "integration_types")
	}
	for name, value := range defaults {
		if fields[name] == nil {
			fields[name] = encode(value)
		}
	}
	version := d.newID(d.Now())
	fields["id"] = encode(cmp.Or(id, existing.ID, version))
	fields["version"] = encode(version)
	fields["application_id"] = encode(BotID)
	fields["type"] = encode(c.Type)

	c = Command{JSON: encode(fields)}
	fail := decode(c.JSON, &c.ApplicationCommand)
	return c, fail
}

// storeCommands replaces a scope's list if it is within the limits on a whole scope.
func (d *Discord) storeCommands(scope string, next []Command) *failure {
	counts, created := map[discordgo.ApplicationCommandType]int{}, 0
	for n, c := range next {
		if _, repeated := findCommand(next[:n], c.Type, c.Name); repeated {
			return invalid("name", "Application command names must be unique")
		}
		counts[c.Type]++
		if counts[c.Type] > commandrules.MaxPerScope(c.Type) {
			return refuse(http.StatusBadRequest, 30032, fmt.Sprintf("Maximum number of application commands reached (%d)", commandrules.MaxPerScope(c.Type)))
		}
		if !slices.ContainsFunc(d.commands[scope], func(old Command) bool { return old.ID == c.ID }) {
			created++
		}
	}
	today := d.creates[scope]
	for range created {
		if _, ok := today.take(Rate{Count: 200, Per: 24 * time.Hour}, d.Now()); !ok {
			return refuse(http.StatusBadRequest, 30034, "Max number of daily application command creates has been reached (200)")
		}
	}
	d.commands[scope], d.creates[scope] = next, today
	return nil
}
