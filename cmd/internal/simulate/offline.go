package simulate

import (
	"context"
	"log/slog"
	"slices"
	"strings"

	"github.com/breather/breather/cmd/internal/policies"
	"github.com/breather/breather/internal/rolekey"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store"
)

// Policies are a bot's policy file and the limits that its code declares.
type Policies struct {
	Config   ratelimit.Config
	Declared map[string]ratelimit.Policy
}

// Options returns the options of an engine that decides as the bot's does. One store
// is used for every store name, and a caller's tiers are given among their roles.
func (p Policies) Options(only store.Store) ratelimit.Options {
	opts := ratelimit.Options{
		Config: p.Config, Declared: p.Declared, Store: only, Stores: map[string]store.Store{},
		Tiers: tiersAmongRoles, Logger: slog.New(slog.DiscardHandler),
	}
	for _, policy := range policies.All(p.Config, p.Declared) {
		if policy.Store != "" {
			opts.Stores[policy.Store] = only
		}
	}
	return opts
}

// Ignored names the fields in use that need a running handler to have an effect.
func (p Policies) Ignored() (fields []string) {
	all := policies.All(p.Config, p.Declared)
	if slices.ContainsFunc(all, func(p ratelimit.Policy) bool { return p.Queue != nil && !p.Queue.Off }) {
		fields = append(fields, "queue")
	}
	if slices.ContainsFunc(all, func(p ratelimit.Policy) bool { return p.Concurrent != nil && *p.Concurrent > 0 }) {
		fields = append(fields, "concurrent")
	}
	return fields
}

func tiersAmongRoles(_ context.Context, call ratelimit.Call) (tiers []string) {
	for _, role := range call.Roles {
		if tier, ok := strings.CutPrefix(role, rolekey.Tier); ok {
			tiers = append(tiers, tier)
		}
	}
	return tiers
}
