package ratelimit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/rolekey"
)

// What one server may set.
const (
	maxServerOverrides = 500
	maxServerWindows   = 4
	maxServerAmount    = 1000
	maxServerInterval  = 7 * 24 * time.Hour
	maxServerQueue     = 10
)

// An Override is a limit set while the bot runs. Its Guild, Command and Role
// identify it.
//
// A server's override counts on counters private to that server. It replaces the
// command's windows there, except that global ones stay, and on a locked policy
// all of them stay. It can set up to 4 rates of at most 1,000 per 7 days or less,
// scopes inside the server, algorithms, a queue of up to 10, and escalation.
// It is enforced even if the owner's policy is in shadow.
//
// A bot-wide override is the owner's, and is an ordinary layer over the file.
type Override struct {
	// Guild is the server that set it, or empty for a bot-wide override.
	Guild string
	// Command is a path. The override covers its subcommands too.
	Command string
	// Role, if set, limits the override to those who have that role.
	Role string
	// Limit is in the one-line form.
	Limit string
	// By is the ID of the user who set it.
	By string
	// At is when it was set. The engine fills it in.
	At time.Time
	// Suspended says why the override has no effect, if a reload has made it
	// impossible. [Engine.Overrides] fills it in.
	Suspended string
}

// overrides holds one server's overrides, or the bot-wide ones, by command and then by role.
// A set that is in use is never changed.
type overrides map[string]map[string]parsedOverride

type parsedOverride struct {
	Override
	policy *Policy
}

// with returns a copy that has the override or, if its policy is nil, lacks it.
func (set overrides) with(o parsedOverride) overrides {
	changed := overrides{}
	maps.Copy(changed, set)
	byRole := map[string]parsedOverride{}
	maps.Copy(byRole, set[o.Command])
	byRole[o.Role] = o
	if o.policy == nil {
		delete(byRole, o.Role)
	}
	changed[o.Command] = byRole
	if len(byRole) == 0 {
		delete(changed, o.Command)
	}
	return changed
}

func (set overrides) list() (list []Override) {
	for _, byRole := range set {
		for _, o := range byRole {
			list = append(list, o.Override)
		}
	}
	slices.SortFunc(list, func(a, b Override) int {
		return cmp.Or(cmp.Compare(a.Command, b.Command), cmp.Compare(a.Role, b.Role))
	})
	return list
}

// covering returns the override for everyone, and those for roles in the order
// in which they were set. For each, the longest path that has one supplies it.
func (set overrides) covering(path string) (base *Policy, roles []Role) {
	var found []parsedOverride
	for ; path != "" && len(set) > 0; path = cmdpath.Parent(path) {
		for role, o := range set[path] {
			if !slices.ContainsFunc(found, func(f parsedOverride) bool { return f.Role == role }) {
				found = append(found, o)
			}
		}
	}
	slices.SortFunc(found, func(a, b parsedOverride) int { return cmp.Or(a.At.Compare(b.At), cmp.Compare(a.Role, b.Role)) })
	for _, o := range found {
		if o.Role == "" {
			base = o.policy
		} else {
			roles = append(roles, Role{o.Role, *o.policy})
		}
	}
	return base, roles
}

// overridden applies the overrides that [overrides.covering] found to a policy.
func (c *compiler) overridden(merged mergedPolicy, base *Policy, roles []Role, kind Layer) mergedPolicy {
	from := source{layer: kind}
	if base != nil {
		merged = c.stack(merged, layer{base, from})
	}
	merged.addRoles(roles, &from)
	for _, role := range merged.roles {
		if role.from == &from {
			c.stack(merged, role.layer()) // only to find the role's mistakes
		}
	}
	return merged
}

// parse reads an override, and checks that a server sets only what servers may.
func (o Override) parse() (parsedOverride, error) {
	o.Command = cmdpath.Normalize(o.Command)
	if o.Command == "" {
		return parsedOverride{}, errors.New("an override needs a command")
	}
	if o.Role != "" {
		if err := rolekey.Check(o.Role); err != nil {
			return parsedOverride{}, err
		}
	}
	if o.Guild != "" && strings.HasPrefix(o.Role, rolekey.SKU) {
		return parsedOverride{}, errors.New("only the bot's owner can set the limit of a paid tier")
	}
	policy, err := parseLine(o.Limit, o.Guild != "")
	o.Limit = policy.String()
	return parsedOverride{o, &policy}, err
}

