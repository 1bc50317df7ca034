package ratelimit

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/rolekey"
	"github.com/breather/breather/internal/suggest"
)

const defaultLimit = "default"

// What one server may set.
const (
	maxServerWindows  = 4
	maxServerAmount   = 1000
	maxServerInterval = 7 * 24 * time.Hour
	maxServerQueue    = 10
)

// An Override is a limit set while the bot runs. Its Guild, Channel, Command and
// Role identify it.
//
// A server's override counts on counters private to that server. It replaces the
// command's windows there, except that global ones stay, and on a locked policy
// all of them stay. It can set up to 4 rates of at most 1,000 per 7 days or less,
// scopes inside the server, algorithms, a queue of up to 10, and escalation.
// It is enforced even if the owner's policy is in shadow.
//
// One with a Channel holds and counts only there. Of those that apply to a call, a
// thread's wins, then its channel's, its category's, and the whole server's.
//
// One with no Command limits all limited commands together, in addition to their own
// limits. Each call counts as one, and by default per member. Among themselves, such
// overrides follow the same order, so "off" in a channel excepts that channel.
//
// A bot-wide override is the owner's, and is an ordinary layer over the file. It needs
// a Command, and has no Channel.
//
// Under a shadow policy, a bot-wide override is in shadow too. Where a server's is in force, the
// owner's windows that stay remain in shadow, and the owner's Concurrent is not counted.
//
// A reload that makes an override impossible suspends it, with a warning in the log: a bot-wide
// one at the reload, and a server's when that server next makes a call.
type Override struct {
	// Guild is the server that set it, or empty for a bot-wide override.
	Guild string
	// Channel, if set, is the ID of a channel (with its threads), a thread or a category.
	Channel string
	// Command is a path, or empty for all commands together. The override covers its subcommands too.
	Command string
	// Role, if set, limits the override to those who have that role.
	Role string
	// Limit is in the one-line form. With a Channel and no Role it may be "default",
	// which keeps the overrides of the category and the server out of that channel.
	Limit string
	// By is the ID of the user who set it.
	By string
	// At is when it was set. The engine fills it in.
	At time.Time
	// Suspended says why the override has no effect, if a reload has made it
	// impossible. [Engine.Overrides] fills it in.
	Suspended string
}

type parsedOverride struct {
	Override
	policy *Policy
}

// parse reads an override, and checks that a server sets only what servers may.
func (o Override) parse() (parsedOverride, error) {
	command, err := commandFilter(o.Command)
	if err != nil || command == "" && o.Guild == "" {
		return parsedOverride{}, errors.New("the limit needs a command")
	}
	o.Command = command
	if o.Channel != "" && o.Guild == "" {
		return parsedOverride{}, errors.New("only a server's limit can name a channel")
	}
	if o.Role != "" {
		if err := rolekey.Check(o.Role); err != nil {
			return parsedOverride{}, err
		}
	}
	if o.Guild != "" && strings.HasPrefix(o.Role, rolekey.SKU) {
		return parsedOverride{}, errors.New("only the bot's owner can set the limit of a paid tier")
	}
	if o.Channel != "" && o.Role == "" && strings.EqualFold(strings.TrimSpace(o.Limit), defaultLimit) {
		o.Limit = defaultLimit
		return parsedOverride{o, &Policy{}}, nil
	}
	policy, err := parseLine(o.Limit, o.Guild != "")
	if err == nil && o.Command == "" && !policy.Off && !policy.givesWholeRates() {
		err = errors.New(`a limit on all commands together needs a rate, such as "1/min", or "off"`)
	}
	if err == nil && len(policy.Formerly) > 0 {
		err = errors.New(`"formerly" belongs in a command's own policy, not in an override`)
	}
	o.Limit = policy.String()
	return parsedOverride{o, &policy}, err
}

// givesWholeRates reports whether each window says both how much and how often.
func (p *Policy) givesWholeRates() bool {
	if len(p.Windows) == 0 {
		return p.Max != 0 && p.Interval != 0
	}
	return !slices.ContainsFunc(p.Windows, func(w Window) bool { return w.Max == 0 || w.Interval == 0 })
}

// isDefault reports whether the layer is "default", which sets nothing.
func (p *Policy) isDefault() bool { return reflect.DeepEqual(*p, Policy{}) }

func checkServerPolicy(p *Policy) error {
	rest := p.withoutWindows()
	rest.Off = false
	rest.Queue = nil
	switch {
	case p.isDefault():
		return errors.New(`to return to the default, unset the limit`)
	case !reflect.DeepEqual(rest, Policy{}):
		return fmt.Errorf("only the bot's owner can set %q; "+
			`a server can set rates, "per", "by channel", "fixed", "sliding", "token", "leaky", "queue" and "escalate"`, rest)
	case len(p.Windows) > maxServerWindows:
		return fmt.Errorf("a server's limit can have at most %d rates", maxServerWindows)
	case p.Queue != nil && p.Queue.Size > maxServerQueue:
		return fmt.Errorf("a server's queue can hold at most %d", maxServerQueue)
	case p.Queue != nil && p.Queue.Timeout != 0:
		return errors.New(`only the bot's owner can set how long a queue waits; a server can set its size, as in "queue 5"`)
	}
	for _, w := range append([]Window{p.window()}, p.Windows...) {
		switch {
		case max(w.Max, w.Burst) > maxServerAmount:
			return fmt.Errorf(`a server's limit can allow at most %d at a time (to lift the limit, set "off")`, maxServerAmount)
		case w.Interval > maxServerInterval:
			return errors.New("a server's limit can span at most 7 days")
		case w.By.Option() != "":
			return errors.New(`only the bot's owner can count separately for each value of an option; a server can set "by channel" or "by none"`)
		case slices.Contains(w.Scope, ScopeGlobal) || slices.Contains(w.Scope, ScopeCustom):
			return errors.New("a server's limit counts inside the server: per member, channel, thread, category or server")
		}
	}
	return nil
}

// commandFilter normalizes a path that selects commands. A path that was given
// must not become empty, because the empty path selects every command.
func commandFilter(written string) (string, error) {
	path := cmdpath.Normalize(written)
	if path == "" && written != "" {
		return "", fmt.Errorf("%s is not a command", suggest.Quote(written))
	}
	return path, nil
}
