package bottest

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/bwmarrin/discordgo"
)

// User is an account. Like every ID here, its ID is any decimal number but zero.
type User struct {
	ID   string
	Name string
	Bot  bool
}

// Guild is a server.
type Guild struct {
	ID      string
	Name    string
	OwnerID string           // default [OwnerID]
	Locale  discordgo.Locale // default en-US
	// Roles may hold @everyone, whose ID is the guild's. By default @everyone can
	// read, write and use commands, and cannot moderate.
	Roles []Role
	// Members lists those who have roles, the bot included, or who must be members
	// before they act. Anyone else joins, with no roles, by acting in the guild.
	Members  []Member
	Channels []Channel
	// BotAbsent makes it a guild that the bot has not joined: only user-installed
	// interactions come from it, and the bot can look up nothing in it.
	BotAbsent bool
}

// Role is a guild's role.
type Role struct {
	ID          string
	Name        string
	Permissions int64
	Position    int
	// BotID makes it the managed role that Discord creates for a bot, such as
	// [BotID]. That bot holds the role.
	BotID string
}

// Member is a user's membership of a guild.
type Member struct {
	UserID string
	Roles  []string
}

// Channel is a guild's channel, category or thread.
type Channel struct {
	ID   string
	Name string
	Type discordgo.ChannelType // default text
	// ParentID is a channel's category, or a thread's channel.
	ParentID string
	// Overwrites are not inherited from a category. A thread uses its channel's.
	Overwrites []discordgo.PermissionOverwrite
	// Archived keeps a thread out of the session's State, as being private does.
	Archived bool
}

func (c Channel) isThread() bool {
	return c.Type == discordgo.ChannelTypeGuildPublicThread ||
		c.Type == discordgo.ChannelTypeGuildPrivateThread ||
		c.Type == discordgo.ChannelTypeGuildNewsThread
}

type guild struct {
	Guild                              // without Members
	members        map[string][]string // roles by user
	joinedByActing map[string]bool
}

type channel struct {
	Channel
	guild     *guild // nil in a DM
	recipient string // of a DM
	history   []*storedMessage
	sends     window
}

func (c *channel) guildID() string {
	if c.guild == nil {
		return ""
	}
	return c.guild.ID
}

func (c *channel) botAbsent() bool { return c.guild != nil && c.guild.BotAbsent }

func (g *guild) isMember(userID string) bool {
	_, listed := g.members[userID]
	return listed || g.joinedByActing[userID] || userID == g.OwnerID || (userID == BotID && !g.BotAbsent)
}

func (g *guild) role(id string) (Role, bool) {
	return find(g.Roles, func(r Role) bool { return r.ID == id })
}

// SetUser adds or renames a user.
func (d *Discord) SetUser(u User) error {
	if err := checkID("user", u.ID); err != nil {
		return fmt.Errorf("bottest: %w", err)
	}
	u.Name = cmp.Or(u.Name, "user"+u.ID)
	u.Bot = u.Bot || u.ID == BotID
	d.mu.Lock()
	defer d.mu.Unlock()
	d.users[u.ID] = u
	return nil
}

// SetGuild adds a guild or replaces the one with its ID, and tells the bot.
func (d *Discord) SetGuild(spec Guild) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	g, err := d.buildGuild(spec)
	if err != nil {
		return fmt.Errorf("bottest: guild %q: %w", spec.ID, err)
	}
	old := d.guild(g.ID)
	if old == nil {
		d.guilds = append(d.guilds, g)
	} else {
		d.guilds[slices.Index(d.guilds, old)] = g
		g.joinedByActing = old.joinedByActing
	}
	for _, c := range g.Channels {
		if d.channels[c.ID] == nil {
			d.channels[c.ID] = &channel{}
		}
		d.channels[c.ID].Channel, d.channels[c.ID].guild = c, g
	}
	if old != nil {
		for _, c := range old.Channels {
			if d.channels[c.ID].guild == old {
				delete(d.channels, c.ID)
			}
		}
	}
	for s := range d.sessionsFor(g.ID, discordgo.IntentGuilds) {
		if !g.BotAbsent {
			s.push("GUILD_CREATE", encode(d.guildCreate(g, s.intents)))
		} else if old != nil && !old.BotAbsent {
			s.push("GUILD_DELETE", encode(object{"id": g.ID}))
		}
	}
	return nil
}