func checkServerPolicy(p *Policy) error {
	rest := p.withoutWindows()
	rest.Off = false
	rest.Queue = nil
	switch {
	case reflect.DeepEqual(*p, Policy{}):
		return errors.New(`to return to the default, unset the override`)
	case !reflect.DeepEqual(rest, Policy{}):
		return fmt.Errorf("only the bot's owner can set %q; a server can set rates, scopes, algorithms, queue and escalate", rest)
	case len(p.Windows) > maxServerWindows:
		return fmt.Errorf("a server's limit can have at most %d windows", maxServerWindows)
	case p.Queue != nil && p.Queue.Size > maxServerQueue:
		return fmt.Errorf("a server's queue can hold at most %d", maxServerQueue)
	}
	for _, w := range append([]Window{p.window()}, p.Windows...) {
		switch {
		case max(w.Max, w.Burst) > maxServerAmount:
			return fmt.Errorf(`a server's limit can allow at most %d at a time (to lift the limit, set "off")`, maxServerAmount)
		case w.Interval > maxServerInterval:
			return errors.New("a server's limit can span at most 7 days")
		case w.By.Option() != "":
			return errors.New(`only the bot's owner can split a limit by an option; a server can set "by channel" or "by none"`)
		case slices.Contains(w.Scope, ScopeGlobal) || slices.Contains(w.Scope, ScopeCustom):
			return errors.New("a server's limit counts inside the server: per member, channel, thread, category or server")
		}
	}
	return nil
}

// SetOverride stores an override, replacing one with the same identity. It holds
// in this process on return, and in all others within a second.
//
// An error that is the admin's own mistake matches [ErrInvalid], and is written
// to be shown to them.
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
	if o.Guild != "" && len(e.records.Load().overridesOf(o.Guild).with(parsed).list()) > maxServerOverrides {
		return invalid(fmt.Errorf("a server can have at most %d overrides: unset some first", maxServerOverrides))
	}
	config := e.config.Load()
	if err := config.checkAdded(e.activeOverrides(config, o.Guild), parsed); err != nil {
		return invalid(err)
	}
	if err := e.putRecord(ctx, overrideRecord(parsed.Override)); err != nil {
		return err
	}
	e.warnOfAmbiguousOverride(parsed)
	e.logChange(ctx, o.Guild, LogEntry{By: o.By, Action: ActionSet, Command: parsed.Command, Limit: parsed.Limit}.about(exemptions.Role, o.Role))
	return nil
}

// UnsetOverride removes the override with the same identity, and reports whether
// there was one. By says who removes it.
func (e *Engine) UnsetOverride(ctx context.Context, o Override) (bool, error) {
	o.Command = cmdpath.Normalize(o.Command)
	end, err := e.beginEdit(o.Guild)
	if err != nil {
		return false, err
	}
	defer end()
	// It is deleted even if unknown here: another process may have just set it.
	_, existed := e.records.Load().overridesOf(o.Guild)[o.Command][o.Role]
	if err := e.putRecord(ctx, deletion(overrideRecord(o))); err != nil || !existed {
		return false, err
	}
	e.logChange(ctx, o.Guild, LogEntry{By: o.By, Action: ActionUnset, Command: o.Command}.about(exemptions.Role, o.Role))
	return true, nil
}

// Overrides lists a server's overrides, or the bot-wide ones if guild is empty,
// ordered by command and role.
func (e *Engine) Overrides(guild string) []Override {
	config := e.config.Load()
	stored := e.records.Load().overridesOf(guild)
	active := e.activeOverrides(config, guild)
	list := stored.list()
	for i, o := range list {
		if _, isActive := active[o.Command][o.Role]; isActive {
			continue
		}
		if err := config.checkAdded(active, stored[o.Command][o.Role]); err != nil {
			list[i].Suspended = err.Error()
		}
	}
	return list
}
