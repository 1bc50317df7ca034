package args

import (
	"fmt"
	"testing"

	"github.com/bwmarrin/discordgo"
)

func TestFromText(t *testing.T) {
	options := []*option{
		{Name: "size", Type: discordgo.ApplicationCommandOptionInteger, Required: true, MinValue: new(1.0)},
		{Name: "tint", Type: discordgo.ApplicationCommandOptionString, Choices: []*discordgo.ApplicationCommandOptionChoice{{Name: "Deep Red", Value: "r"}}},
		{Name: "in", Type: discordgo.ApplicationCommandOptionChannel},
		{Name: "note", Type: discordgo.ApplicationCommandOptionString, MaxLength: 20},
	}
	for line, want := range map[string]string{
		`3`:                              "map[size:3]",
		`3 "deep red" <#7> see: "a" b`:   `map[in:7 note:see: "a" b size:3 tint:r]`,
		`NOTE:"a b" size: 3`:             "map[note:a b size:3]",
		"3\nr 7 \"open":                  `map[in:7 note:"open size:3 tint:r]`,
		``:                               "size is missing",
		`0`:                              "size must be at least 1",
		`1.5`:                            `size must be a whole number, not "1.5"`,
		`NaN`:                            `size must be a number, not "NaN"`,
		`3 "Deep Rod"`:                   `tint cannot be "Deep Rod" (did you mean "Deep Red"?)`,
		`3 blue`:                         `tint cannot be "blue" (did you mean "Deep Red"?)`,
		`3 r <@7>`:                       `in must mention a channel, not "\<@` + "\u200b" + `7\>"`,
		`3 r 7 this note is far too big`: "note must have at most 20 characters",
	} {
		values, mistake := FromText(line, options, nil)
		got := fmt.Sprint(values)
		if mistake != nil {
			got = mistake.Write(nil)
		}
		if got != want {
			t.Errorf("%q gives %s, want %s", line, got, want)
		}
	}
}
