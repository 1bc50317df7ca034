package bot

import (
	"errors"
	"net/http"
	"testing"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/reply"
	"github.com/breather/breather/ratelimit"
)

// A countedNotice is always showing, and answers each edit with err.
type countedNotice struct {
	reply.Replier
	err   error
	edits int
}

func (*countedNotice) HasNotice() bool { return true }

func (n *countedNotice) EditNotice(*reply.Data) error {
	n.edits++
	return n.err
}

func TestTheEditsOfAQueueNoticeAreBounded(t *testing.T) {
	hundredPlaces := func(yield func(ratelimit.Waiting) bool) {
		for position := 100; position > 0; position-- {
			if !yield(ratelimit.Waiting{Position: position}) {
				return
			}
		}
	}
	for name, test := range map[string]struct {
		err   error
		edits int
	}{
		"edits work":            {nil, 15},
		"Discord is down":       {errors.New("the connection was reset"), 15},
		"the notice is deleted": {&discordgo.RESTError{Response: &http.Response{StatusCode: http.StatusNotFound}}, 1},
	} {
		t.Run(name, func(t *testing.T) {
			session, err := discordgo.New("Bot token") // it is never opened
			if err != nil {
				t.Fatal(err)
			}
			b, err := New(session, Options{})
			if err != nil {
				t.Fatal(err)
			}
			t.Cleanup(func() { _ = b.Close() })
			i := &discordgo.Interaction{
				ID: "1", Type: discordgo.InteractionApplicationCommand,
				User: &discordgo.User{ID: "2"}, Data: discordgo.ApplicationCommandInteractionData{Name: "job"},
			}
			c := b.newInteractionEvent(session, i, useOf(i), &route{path: "job"}, nil).call
			notice := &countedNotice{err: test.err}
			c.replier = notice
			c.editNotice(t.Context(), hundredPlaces)
			if notice.edits != test.edits {
				t.Errorf("got %d edits, want %d", notice.edits, test.edits)
			}
		})
	}
}
