package bottest_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/bottest"
)

const (
	textDisplay = `{"type":10,"content":"Hi <@1>"}`
	moreButton  = `{"type":2,"style":1,"label":"More","custom_id":"more"}`
	section     = `{"type":9,"components":[` + textDisplay + `],"accessory":` + moreButton + `}`
	poll        = `"poll":{"question":{"text":"Tea?"},"answers":[{"poll_media":{"text":"Yes"}}]}`
)

func v2(components string) string { return `"flags":32768,"components":[` + components + `]` }

// write sends a message, or with an ID edits one, given the fields of its JSON.
func (r *rig) write(id, fields string) error {
	body := json.RawMessage("{" + fields + "}")
	if id == "" {
		return second(r.s.Request("POST", discordgo.EndpointChannelMessages(general), body))
	}
	return second(r.s.Request("PATCH", discordgo.EndpointChannelMessage(general, id), body))
}

func (r *rig) latest() bottest.Message {
	messages := r.Messages(general)
	return messages[len(messages)-1]
}

func TestComponentsV2(t *testing.T) {
	r := newRig(t, world())
	ok(t, r.write("", `"content":"",`+v2(`{"type":17,"components":[`+section+`,{"type":14},{"type":12,"items":[{"media":{"url":"u"}}]}]}`)))
	equal(t, r.latest().Text(), "Hi <@1>")
	equal(t, r.latest().Pings.Users, []string{plain})
	ok(t, r.As(plain).Click(r.latest(), "more").Err())
	ok(t, r.write("", v2(strings.Repeat(textDisplay+",", 39)+textDisplay)))

	long := `{"type":10,"content":"` + strings.Repeat("a", 2001) + `"}`
	for fields, want := range map[string]string{
		`"components":[` + textDisplay + `]`:                  "components.0.type",
		`"content":"a",` + v2(textDisplay):                    "content",
		`"embeds":[{"title":"a"}],` + v2(textDisplay):         "embeds",
		poll + "," + v2(textDisplay):                          "poll",
		v2(moreButton):                                        "components.0.type",
		v2(section + "," + section):                           "components.1.accessory.custom_id",
		v2(`{"type":9,"components":[` + textDisplay + `]}`):   "components.0.accessory",
		v2(`{"type":17,"components":[{"type":17}]}`):          "components.0.components.0.type",
		v2(`{"type":10}`):                                     "components.0.content",
		v2(`{"type":12,"items":[{}]}`):                        "components.0.items.0.media.url",
		v2(`{"type":13,"file":{"url":"u"}}`):                  "components.0.file.url",
		v2(long + "," + long):                                 "4000",
		v2(strings.Repeat(textDisplay+",", 40) + textDisplay): "40",
	} {
		refused(t, r.write("", fields), 400, 50035)
		rejections := r.Rejections()
		if got := rejections[len(rejections)-1].Message; !strings.Contains(got, want) {
			t.Errorf("%.80s: got %q, want %q", fields, got, want)
		}
	}
}

func TestAnEditTurnsAMessageIntoComponentsV2ForGood(t *testing.T) {
	r := newRig(t, world())
	ok(t, r.write("", `"content":"old","embeds":[{"title":"old"}]`))
	id := r.latest().ID
	for _, reset := range []string{`"embeds":[]`, `"content":"","embeds":[]`, `"content":null`} {
		refused(t, r.write(id, reset+","+v2(textDisplay)), 400, 50035)
	}
	ok(t, r.write(id, `"content":null,"embeds":[],`+v2(textDisplay)))
	equal(t, r.latest().Text(), "Hi <@1>")
	refused(t, r.write(id, `"content":"plain","flags":0,"components":[]`), 400, 50035)
	ok(t, r.write(id, `"components":[{"type":10,"content":"with no flag"}]`))
	equal(t, r.latest().Text(), "with no flag")
}

func TestOnlyANewMessageOrASpinnerTakesAPoll(t *testing.T) {
	r := newRig(t, world())
	ok(t, r.write("", poll))
	ok(t, r.write("", `"content":"a"`))
	refused(t, r.write(r.latest().ID, poll), 400, 50035)

	_, got := r.ping()
	ok(t, r.respond(got, callbackDefer, nil))
	answer, err := r.s.Request("PATCH", discordgo.EndpointInteractionResponseActions(got.AppID, got.Token), json.RawMessage("{"+poll+"}"))
	ok(t, err)
	equal(t, strings.Contains(string(answer), poll), true)
}
