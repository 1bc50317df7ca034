package admin

import (
	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/internal/texts"
)

type option = discordgo.ApplicationCommandOption

type subcommand struct {
	name, description string
	run               func(*task) (*reply.Data, error)
	options           []*option
}

func flag(name, description string) *option {
	return &option{Type: discordgo.ApplicationCommandOptionBoolean, Name: name, Description: description}
}

func subcommands() []subcommand {
	text := func(name, description string) *option {
		return &option{Type: discordgo.ApplicationCommandOptionString, Name: name, Description: description}
	}
	user := func(description string) *option {
		return &option{Type: discordgo.ApplicationCommandOptionUser, Name: "user", Description: description}
	}
	role := func(description string) *option {
		return &option{Type: discordgo.ApplicationCommandOptionRole, Name: "role", Description: description}
	}
	channel := func(description string) *option {
		return &option{Type: discordgo.ApplicationCommandOptionChannel, Name: "channel", Description: description}
	}
	command := func(description string) *option {
		o := text("command", description)
		o.Autocomplete = true
		return o
	}
	required := func(o *option) *option {
		o.Required = true
		return o
	}
	return []subcommand{
		{"exempt", "Let a member, role or channel use commands without their limits", (*task).exempt, []*option{
			user("The member to exempt"), role("The role to exempt; @everyone is the whole server"), channel("The channel or category to exempt"),
			text("duration", "How long, such as 30m, 2h or 7 days; until revoked if left out"),
			command("Only this command; all commands if left out"), text("reason", "A note for other admins"),
		}},
		{"revoke", "End an exemption", (*task).revoke, []*option{
			user("The member who is exempt"), role("The role that is exempt"), channel("The channel or category that is exempt"),
			command("The command that the exemption is for, if it is for one"),
			flag("all", "End all their exemptions, those for single commands too"),
		}},
		{"list", "Show the exemptions and limits that admins have set, and remove any", (*task).list, nil},
		{"reset", "Clear cooldowns and penalties", (*task).reset, []*option{
			user("The member to clear; everyone if left out"), command("Only this command; all commands if left out"),
		}},
		{"status", "Show why a member is held back, or is not", (*task).status, []*option{
			user("The member to look at; you if left out"), command("The command to look at in detail"),
		}},
		{"set", "Set a limit of your own, on one command or on all together", (*task).set, []*option{
			required(text("limit", "Such as once a minute, 3/10s, 20/h per channel, or off; default gives a channel the usual limits")),
			command("The command to limit; all commands together if left out"), role("Only for those with this role"),
			channel("Only in this channel or category"),
		}},
		{"unset", "Take back a limit that was set", (*task).unset, []*option{
			command("The command that the limit is for, if it is for one"), role("The role that the limit is for, if it is for one"),
			channel("The channel or category that the limit is for, if it is for one"),
		}},
		{"log", "Show who changed what, newest first", (*task).log, nil},
	}
}

// Definitions returns the commands as Discord must know them.
func (c *Commands) Definitions() []*discordgo.ApplicationCommand {
	root := &discordgo.ApplicationCommand{
		Type: discordgo.ChatApplicationCommand, Name: c.Name, Description: "Manage this bot's command limits",
		DefaultMemberPermissions: new(int64(discordgo.PermissionManageServer)),
		DMPermission:             new(len(c.Owners) > 0),
	}
	for _, s := range subcommands() {
		if len(c.Owners) > 0 {
			s.options = append(s.options, flag("everywhere", "For the bot's owners: act on the whole bot"))
		}
		if len(c.Owners) > 0 && s.name == "reset" {
			s.options = append(s.options, flag(keepQuotasOption, "Keep what has been used of quotas that people share, such as a monthly budget"))
		}
		root.Options = append(root.Options, &option{
			Type: discordgo.ApplicationCommandOptionSubCommand, Name: s.name, Description: s.description, Options: s.options,
		})
	}
	return []*discordgo.ApplicationCommand{root, {
		Type: discordgo.ChatApplicationCommand, Name: c.CooldownsName, Description: texts.Write(nil, texts.CooldownsDescription, nil),
	}}
}

// Paths lists the paths that [Commands.Answer] takes.
func (c *Commands) Paths() []string {
	paths := []string{c.CooldownsName}
	for _, s := range subcommands() {
		paths = append(paths, c.Name+" "+s.name)
	}
	return paths
}
