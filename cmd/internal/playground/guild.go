package playground

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/cmd/internal/policies"
	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/internal/suggest"
	"github.com/breather/breather/ratelimit"
)

// IDs are short, so that they are easy to write in a policy file.
const (
	// OwnerID is the user who owns the bot.
	OwnerID = "104"
	// AdminRole has the Manage Server permission.
	AdminRole = "200"
	// DM stands for a user's direct messages with the bot, wherever a channel is named.
	DM = "dm"

	guildID    = "1"
	categoryID = "300"
	generalID  = "301"
	gamesID    = "302"
	threadID   = "303"
	botName    = "examplebot"
)

// Named is a user, role or channel, or a choice in a select menu.
type Named struct {
	ID   string `json:"id"`
	Name string `json:"name"`
}

// A Viewer is a user who is looking at a channel. Both are IDs.
type Viewer struct {
	User    string `json:"user"`
	Channel string `json:"channel"`
}

// FirstViewer is the user and channel that the playground starts with.
func FirstViewer() Viewer { return Viewer{User: Users()[0].ID, Channel: generalID} }

// Users lists those who have a name. Any other ID is a user too.
func Users() []Named {
	return []Named{{"101", "alice"}, {"102", "bob"}, {"103", "carol"}, {OwnerID, "owner"}}
}

// Channels lists the places where one can write. The thread is in games.
func Channels() []Named {
	return []Named{{generalID, "general"}, {gamesID, "games"}, {threadID, "thread"}, {DM, "DM"}}
}

func newGuild() bottest.Guild {
	g := bottest.Guild{
		ID: guildID, Name: "Playground",
		Roles: []bottest.Role{
			{ID: AdminRole, Name: "admin", Permissions: discordgo.PermissionManageServer},
			{ID: "201", Name: "premium"},
			{ID: "202", Name: "booster"},
		},
		Channels: []bottest.Channel{
			{ID: categoryID, Name: "play", Type: discordgo.ChannelTypeGuildCategory},
			{ID: generalID, Name: "general"},
			{ID: gamesID, Name: "games", ParentID: categoryID},
			{ID: threadID, Name: "thread", ParentID: gamesID, Type: discordgo.ChannelTypeGuildPublicThread},
		},
	}
	for _, u := range Users() {
		g.Members = append(g.Members, bottest.Member{UserID: u.ID})
	}
	return g
}

func discordOptions(g bottest.Guild) bottest.Options {
	// Discord's own rate limits are lifted, because a visitor would mistake them for the bot's.
	lifted := bottest.Rate{Count: math.MaxInt32, Per: time.Second}
	opts := bottest.Options{Guilds: []bottest.Guild{g}, SendLimit: lifted, GlobalLimit: lifted}
	for _, u := range Users() {
		opts.Users = append(opts.Users, bottest.User{ID: u.ID, Name: u.Name})
	}
	return opts
}

// NameOf returns the name that goes with an ID, or else the ID.
func NameOf(all []Named, id string) string {
	if i := slices.IndexFunc(all, func(n Named) bool { return n.ID == id }); i >= 0 {
		return all[i].Name
	}
	return id
}

// FindUser returns the ID for a user's name or ID.
func FindUser(ref string) (string, error) { return findOrMake("user", Users(), ref) }

// FindChannel returns the ID for a channel's name or ID.
func FindChannel(ref string) (string, error) { return find("channel", Channels(), ref) }

// findOrMake accepts any ID, so that those in a real policy file can be tried.
func findOrMake(what string, all []Named, ref string) (string, error) {
	if id, err := strconv.ParseUint(ref, 10, 64); err == nil && id > 0 {
		return strconv.FormatUint(id, 10), nil
	}
	return find(what, all, ref)
}

func find(what string, all []Named, ref string) (string, error) {
	ref = strings.TrimLeft(ref, "@#")
	var names []string
	for _, n := range all {
		if n.ID == ref || strings.EqualFold(n.Name, ref) {
			return n.ID, nil
		}
		names = append(names, n.Name)
	}
	return "", fmt.Errorf("there is no %s %s%s", what, suggest.Quote(ref), suggest.Hint(ref, names))
}

// Roles lists the server's roles, and then those that only the policies name.
func (p *Playground) Roles() []Named {
	p.mu.Lock()
	all := p.guildRoles()
	p.mu.Unlock()
	config := p.engine.Config()
	ids := slices.Clone(config.Bypass.Roles)
	for _, policy := range policies.All(config, nil) {
		for _, r := range policy.Roles {
			ids = append(ids, r.ID)
		}
	}
	slices.Sort(ids)
	for _, id := range slices.Compact(ids) {
		if _, err := findOrMake("role", nil, id); err == nil && id != guildID && !slices.ContainsFunc(all, func(n Named) bool { return n.ID == id }) {
			all = append(all, Named{id, id})
		}
	}
	return all
}

func (p *Playground) guildRoles() (all []Named) {
	for _, r := range p.guild.Roles {
		all = append(all, Named{r.ID, r.Name})
	}
	return all
}

// RolesOf lists the IDs of a user's roles.
func (p *Playground) RolesOf(user string) []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, m := range p.guild.Members {
		if m.UserID == user {
			return slices.Clone(m.Roles)
		}
	}
	return nil
}

// SetRoles replaces a user's roles, given by name or ID. A new ID makes a new role.
func (p *Playground) SetRoles(user string, refs []string) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	g, member := p.guild, bottest.Member{UserID: user}
	for _, ref := range refs {
		id, err := findOrMake("role", p.guildRoles(), ref)
		if err != nil {
			return err
		}
		if id == guildID || slices.Contains(member.Roles, id) { // the server's ID is the role @everyone
			continue
		}
		member.Roles = append(member.Roles, id)
		if !slices.ContainsFunc(g.Roles, func(r bottest.Role) bool { return r.ID == id }) {
			g.Roles = append(slices.Clip(g.Roles), bottest.Role{ID: id, Name: id})
		}
	}
	others := slices.DeleteFunc(slices.Clone(g.Members), func(m bottest.Member) bool { return m.UserID == user })
	g.Members = append(others, member)
	if err := p.discord.SetGuild(g); err != nil {
		return withoutPackageName(err)
	}
	p.guild = g
	return nil
}

// Check says what is wrong with a viewer, if anything.
func (v Viewer) Check() error {
	if id, err := FindUser(v.User); err != nil || id != v.User {
		return fmt.Errorf("%s is not a user's ID", suggest.Quote(v.User))
	}
	if id, err := FindChannel(v.Channel); err != nil || id != v.Channel {
		return fmt.Errorf("%s is not a channel's ID", suggest.Quote(v.Channel))
	}
	return nil
}

func (p *Playground) actor(v Viewer) bottest.Actor {
	if v.Channel == DM {
		return p.discord.As(v.User).InDM()
	}
	return p.discord.As(v.User).In(v.Channel)
}

// caller is what the bot would ask the engine about this viewer.
func (p *Playground) caller(v Viewer) ratelimit.Call {
	call := ratelimit.Call{User: v.User, Channel: p.actor(v).ChannelID, SKUs: p.SKUsOf(v.User)}
	if v.Channel == DM {
		return call
	}
	call.Guild = guildID
	call.Roles = p.RolesOf(v.User)
	if slices.Contains(call.Roles, AdminRole) {
		call.Permissions = exemptions.Permissions(discordgo.PermissionManageServer)
	}
	if v.Channel == threadID {
		call.Channel, call.Thread = gamesID, threadID
	}
	if call.Channel == gamesID {
		call.Category = categoryID
	}
	return call
}
