package bot

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/gateway"
	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/bot/internal/register"
	"github.com/breather/breather/bot/internal/rest"
	"github.com/breather/breather/internal/cmdpath"
)

// ApplicationCommands returns the slash commands and menus as Discord must know
// them. The bot registers them by itself. You need them only if you overwrite all
// of the application's commands with a list of your own, which would delete these.
func (b *Bot) ApplicationCommands() []*discordgo.ApplicationCommand {
	b.setup.Lock()
	defer b.setup.Unlock()
	return b.compile(b.setup.routes).definitions
}

// define gathers the slash commands under their roots, in the order they were added.
func (c *catalog) define() {
	var served []*route
	for _, r := range c.routes {
		if c.byPath[r.path] == r {
			served = append(served, r)
		}
	}
	for _, name := range childrenOf("", served) {
		definition := &discordgo.ApplicationCommand{Type: discordgo.ChatApplicationCommand, Name: name}
		switch r := c.byPath[name]; {
		case r != nil && r.Kind == KindUserMenu:
			definition.Type, definition.Name = discordgo.UserApplicationCommand, strings.TrimSpace(r.Name)
		case r != nil && r.Kind == KindMessageMenu:
			definition.Type, definition.Name = discordgo.MessageApplicationCommand, strings.TrimSpace(r.Name)
		default:
			root := c.option(name, served)
			definition.Description, definition.Options = root.Description, root.Options
		}
		restrict(definition, name, served)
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
	r, children := c.byPath[path], childrenOf(path, served)
	if len(children) == 0 {
		o.Description, o.Options = r.Description, r.Options
		return o
	}
	var names []string
	for _, child := range children {
		inner := c.option(child, served)
		o.Options, names = append(o.Options, inner), append(names, inner.Name)
	}
	o.Type, o.Description = discordgo.ApplicationCommandOptionSubCommandGroup, markup.Cut(strings.Join(names, ", "), markup.MaxChoice)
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
			common, inDMs = common&r.Permissions, inDMs || !r.needsGuild()
		}
	}
	if definition.DMPermission = &inDMs; common > 0 {
		definition.DefaultMemberPermissions = &common
	}
}

// askToRegister does nothing if a request is already waiting.
func (b *Bot) askToRegister() {
	select {
	case b.connected <- struct{}{}:
	default:
	}
}

// keepRegistered brings Discord up to date whenever it is asked to and the
// commands have changed. It tries again after a failure that may pass.
func (b *Bot) keepRegistered() {
	var registered *catalog
	var retry <-chan time.Time
	for pause := time.Second; ; {
		select {
		case <-b.connected:
		case <-retry:
		case <-b.accepting.Done():
			return
		}
		c := b.catalog.Load()
		application, _ := b.identity()
		if c == registered || application == "" || len(c.definitions) == 0 {
			continue
		}
		switch err := b.register(b.accepting, application, c); {
		case err == nil:
			registered = c
		case b.accepting.Err() != nil:
		case rest.Lasting(err):
			b.fail(b.explainRefusal(err))
		default:
			b.logger.Warn("could not register the commands; trying again", "in", pause, "error", err)
			retry, pause = time.After(pause), min(2*pause, 5*time.Minute)
		}
	}
}

func (b *Bot) register(ctx context.Context, application string, c *catalog) error {
	written, err := register.Sync(ctx, b.rest, register.Scope{Application: application, Guild: b.opts.Guild}, c.definitions)
	if written > 0 {
		b.logger.Info("registered commands", "changed", written)
	}
	return err
}

func (b *Bot) explainRefusal(err error) error {
	switch status := rest.Status(err); {
	case status == http.StatusUnauthorized:
		return gateway.ErrToken
	case status == http.StatusForbidden && b.opts.Guild != "":
		return fmt.Errorf("cannot register commands in server %s: invite the bot there with the applications.commands scope", b.opts.Guild)
	default:
		return err
	}
}

// identity returns the IDs of the application and its bot user, once connected.
func (b *Bot) identity() (application, user string) {
	state := b.session.State
	if state == nil {
		return "", ""
	}
	state.RLock()
	defer state.RUnlock()
	if state.User != nil {
		application, user = state.User.ID, state.User.ID
	}
	if state.Application != nil && state.Application.ID != "" {
		application = state.Application.ID
	}
	return application, user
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
	for path := range b.subcommands.All {
		add(path)
	}
	return slices.Sorted(maps.Keys(known))
}
