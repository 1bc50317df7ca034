package bot_test

import (
	"errors"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
)

// A losingTransport delivers every request, and loses Discord's answer to the first POST under its path.
type losingTransport struct {
	http.RoundTripper
	path string
	lost atomic.Bool
}

func (l *losingTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	resp, err := l.RoundTripper.RoundTrip(request)
	if err == nil && request.Method == http.MethodPost && strings.Contains(request.URL.Path, l.path) && !l.lost.Swap(true) {
		resp.Body.Close()
		return nil, errors.New("the connection was reset")
	}
	return resp, err
}

func (r *rig) loseFirstAnswer(path string) {
	r.session.Client.Transport = &losingTransport{RoundTripper: r.session.Client.Transport, path: path}
}

func (r *rig) failOnePost(path string) {
	r.discord.Inject(bottest.Fault{Method: http.MethodPost, Path: path, Status: http.StatusBadGateway, Times: 1})
}

func TestAnAnswerToATextCommandOutlastsAFault(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.Add(both("daily", "1/day"))
	whispered := make(chan error, 1)
	r.Add(bot.Command{Kind: bot.KindText, Name: "secret", Handler: func(c *bot.Context) error {
		whispered <- c.ReplyPrivate("psst")
		return nil
	}})
	r.open()
	for _, want := range []string{"ran", cooldown} {
		r.failOnePost("/channels/*/messages")
		r.answer(r.as(alice).Say("!daily"), want)
	}
	r.failOnePost("/users/@me/channels")
	r.must(r.as(alice).Say("!secret").Err())
	r.must(<-whispered)
	equal(t, "faults met", len(r.discord.Rejections()), 3)
}

func TestARepeatedMessageAppearsOnce(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	replied := make(chan error, 1)
	r.Add(bot.Command{Kind: bot.KindText, Name: "twice", Handler: func(c *bot.Context) error {
		replied <- errors.Join(c.Reply("same"), c.Reply("same"))
		return nil
	}})
	r.loseFirstAnswer("/messages")
	r.open()
	r.must(r.as(alice).Say("!twice").Err())
	r.must(<-replied)
	equal(t, "messages for two replies", len(r.said(general)), 2)
}

func TestADenialThatFollowsADeferralOutlastsAFault(t *testing.T) {
	t.Parallel()
	r := newRouter(t, setup{})
	r.Limit("daily", "1/day")
	r.open()
	_, i := r.slash(alice, "/daily")
	r.Admit(i, "daily").Done()
	sent, i := r.slash(alice, "/daily")
	r.must(r.session.InteractionRespond(i, deferral()))
	r.failOnePost("/webhooks/*")
	r.allows("the second call", r.Admit(i, "daily", bot.AdmitOptions{Deferred: true}), false)
	r.onlyAnswer(sent, cooldown)
	equal(t, "faults met", len(r.discord.Rejections()), 1)
}

func TestAPublicFollowUpIsNeverRepeated(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	replied := make(chan error, 1)
	r.Slash("job", "-", "", func(c *bot.Context) error {
		replied <- errors.Join(c.Reply("first"), c.Reply("second"))
		return nil
	})
	r.loseFirstAnswer("/webhooks/")
	r.open()
	sent := r.as(alice).Slash("/job")
	equal(t, "the handler gets the error", <-replied != nil, true)
	equal(t, "follow-ups", len(sent.State().Followups), 1)
}
