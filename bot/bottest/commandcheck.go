package bottest

import (
	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/commandrules"
)

type (
	option     = discordgo.ApplicationCommandOption
	optionType = discordgo.ApplicationCommandOptionType
	choice     = discordgo.ApplicationCommandOptionChoice
)

const (
	subcommand      = discordgo.ApplicationCommandOptionSubCommand
	subcommandGroup = discordgo.ApplicationCommandOptionSubCommandGroup
	stringOption    = discordgo.ApplicationCommandOptionString
	integerOption   = discordgo.ApplicationCommandOptionInteger
	numberOption    = discordgo.ApplicationCommandOptionNumber

	maxSafeInteger = 1<<53 - 1
)

// firstProblem returns Discord's answer to the first of the problems, or nil if there are none.
func firstProblem(problems []commandrules.Problem) *failure {
	if len(problems) == 0 {
		return nil
	}
	return invalid(problems[0].Field, "%s", problems[0].Reason)
}
