package bottest_test

import (
	"strings"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/bottest"
)

func TestAnEnforcedNonceMakesOneMessage(t *testing.T) {
	d := bottest.New(t, world())
	s := d.Session()
	send := func(nonce string, enforced bool) error {
		body := map[string]any{"content": "hello", "nonce": nonce, "enforce_nonce": enforced}
		return second(s.Request("POST", discordgo.EndpointChannelMessages(general), body))
	}
	messagesAfter := func(nonce string, enforced bool) int {
		ok(t, send(nonce, enforced))
		return len(d.Messages(general))
	}
	equal(t, messagesAfter("a", true), 1)
	equal(t, messagesAfter("a", true), 1)
	equal(t, messagesAfter("b", true), 2)
	equal(t, messagesAfter("a", false), 3)
	d.Advance(time.Hour)
	equal(t, messagesAfter("a", true), 4)
	refused(t, send(strings.Repeat("x", 26), true), 400, 50035)
}
