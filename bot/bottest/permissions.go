package bottest

import (
	"slices"

	"github.com/bwmarrin/discordgo"
)

const (
	// discordgo has no name for this one, and its PermissionAll stops short of the newer bits.
	permissionUseExternalApps int64 = 1 << 50
	allPermissions            int64 = 1<<51 - 1

	defaultPermissions = discordgo.PermissionViewChannel | discordgo.PermissionSendMessages |
		discordgo.PermissionSendMessagesInThreads | discordgo.PermissionReadMessageHistory |
		discordgo.PermissionEmbedLinks | discordgo.PermissionAttachFiles | discordgo.PermissionAddReactions |
		discordgo.PermissionMentionEveryone | discordgo.PermissionUseSlashCommands | permissionUseExternalApps
)

// permissions works out what a user may do in a channel.
func (d *Discord) permissions(c *channel, userID string) int64 {
	g := c.guild
	if g == nil {
		return defaultPermissions
	}
	held := g.members[userID]
	var granted int64
	for _, r := range g.Roles {
		if r.ID == g.ID || slices.Contains(held, r.ID) {
			granted |= r.Permissions
		}
	}
	if userID == g.OwnerID || granted&discordgo.PermissionAdministrator != 0 {
		return allPermissions
	}
	if parent := d.channels[c.ParentID]; c.isThread() && parent != nil {
		c = parent
	}
	// Each layer overrides the one before it.
	var everyone, roles, member discordgo.PermissionOverwrite
	for _, o := range c.Overwrites {
		switch {
		case o.Type == discordgo.PermissionOverwriteTypeMember:
			if o.ID == userID {
				member = o
			}
		case o.ID == g.ID:
			everyone = o
		case slices.Contains(held, o.ID):
			roles.Allow |= o.Allow
			roles.Deny |= o.Deny
		}
	}
	for _, layer := range []discordgo.PermissionOverwrite{everyone, roles, member} {
		granted = granted&^layer.Deny | layer.Allow
	}
	return granted
}

func (d *Discord) may(c *channel, userID string, wanted int64) bool {
	return d.permissions(c, userID)&wanted == wanted
}

func (d *Discord) botSees(c *channel) bool {
	return !c.botAbsent() && d.may(c, BotID, discordgo.PermissionViewChannel)
}

func (c *channel) sendPermission() int64 {
	if c.isThread() {
		return discordgo.PermissionSendMessagesInThreads
	}
	return discordgo.PermissionSendMessages
}

// takesMessages is false for the channels that only hold others.
func (c Channel) takesMessages() bool {
	return c.Type != discordgo.ChannelTypeGuildCategory &&
		c.Type != discordgo.ChannelTypeGuildForum && c.Type != discordgo.ChannelTypeGuildMedia
}
