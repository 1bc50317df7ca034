package bottest

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/bwmarrin/discordgo"
)

// resolver turns typed text into option values, and gathers the users, members,
// roles and channels that they name.
type resolver struct {
	Actor
	channel  *channel
	resolved map[string]object // by kind, then by ID
}

func (r *resolver) add(kind, id string, payload any) {
	if r.resolved == nil {
		r.resolved = map[string]object{}
	}
	if r.resolved[kind] == nil {
		r.resolved[kind] = object{}
	}
	r.resolved[kind][id] = payload
}

func (r *resolver) addTo(data object) {
	if r.resolved != nil {
		data["resolved"] = r.resolved
	}
}

func guessType(arg argument) optionType {
	number, err := strconv.ParseFloat(arg.text, 64)
	switch {
	case arg.quoted:
	case strings.HasPrefix(arg.text, "<@&"):
		return discordgo.ApplicationCommandOptionRole
	case strings.HasPrefix(arg.text, "<@"):
		return discordgo.ApplicationCommandOptionUser
	case strings.HasPrefix(arg.text, "<#"):
		return discordgo.ApplicationCommandOptionChannel
	case arg.text == "true" || arg.text == "false":
		return discordgo.ApplicationCommandOptionBoolean
	case err == nil && math.Abs(number) <= maxSafeInteger:
		if number == math.Trunc(number) {
			return integerOption
		}
		return numberOption
	}
	return stringOption
}

// value is the JSON value of an option. An Unchecked actor's bad value goes as it is.
func (r *resolver) value(o *option, text string) (any, error) {
	if len(o.Choices) > 0 {
		offered := make([]string, len(o.Choices))
		for n, c := range o.Choices {
			if c.Name == text || string(encode(c.Value)) == text || c.Value == text {
				return c.Value, nil
			}
			offered[n] = c.Name
		}
		if !r.Unchecked {
			return nil, fmt.Errorf("%q is not one of: %s", text, strings.Join(offered, ", "))
		}
	}
	value, err := r.convert(o, text)
	if err != nil && r.Unchecked {
		return text, nil
	}
	return value, err
}

func (r *resolver) convert(o *option, text string) (any, error) {
	switch o.Type {
	case stringOption:
		least := *cmp.Or(o.MinLength, new(1))
		most := cmp.Or(o.MaxLength, 6000)
		if checkLength("value", text, least, most) != nil {
			return nil, fmt.Errorf("takes %d to %d characters", least, most)
		}
		return text, nil
	case integerOption, numberOption:
		return r.number(o, text)
	case discordgo.ApplicationCommandOptionBoolean:
		value, err := strconv.ParseBool(text)
		if err != nil {
			return nil, fmt.Errorf("%q is neither true nor false", text)
		}
		return value, nil
	case discordgo.ApplicationCommandOptionAttachment:
		id := r.d.newID(r.d.Now())
		r.add("attachments", id, object{"id": id, "filename": text})
		return id, nil
	}
	return r.resolve(o, text)
}

func (r *resolver) number(o *option, text string) (float64, error) {
	n, err := strconv.ParseFloat(text, 64)
	switch {
	case err != nil || math.IsNaN(n) || math.Abs(n) > maxSafeInteger:
		return 0, fmt.Errorf("%q is not a number that Discord can carry", text)
	case r.Unchecked:
	case o.Type == integerOption && n != math.Trunc(n):
		return 0, fmt.Errorf("%s is not a whole number", text)
	case o.MinValue != nil && n < *o.MinValue:
		return 0, fmt.Errorf("%s is below the minimum, %v", text, *o.MinValue)
	case o.MaxValue != 0 && n > o.MaxValue:
		return 0, fmt.Errorf("%s is above the maximum, %v", text, o.MaxValue)
	}
	return n, nil
}

// resolve returns the ID of the user, role or channel that text names.
func (r *resolver) resolve(o *option, text string) (id string, err error) {
	ref := strings.TrimSuffix(strings.TrimLeft(text, "<@!&#"), ">")
	switch o.Type {
	case discordgo.ApplicationCommandOptionChannel:
		id, err = r.guildChannel(ref, o.ChannelTypes)
	case discordgo.ApplicationCommandOptionRole:
		id, err = r.role(ref)
	case discordgo.ApplicationCommandOptionMentionable:
		if id, err = r.role(ref); err != nil {
			id, err = r.user(ref)
		}
	default:
		id, err = r.user(ref)
	}
	if err != nil && r.Unchecked {
		return ref, nil
	}
	return id, err
}

func (r *resolver) user(ref string) (string, error) {
	id := ref
	if checkID("user", ref) != nil {
		id = ""
		for _, u := range r.d.users {
			if u.Name == ref && (id == "" || u.ID < id) {
				id = u.ID
			}
		}
	}
	if id == "" {
		return "", fmt.Errorf("there is no user %q", ref)
	}
	r.add("users", id, r.d.user(id).wire())
	if g := r.channel.guild; g != nil && g.isMember(id) {
		member := r.d.wireMember(g, id)
		member.User = nil
		member.Permissions = formatPermissions(r.d.permissions(r.channel, id))
		r.add("members", id, member)
	}
	return id, nil
}

// visibleGuilds lists the guilds whose roles and channels the actor can name.
func (r *resolver) visibleGuilds() (guilds []*guild) {
	if r.channel.guild != nil {
		guilds = append(guilds, r.channel.guild)
	}
	if r.Unchecked {
		guilds = append(guilds, r.d.guilds...)
	}
	return guilds
}

func (r *resolver) role(ref string) (string, error) {
	for _, g := range r.visibleGuilds() {
		if role, ok := find(g.Roles, func(role Role) bool { return role.ID == ref || strings.TrimPrefix(role.Name, "@") == ref }); ok {
			r.add("roles", role.ID, role.wire())
			return role.ID, nil
		}
	}
	return "", fmt.Errorf("there is no role %q here", ref)
}

func (r *resolver) guildChannel(ref string, types []discordgo.ChannelType) (string, error) {
	for _, g := range r.visibleGuilds() {
		c, ok := find(g.Channels, func(c Channel) bool { return c.ID == ref || c.Name == ref })
		if !ok {
			continue
		}
		if len(types) > 0 && !slices.Contains(types, c.Type) && !r.Unchecked {
			return "", fmt.Errorf("channel %q is not of a type that the option takes", ref)
		}
		r.add("channels", c.ID, r.d.partialChannel(r.d.channels[c.ID]))
		return c.ID, nil
	}
	return "", fmt.Errorf("there is no channel %q here", ref)
}