// SetMember adds a member to a guild or replaces their roles, and tells the bot.
func (d *Discord) SetMember(guildID string, m Member) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	g := d.guild(guildID)
	if g == nil {
		return fmt.Errorf("bottest: there is no guild %q", guildID)
	}
	event := "GUILD_MEMBER_ADD"
	if g.isMember(m.UserID) {
		event = "GUILD_MEMBER_UPDATE"
	}
	if err := g.setMember(m); err != nil {
		return fmt.Errorf("bottest: guild %q: %w", guildID, err)
	}
	if g.BotAbsent {
		return nil
	}
	member := d.wireMember(g, m.UserID)
	member.GuildID = g.ID
	for s := range d.sessionsFor(g.ID, 0) {
		if m.UserID == BotID || s.intents&discordgo.IntentGuildMembers != 0 {
			s.push(event, encode(member))
		}
	}
	return nil
}

func (g *guild) setMember(m Member) error {
	if err := checkID("member", m.UserID); err != nil {
		return err
	}
	for _, id := range m.Roles {
		if _, ok := g.role(id); !ok {
			return fmt.Errorf("member %s has role %q, which is not among the guild's Roles", m.UserID, id)
		}
	}
	// Discord never lists @everyone.
	g.members[m.UserID] = slices.DeleteFunc(slices.Clone(m.Roles), func(id string) bool { return id == g.ID })
	g.giveManagedRoles()
	return nil
}

// giveManagedRoles gives each bot its managed role, which cannot be taken away.
func (g *guild) giveManagedRoles() {
	for _, r := range g.Roles {
		if r.BotID != "" && !slices.Contains(g.members[r.BotID], r.ID) {
			g.members[r.BotID] = append(g.members[r.BotID], r.ID)
		}
	}
}

// buildGuild checks spec and copies it, with defaults filled in.
func (d *Discord) buildGuild(spec Guild) (*guild, error) {
	g := &guild{Guild: spec, members: map[string][]string{}, joinedByActing: map[string]bool{}}
	g.Name = cmp.Or(g.Name, "guild"+g.ID)
	g.OwnerID = cmp.Or(g.OwnerID, OwnerID)
	g.Locale = cmp.Or(g.Locale, discordgo.EnglishUS)
	g.Roles = slices.Clone(g.Roles)
	g.Channels = slices.Clone(g.Channels)
	g.Members = nil
	if _, ok := g.role(g.ID); !ok {
		g.Roles = append(g.Roles, Role{ID: g.ID, Name: "@everyone", Permissions: defaultPermissions})
	}
	errs := []error{checkID("guild", g.ID), checkID("owner", g.OwnerID)}
	for n, r := range g.Roles {
		g.Roles[n].Name = cmp.Or(r.Name, "role"+r.ID)
		errs = append(errs, checkID("role", r.ID))
	}
	g.giveManagedRoles()
	for _, m := range spec.Members {
		errs = append(errs, g.setMember(m))
	}
	for n, c := range g.Channels {
		g.Channels[n].Name = cmp.Or(c.Name, "channel"+c.ID)
		g.Channels[n].Overwrites = slices.Clone(c.Overwrites)
		errs = append(errs, checkID("channel", c.ID), g.checkParent(c))
		repeated := slices.ContainsFunc(g.Channels[:n], func(other Channel) bool { return other.ID == c.ID })
		if other := d.channels[c.ID]; repeated || (other != nil && other.guildID() != g.ID) {
			errs = append(errs, fmt.Errorf("channel ID %s is used twice", c.ID))
		}
	}
	return g, cmp.Or(errs...)
}

func (g *guild) checkParent(c Channel) error {
	parent, found := find(g.Channels, func(p Channel) bool { return p.ID == c.ParentID })
	inCategory := found && parent.Type == discordgo.ChannelTypeGuildCategory
	switch {
	case c.isThread() && (!found || inCategory || parent.isThread()):
		return fmt.Errorf("thread %s needs one of the guild's channels as its ParentID", c.ID)
	case !c.isThread() && c.ParentID != "" && !inCategory:
		return fmt.Errorf("the parent of channel %s is not one of the guild's categories", c.ID)
	}
	return nil
}

func checkID(what, id string) error {
	if n, err := strconv.ParseUint(id, 10, 64); err != nil || n == 0 {
		return errors.New(what + " ID " + strconv.Quote(id) + " is not a positive decimal number")
	}
	return nil
}

func (d *Discord) guild(id string) *guild {
	g, _ := find(d.guilds, func(g *guild) bool { return g.ID == id })
	return g
}

func (d *Discord) user(id string) User {
	if u, ok := d.users[id]; ok {
		return u
	}
	return User{ID: id, Name: "user" + id}
}

// dm returns the channel between the bot and a user.
func (d *Discord) dm(userID string) *channel {
	if d.dms[userID] == nil {
		c := &channel{Channel: Channel{ID: d.newID(d.Now()), Type: discordgo.ChannelTypeDM}, recipient: userID}
		d.dms[userID], d.channels[c.ID] = c, c
	}
	return d.dms[userID]
}
