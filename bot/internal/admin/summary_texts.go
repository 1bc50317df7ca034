package admin

import "strings"

// This file has every text of /cooldowns; /ratelimit status shares them. Each is a whole
// phrase that does not change with a number or with the phrases around it, so that it can
// be translated alone. A command's line is textLine, with phrases joined by textSeparator.

// A text may hold placeholders such as {time}.
type text string

const (
	textTitle       text = "Your cooldowns"
	textNoLimits    text = "No command is limited for you here."
	textFailedTitle text = "That failed"
	textFailed      text = "The bot cannot check your cooldowns right now. Please try again shortly."
	textLine        text = "{command}: {details}"
	textSeparator   text = ", "

	// What a line is about, if not a command that can be typed.
	textAllCommands text = "All commands together"
	textButton      text = "the {name} button"
	textMenu        text = "the {name} menu"
	textForm        text = "the {name} form"

	// A line starts with one of these.
	textLeft       text = "{left} of {limit} left"
	textLimited    text = "limited"
	textExempt     text = "exempt"
	textNoOwnLimit text = "no limit of its own"

	// Who else uses up what is left.
	textSharedByServer   text = "shared by this server"
	textSharedByChannel  text = "shared by this channel"
	textSharedByCategory text = "shared by this category"
	textSharedByEveryone text = "shared by all servers"
	textSharedByOthers   text = "shared with others"

	textReady      text = "ready {time}"
	textFullAgain  text = "full again {time}"
	textPenalty    text = "a longer wait for trying too often"
	textViolations text = "tries over the limit: {count}"
	textCost       text = "each use costs {cost}"
	textRunning    text = "earlier uses are still running"
	textWaiting    text = "earlier uses are waiting their turn"
	textTooCostly  text = "one use costs more than the limit allows"

	textDependsOnInput      text = "it depends on what is typed"
	textDependsOnSubcommand text = "it depends on the subcommand, if there is one"
)

// say fills in a text. The pairs are a placeholder, such as "{time}", and its value.
func (t *task) say(template text, pairs ...string) string {
	return strings.NewReplacer(pairs...).Replace(string(template))
}
