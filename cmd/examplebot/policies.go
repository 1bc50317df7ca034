package main

import (
	_ "embed"
	"log/slog"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/cmd/internal/policies"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/policyfile"
	"github.com/breather/breather/ratelimit/store"
)

const builtInName = "limits.yaml"

//go:embed limits.yaml
var builtIn []byte

func loadPolicies(path string) (ratelimit.Config, error) {
	if path == "" {
		return policyfile.Parse(builtInName, builtIn)
	}
	return policyfile.Load(path)
}

// The rest of this file lets you try a file that was written for another bot. A
// bot of your own needs none of it, and is better off with the errors.

// fitLimits returns the commands' limits by path. It changes a command whose limit
// conflicts with a valid file, as "1/day" does if every call costs 2. That command
// gets the file's default or, if that conflicts too, no limit.
func fitLimits(commands []bot.Command, config ratelimit.Config) map[string]ratelimit.Policy {
	declared := map[string]ratelimit.Policy{}
	isValid := config.Check(nil) == nil
	for i, c := range commands {
		policy, err := ratelimit.Parse(c.Limit)
		if err != nil {
			continue // it has no limit
		}
		path := c.Path()
		declared[path] = policy
		if err := config.Check(declared); err != nil && isValid {
			slog.Warn("a command's own limit does not fit the policy file, and is set aside", "command", path, "limit", c.Limit, "why", err)
			commands[i].Limit = "default"
			declared[path] = ratelimit.Policy{}
			if config.Check(declared) != nil {
				commands[i].Limit = ""
				delete(declared, path)
			}
		}
	}
	return declared
}

// namedStores uses the one store for every store name in the file.
func namedStores(config ratelimit.Config, only store.Store) map[string]store.Store {
	named := map[string]store.Store{}
	for _, policy := range policies.All(config, nil) {
		if policy.Store != "" && named[policy.Store] == nil {
			slog.Warn("the example has only the store of -store, and uses it for this one too", "store", policy.Store)
			named[policy.Store] = only
		}
	}
	return named
}
