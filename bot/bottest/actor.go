package bottest

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/bwmarrin/discordgo"
)

// Actor is a user at a Discord client, looking at one channel. Get one from
// [Discord.As]. It is a value: copy it and set its fields freely.
type Actor struct {
	UserID    string
	ChannelID string
	// Locale is the client's language. The default is en-US.
	Locale discordgo.Locale
	// Age backdates what the actor sends, as if it had been delayed on the way.
	Age time.Duration
	// UserInstalled sends interactions through the user's own install of the
	// application. It is implied in a guild that the bot has not joined.
	UserInstalled bool
	// Webhook makes messages come from a webhook, whose ID is UserID.
	Webhook bool
	// Unchecked sends what a client would not: a command that is unregistered or
	// hidden from the user, options that break its rules, a made-up custom ID.
	Unchecked bool

	d *Discord
}

// As returns the user with the given ID, in the first text channel of the first guild.
func (d *Discord) As(userID string) Actor {
	d.mu.Lock()
	defer d.mu.Unlock()
	c, _ := find(d.guilds[0].Channels, func(c Channel) bool { return c.Type == discordgo.ChannelTypeGuildText })
	return Actor{UserID: userID, ChannelID: c.ID, d: d}
}

// In returns the actor in another channel or thread, of any guild.
func (a Actor) In(channelID string) Actor {
	a.ChannelID = channelID
	return a
}

// InDM returns the actor in their direct messages with the bot.
func (a Actor) InDM() Actor {
	a.d.mu.Lock()
	defer a.d.mu.Unlock()
	return a.In(a.d.dm(a.UserID).ID)
}

// checkChannel finds the actor's channel and checks that they can act there.
func (a Actor) checkChannel() (*channel, error) {
	if err := checkID("user", a.UserID); err != nil {
		return nil, err
	}
	c := a.d.channels[a.ChannelID]
	switch {
	case c == nil:
		return nil, fmt.Errorf("there is no channel %q", a.ChannelID)
	case !c.takesMessages():
		return nil, fmt.Errorf("channel %s only holds other channels or threads", c.ID)
	case c.guild == nil && c.recipient != a.UserID:
		return nil, fmt.Errorf("channel %s is another user's DM", c.ID)
	case c.guild == nil || a.Webhook:
		return c, nil
	case !a.Unchecked && !a.d.may(c, a.UserID, discordgo.PermissionViewChannel):
		return nil, fmt.Errorf("user %s cannot see channel %s", a.UserID, c.ID)
	}
	if !c.guild.isMember(a.UserID) {
		c.guild.joinedByActing[a.UserID] = true
	}
	return c, nil
}

// interact sends an interaction whose data compose makes. compose runs under
// Discord.mu, and may fill in more of the interaction.
func (a Actor) interact(kind discordgo.InteractionType, compose func(*Interaction) (object, error)) *Interaction {
	d := a.d
	d.mu.Lock()
	defer d.mu.Unlock()
	c, err := a.checkChannel()
	if err != nil {
		return &Interaction{d: d, err: fmt.Errorf("bottest: %w", err)}
	}
	i := &Interaction{d: d, kind: kind, userID: a.UserID, channel: c, guildID: c.guildID(), focused: stringOption}
	data, err := compose(i)
	if err != nil {
		return &Interaction{d: d, err: fmt.Errorf("bottest: %w", err)}
	}
	i.created = d.Now().Add(-a.Age)
	i.id = d.newID(i.created)
	i.token = rand.Text()
	i.forcedPrivate = c.botAbsent() && !d.may(c, a.UserID, permissionUseExternalApps)
	i.payload = encode(a.wireInteraction(i, data))
	if err := d.deliver(i); err != nil {
		return &Interaction{d: d, err: err}
	}
	if len(d.interactions) >= d.dropExpiredAt {
		d.dropExpired()
	}
	d.interactions[i.token] = i
	return i
}

type wireInteraction struct {
	ID             string                    `json:"id"`
	ApplicationID  string                    `json:"application_id"`
	Type           discordgo.InteractionType `json:"type"`
	Token          string                    `json:"token"`
	Version        int                       `json:"version"`
	Data           object                    `json:"data"`
	GuildID        string                    `json:"guild_id,omitempty"`
	GuildLocale    discordgo.Locale          `json:"guild_locale,omitempty"`
	ChannelID      string                    `json:"channel_id"`
	Channel        wireChannel               `json:"channel"`
	Member         *wireMember               `json:"member,omitempty"`
	User           *wireUser                 `json:"user,omitempty"`
	Message        object                    `json:"message,omitempty"`
	Locale         discordgo.Locale          `json:"locale"`
	AppPermissions int64                     `json:"app_permissions,string"`
	Entitlements   []wireEntitlement         `json:"entitlements"`
	Context        int                       `json:"context"` // 0 in a guild, 1 in the bot's DM
	Owners         struct {
		Guild string `json:"0,omitempty"`
		User  string `json:"1,omitempty"`
	} `json:"authorizing_integration_owners"`
}

func (a Actor) wireInteraction(i *Interaction, data object) *wireInteraction {
	d, c := a.d, i.channel
	w := &wireInteraction{
		ID: i.id, ApplicationID: BotID, Type: i.kind, Token: i.token, Version: 1, Data: data,
		ChannelID: c.ID, Channel: d.partialChannel(c),
		Locale: cmp.Or(a.Locale, discordgo.EnglishUS), AppPermissions: d.permissions(c, BotID),
		Entitlements: d.wireEntitlements(a.UserID, i.guildID),
	}
	if g := c.guild; g != nil {
		w.GuildID = g.ID
		w.GuildLocale = g.Locale
		w.Member = d.wireMember(g, a.UserID)
		w.Member.Permissions = formatPermissions(d.permissions(c, a.UserID))
	} else {
		w.User = d.user(a.UserID).wire()
		w.Context = 1
	}
	if a.UserInstalled || c.botAbsent() {
		w.Owners.User = a.UserID
	} else {
		w.Owners.Guild = cmp.Or(i.guildID, "0")
	}
	if i.source != nil {
		w.Message = d.wireMessage(i.source)
	}
	return w
}

// Interact sends an interaction whose data is the given JSON object, unchecked.
// It is for payloads that the other methods cannot make; the bot can answer it as usual.
func (a Actor) Interact(kind discordgo.InteractionType, data []byte) *Interaction {
	return a.interact(kind, func(i *Interaction) (object, error) {
		var fields map[string]json.RawMessage
		if err := json.Unmarshal(data, &fields); err != nil {
			return nil, errors.Join(errors.New("an interaction's data must be a JSON object"), err)
		}
		if kind == discordgo.InteractionMessageComponent {
			i.source = a.d.placeholder(i.channel)
		}
		result := object{}
		for name, value := range fields {
			result[name] = value
		}
		return result, nil
	})
}
