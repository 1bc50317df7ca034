package bot

import (
	"maps"
	"slices"
	"strings"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/ratelimit"
)

// A Handler runs a command. If it returns an error or panics, the user is told
// that the command failed; an error from [Errorf] is shown as it is.
type Handler func(*Context) error

// Kind is the way in which a command is used.
type Kind uint8

// The kinds, with the path by which policies and admins know a command of each.
const (
	KindSlash       Kind = iota // "shop buy"
	KindText                    // "shop buy"
	KindUserMenu                // "user:Name"
	KindMessageMenu             // "message:Name"
	KindButton                  // "button:PREFIX"
	KindSelect                  // "select:PREFIX"
	KindModal                   // "modal:PREFIX"
)

func (k Kind) pathPrefix() string {
	return [...]string{"", "", "user:", "message:", "button:", "select:", "modal:", ""}[min(k, KindModal+1)]
}

// A Command is something that users can do, with its limit.
type Command struct {
	Kind Kind
	// Name is a slash or text command's full path, as in "shop buy", or a menu's
	// label. For a button, select or modal it is the start of the custom ID, and
	// the longest that matches wins.
	Name string
	// Description is what Discord shows for a slash command.
	Description string
	// Names and Descriptions are a slash command's or a menu's translations, by locale.
	// A name is the last word of the path: a group, such as "shop", translates its own.
	// Policies, admins and text commands always use Name.
	Names, Descriptions map[discordgo.Locale]string

	// Limit is a policy in the one-line form, as in "3/10s per member". With no
	// Limit and no Policy, only the policy file can limit the command.
	Limit string
	// Policy is the whole policy or, with a Limit, the fields to add to it; see
	// [ratelimit.Policy.With].
	Policy *ratelimit.Policy

	// Options are those of a slash or text command; see [Context.Option].
	Options []*discordgo.ApplicationCommandOption
	// Text makes a slash command answer as a text command too, on the same counters.
	Text bool
	// Aliases are other names for the text command, each in place of the whole path.
	Aliases []string
	// Components are buttons, selects and modals that run the handler too, under the command's
	// policy and on its counters. Each is a kind and the start of a custom ID, as in "button:again:".
	// They have none of the command's options.
	Components []string

	// Permissions are those that a member needs in the channel, all of them. They
	// are checked at each use, in every form, and imply GuildOnly.
	Permissions int64
	// GuildOnly refuses the command in DMs.
	GuildOnly bool
	// Contexts and Installs say where Discord offers a slash command or a menu. If they
	// are zero, it keeps what it has. Like AdminsOnly, they cover a whole top-level
	// command, so give them to the group and not to its subcommands.
	Contexts Contexts
	Installs Installs
	// AdminsOnly hides the command from all but a server's administrators, who can open it
	// to others in the server's Integrations settings. Those settings do not reach the text
	// form, Components or a user's own install, so there it always needs Administrator. It is refused in DMs.
	AdminsOnly bool
	// Precondition runs before the limit is looked at. An error from it refuses the
	// call, at no cost to the user.
	Precondition func(*Context) error

	// Autocomplete suggests values for the option that is being typed. It is never
	// limited, and the first 25 choices are used.
	Autocomplete func(c *Context, option string) ([]*discordgo.ApplicationCommandOptionChoice, error)
	// Handler is nil for a group, such as "shop". A group's description is shown
	// in Discord, and its limit is inherited by the subcommands that have none.
	Handler Handler
}

// Add adds commands. Any mistake in one is reported by [Bot.Run] or [Bot.Start],
// together with all others; after those, it is logged and the command is left out.
// On a running bot, add a group before its subcommands or in the same call.
func (b *Bot) Add(commands ...Command) {
	var routes []*route
	for _, c := range commands {
		c.Options = slices.Clone(c.Options)
		c.Aliases = slices.Clone(c.Aliases)
		c.Names = maps.Clone(c.Names)
		c.Descriptions = maps.Clone(c.Descriptions)
		c.Components = slices.Clone(c.Components)
		r := &route{Command: c, path: c.Path()}
		routes = append(routes, r)
		routes = append(routes, r.componentRoutes()...)
	}
	if b.catalog.Load() != nil {
		// Each takes effect at once, so a group's limit must come before its subcommands.
		slices.SortStableFunc(routes, func(a, b *route) int { return strings.Count(a.path, " ") - strings.Count(b.path, " ") })
	}
	for _, r := range routes {
		b.declare(r)
	}
}

// Slash adds a slash command. The name is its full path, and limit may be empty.
func (b *Bot) Slash(name, description, limit string, handler Handler, options ...*discordgo.ApplicationCommandOption) {
	b.Add(Command{Name: name, Description: description, Limit: limit, Handler: handler, Options: options})
}

// Path is the name by which the engine, the policy file and admins know the command.
func (c Command) Path() string { return cmdpath.Normalize(c.Kind.pathPrefix() + c.Name) }

func (c *Command) answersText() bool { return c.Kind == KindText || c.Kind == KindSlash && c.Text }

func (c *Command) needsGuild() bool { return c.GuildOnly || c.Permissions != 0 }

// policy returns nil if the command declares none.
func (c *Command) policy() (*ratelimit.Policy, error) {
	if c.Limit == "" {
		return c.Policy, nil
	}
	policy, err := ratelimit.Parse(c.Limit)
	if err != nil {
		return nil, err
	}
	if c.Policy != nil {
		policy, err = policy.With(*c.Policy)
	}
	return &policy, err
}
