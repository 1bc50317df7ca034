package playground

import (
	"testing"

	"github.com/bwmarrin/discordgo"
)

func commandWithOptions() Command {
	return leaves(Command{Path: "say"}, []*discordgo.ApplicationCommandOption{
		{Name: "text", Type: discordgo.ApplicationCommandOptionString},
		{Name: "target", Type: discordgo.ApplicationCommandOptionUser},
	})[0]
}

func TestSlashLine(t *testing.T) {
	for typed, want := range map[string]string{
		"":                          `/say`,
		"what about 10:30":          `/say text:"what about 10:30"`,
		"10:30 Target:bob":          `/say text:"10:30" target:"bob"`,
		"1/1m by option:target":     `/say text:"1/1m by option:target"`,
		"text: my text: this":       `/say text:"my text: this"`,
		`"a target:b" target:bob`:   `/say text:"a target:b" target:"bob"`,
		`text:"a target:b"`:         `/say text:"a target:b"`,
		`"half \ quoted`:            `/say text:"\"half \\ quoted"`,
		"hello targte:bob":          `/say text:"hello" targte:"bob"`,
		"target:bob anything:hello": `/say target:"bob" anything:"hello"`,
	} {
		if _, got := commandWithOptions().slashLine(typed); got != want {
			t.Errorf("%q is sent as %s, want %s", typed, got, want)
		}
	}
}

func TestMentions(t *testing.T) {
	p := &Playground{guild: newGuild()}
	for typed, want := range map[string]string{
		"bob bob":                  "bob <@102>",
		"target:Carol hi":          "target:<@103> hi",
		"@bob, @premium":           "<@102>, <@&201>",
		"#games nobody":            "<#302> nobody",
		"me@bob <@102> @dave #dm ": "me@bob <@102> @dave #dm",
	} {
		if got := p.withMentions(commandWithOptions().textLine("!say "+typed, typed)); got != "!say "+want {
			t.Errorf("%q is sent as %q, want %q", typed, got, want)
		}
	}
}
