package register

import (
	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/commandrules"
)

// Check calls report for each rule of Discord's that the commands break, with
// the path of the command or option that does.
func Check(commands []*command, report func(path, message string)) {
	counts := map[discordgo.ApplicationCommandType]int{}
	for _, c := range commands {
		counts[c.Type]++
		if counts[c.Type] == commandrules.MaxPerScope(c.Type)+1 {
			report(c.Name, "Discord allows 100 slash commands, 15 user menus and 15 message menus")
		}
		for _, problem := range commandrules.Check(c) {
			report(problem.Path, problem.Advice)
		}
	}
}
