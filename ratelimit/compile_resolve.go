package ratelimit

import (
	"context"
	"time"
)

// A resolver holds all that decides which policy a call in one server is held to.
type resolver struct {
	config *compiledConfig
	// server is nil if the server has no overrides, and tiers if there is no [Options.Tiers].
	server *serverOverrides
	tiers  func(context.Context, Call) []string
	now    func() time.Time
}

// policyFor returns the policy for the call's command, limit, roles and server. If the
// call's limit is wrong, the error comes with the policy that it would have without one.
func (r *resolver) policyFor(ctx context.Context, call *Call) (*compiledPolicy, error) {
	command := r.config.command(call.Command)
	if call.Limit == "" {
		return r.policyOf(ctx, command, call), nil
	}
	limited, err := r.config.withCallLimit(command, call.Limit)
	if err != nil {
		return r.policyOf(ctx, command, call), err
	}
	return r.policyOf(ctx, limited, call), nil
}

func (r *resolver) policyOf(ctx context.Context, command *compiledCommand, call *Call) *compiledPolicy {
	policy := command.base
	if len(command.rolePolicies) == 0 && r.server == nil {
		return policy
	}
	caller := member{guild: call.Guild, roles: call.Roles, skus: call.SKUs}
	if r.tiers != nil {
		caller.tiers = r.tiers(ctx, *call)
	}
	if role := command.choose(&caller, r.now); role != nil {
		policy = role.compiledPolicy
	}
	if r.server != nil {
		policy = r.server.policyFor(r.config, policy, call, &caller, r.now)
	}
	return policy
}
