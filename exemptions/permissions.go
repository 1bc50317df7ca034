package exemptions

import (
	"slices"

	"github.com/breather/breather/internal/enum"
)

// Permissions is a set of Discord's permission bits, such as discordgo's
// PermissionManageServer. Administrator counts as every one of them.
type Permissions int64

const administrator Permissions = 1 << 3

func (p Permissions) hasAny(wanted Permissions) bool {
	return wanted != 0 && p&(wanted|administrator) != 0
}

// permissionNames has each permission at the index of its bit.
var permissionNames = enum.Set[string]{
	Name: "permission",
	Values: []string{
		"create_instant_invite", "kick_members", "ban_members", "administrator",
		"manage_channels", "manage_guild", "add_reactions", "view_audit_log",
		"priority_speaker", "stream", "view_channel", "send_messages",
		"send_tts_messages", "manage_messages", "embed_links", "attach_files",
		"read_message_history", "mention_everyone", "use_external_emojis", "view_guild_insights",
		"connect", "speak", "mute_members", "deafen_members",
		"move_members", "use_vad", "change_nickname", "manage_nicknames",
		"manage_roles", "manage_webhooks", "manage_guild_expressions", "use_application_commands",
		"request_to_speak", "manage_events", "manage_threads", "create_public_threads",
		"create_private_threads", "use_external_stickers", "send_messages_in_threads", "use_embedded_activities",
		"moderate_members", "view_creator_monetization_analytics", "use_soundboard", "create_guild_expressions",
		"create_events", "use_external_sounds", "send_voice_messages", "use_clyde_ai",
		"set_voice_channel_status", "send_polls", "use_external_apps", "pin_messages",
		"bypass_slowmode",
	},
	Aliases: map[string]string{
		"admin": "administrator", "manageserver": "manage_guild", "timeoutmembers": "moderate_members",
	},
}

// ParsePermission reads one permission by Discord's name for it, spelt as
// MANAGE_GUILD, ManageGuild, manage-guild or "Manage Server".
func ParsePermission(name string) (Permissions, error) {
	if err := permissionNames.Unmarshal(&name, []byte(name)); err != nil {
		return 0, err
	}
	return 1 << slices.Index(permissionNames.Values, name), nil
}
