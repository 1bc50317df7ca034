package ratelimit

import (
	"context"
	"fmt"

	"github.com/breather/breather/exemptions"
)

// SetOverride stores an override, replacing one with the same identity. It holds
// in this process on return, and in all others within a second.
//
// An error that is the admin's own mistake matches [ErrInvalid], and is written
// to be shown to them.
//
// A server's caps on overrides, grants and fresh counts are approximate: changes made through
// several processes in the same second can pass them by a few.
func (e *Engine) SetOverride(ctx context.Context, o Override) error {
	o.At = e.now()
	parsed, err := o.parse()
	if err != nil {
		return invalid(err)
	}
	end, err := e.beginEdit(o.Guild)
	if err != nil {
		return err
	}
	defer end()
	config := e.config.Load()
	parsed.Command = config.renames.currentName(parsed.Command)
	if o.Guild != "" && len(e.storedOverrides(config, o.Guild).with(parsed).list()) > overrideKind.maxPerServer {
		return invalid(fmt.Errorf("a server can set at most %d limits: unset some first", overrideKind.maxPerServer))
	}
	if err := config.checkAdded(e.activeOverrides(config, o.Guild)[o.Channel], parsed); err != nil {
		return invalid(err)
	}
	exists := func(command string) bool { return e.hasOverride(parsed.on(command)) }
	for _, command := range config.renames.namesToWrite(parsed.Command, exists) {
		if err := e.putRecord(ctx, overrideRecord(parsed.on(command))); err != nil {
			return err
		}
	}
	parsed.warnIfAmbiguous(e.logger)
	e.logChange(ctx, o.Guild, LogEntry{By: o.By, Action: ActionSet, Channel: o.Channel, Command: parsed.Command, Limit: parsed.Limit}.about(exemptions.Role, o.Role))
	return nil
}

// UnsetOverride removes the override with the same identity, and reports whether
// there was one. By says who removes it.
func (e *Engine) UnsetOverride(ctx context.Context, o Override) (bool, error) {
	command, err := commandFilter(o.Command)
	if err != nil {
		return false, nil //nolint:nilerr // no override has such a command
	}
	renames := &e.config.Load().renames
	o.Command = renames.currentName(command)
	end, err := e.beginEdit(o.Guild)
	if err != nil {
		return false, err
	}
	defer end()
	existed := false
	for _, command := range renames.allNames(o.Command) {
		// It is deleted even if unknown here: another process may have just set it.
		stored := o.on(command)
		existed = existed || e.hasOverride(stored)
		if err := e.putRecord(ctx, deletion(overrideRecord(stored))); err != nil {
			return false, err
		}
	}
	if !existed {
		return false, nil
	}
	e.logChange(ctx, o.Guild, LogEntry{By: o.By, Action: ActionUnset, Channel: o.Channel, Command: o.Command}.about(exemptions.Role, o.Role))
	return true, nil
}

// Overrides lists a server's overrides, or the bot-wide ones if guild is empty,
// ordered by channel, command and role.
func (e *Engine) Overrides(guild string) []Override {
	e.loadServerIfPossible(context.Background(), guild)
	config := e.config.Load()
	stored := e.storedOverrides(config, guild)
	active := e.activeOverrides(config, guild)
	list := stored.list()
	for i, o := range list {
		if _, isActive := active.find(o); isActive {
			continue
		}
		parsed, _ := stored.find(o)
		if err := config.checkAdded(active[o.Channel], parsed); err != nil {
			list[i].Suspended = err.Error()
		}
	}
	return list
}

// on returns the override as it is stored under one of its command's names.
func (o Override) on(command string) Override {
	o.Command = command
	return o
}

func (e *Engine) hasOverride(like Override) bool {
	_, found := e.records.Load().overridesOf(like.Guild).find(like)
	return found
}

// storedOverrides returns all of a server's overrides, or the bot-wide ones, under today's names.
func (e *Engine) storedOverrides(config *compiledConfig, guild string) overridesByChannel {
	return config.renames.currentOverridesByChannel(e.records.Load().overridesOf(guild))
}

// activeOverrides returns those of a server's overrides, or of the bot-wide ones, that are not suspended.
func (e *Engine) activeOverrides(config *compiledConfig, guild string) overridesByChannel {
	if guild == "" {
		return overridesByChannel{"": config.input.overrides}
	}
	if server := e.records.Load().server(guild); server != nil {
		return server.compiledUnder(config).active()
	}
	return nil
}
