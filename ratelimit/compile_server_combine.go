package ratelimit

import (
	"slices"
	"strings"

	"github.com/breather/breather/ratelimit/store"
)

// channelOrigin starts the origin of an override that names a channel. The channel's
// ID follows, so each channel has counters and wait queues of its own.
const channelOrigin = string(store.FromOverride) + "-in-"

func overrideOrigin(channel string) store.Origin {
	if channel == "" {
		return store.FromOverride
	}
	return store.Origin(channelOrigin + channel)
}

// overrideChannel reverses [overrideOrigin]. It is empty for any other origin.
func overrideChannel(origin store.Origin) string {
	if channel, found := strings.CutPrefix(string(origin), channelOrigin); found {
		return channel
	}
	return ""
}

// isOverride reports whether the origin is a server's override, with or without a channel.
func isOverride(origin store.Origin) bool {
	return strings.HasPrefix(string(origin), string(store.FromOverride))
}

// countsAllCommands reports whether the series is that of a server's override that names no command.
func countsAllCommands(series *store.Series) bool {
	return series.Bucket == "" && isOverride(series.Origin)
}

// spansCommands reports whether all commands share the series. Such a counter takes
// one for each call, and is kept in the engine's own store.
func spansCommands(series *store.Series) bool {
	return series.Bucket == "" && (series.Origin == store.FromCeiling || isOverride(series.Origin))
}

// keeps reports whether one of the owner's windows stays beside the server's override.
func (parts policyParts) keeps(window compiledWindow) bool {
	return parts.servers == nil || !window.liftable
}

// limitCommand reports whether the command has a window of its own, the owner's or the server's,
// or a concurrency cap in place of one.
func (parts policyParts) limitCommand() bool {
	if parts.servers != nil && len(parts.servers.windows) > 0 {
		return true
	}
	if parts.owners.concurrency != nil && parts.owners.merged.hasNoRate() {
		return true
	}
	return slices.ContainsFunc(parts.owners.windows, func(w compiledWindow) bool {
		return w.rule.Origin != store.FromCeiling && parts.keeps(w)
	})
}

// combinePolicies joins a server's windows with those of the owner's that stay.
func combinePolicies(parts policyParts) *compiledPolicy {
	owners := parts.owners
	p := newCompiledPolicy(owners.path, owners.merged)
	for _, window := range owners.windows {
		if parts.keeps(window) {
			p.add(window)
		}
	}
	added := parts.serverWindows()
	if owners.shadow && len(added) > 0 {
		// A store enforces all of a request or none of it, so the owner's windows get their own.
		kept := p
		p = newCompiledPolicy(owners.path, owners.merged)
		p.shadow = false
		p.inShadow = kept
	} else {
		p.setConcurrency(owners.concurrency)
	}
	p.role = owners.role
	if parts.servers != nil {
		p.role = parts.servers.role
	}
	p.override = parts.servers
	p.allCommands = parts.allCommands
	p.add(added...)
	return p
}

// serverWindows lists the server's windows for the command, and then those for all commands.
func (parts policyParts) serverWindows() (windows []compiledWindow) {
	if parts.servers != nil {
		windows = slices.Clone(parts.servers.windows)
	}
	if parts.allCommands == nil {
		return windows
	}
	for _, w := range parts.allCommands.windows {
		if w.queue != nil {
			// Only the owner knows whether this command's handler may be deferred.
			queue := *w.queue
			queue.deferred = parts.owners.merged.queue.deferred
			queue.ephemeral = parts.owners.merged.queue.ephemeral
			w.queue = &queue
		}
		windows = append(windows, w)
	}
	return windows
}
