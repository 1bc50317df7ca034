package ratelimit

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"

	"github.com/breather/breather/internal/cmdpath"
)

// An override is checked when it is set, but a reload can make it impossible later,
// for example by raising the cost above its capacity. It is then suspended: it stays
// stored and has no effect, until another reload makes it possible again.

// checkAdded says why an override cannot join the active ones of its channel, its server or the whole bot.
func (c *compiledConfig) checkAdded(active overrides, o parsedOverride) error {
	if o.Guild != "" {
		return c.checkServerOverrides(active.with(o), o.Command)
	}
	input := c.input
	input.overrides = active.with(o)
	_, err := compileConfig(input)
	return firstMessage(err)
}

// checkServerOverrides compiles every command under a path, and returns the first mistake.
func (c *compiledConfig) checkServerOverrides(set overrides, under string) error {
	paths := slices.AppendSeq(slices.Collect(maps.Keys(set)), maps.Keys(c.commands))
	paths = slices.DeleteFunc(paths, func(path string) bool { return !cmdpath.Covers(under, path) })
	slices.Sort(paths)
	for _, path := range slices.Compact(paths) {
		_, err := compileOverriddenCommand(c, set, overrideTarget{path: path})
		if err != nil && path != under {
			return fmt.Errorf("for %q, %w", path, firstMessage(err))
		}
		if err != nil {
			return firstMessage(err)
		}
	}
	return nil
}

// firstMessage drops the positions of problems, which mean nothing to an admin.
func firstMessage(err error) error {
	if problems, ok := errors.AsType[Problems](err); ok {
		return errors.New(problems[0].Message)
	}
	return err
}

// possibleOverrides returns the stored overrides that work together, and logs each of the others.
func (c *compiledConfig) possibleOverrides(stored overrides, logger *slog.Logger) overrides {
	stored = c.renames.currentOverrides(stored)
	var active overrides
	pending := stored.list()
	// One override may depend on a later one, so the rest are tried again while any succeeds.
	for tried := 0; len(pending) != tried; {
		tried = len(pending)
		var impossible []Override
		for _, o := range pending {
			if parsed := stored[o.Command][o.Role]; c.checkAdded(active, parsed) == nil {
				active = active.with(parsed)
			} else {
				impossible = append(impossible, o)
			}
		}
		pending = impossible
	}
	for _, o := range pending {
		logger.Warn("an override is suspended, because it does not fit the command's policy",
			"guild", o.Guild, "channel", o.Channel, "command", o.Command, "role", o.Role, "limit", o.Limit, "error", c.checkAdded(active, stored[o.Command][o.Role]))
	}
	return active
}
