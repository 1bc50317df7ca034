// Package disgo tests Breather in a bot on the disgo library: a real disgo client on the
// local Discord, with no discordgo connection. bot_test.go and annotations_test.go
// have the code that the docs show.
package disgo
