package bot_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/ratelimit"
)

func TestAQueueNoticeFollowsItsPlaceAndTime(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{policy: `commands: {job: {queue: {size: 4, timeout: 5m}}}`})
	r.Add(bot.Command{Name: "job", Description: "-", Limit: "1/1m", Text: true, Handler: r.timed})
	r.open()
	r.answer(r.as(alice).Slash("/job"), "ran at 0s")
	r.shows(r.as(alice).Slash("/job"), "number 1")
	cancelled := r.shows(r.as(alice).Slash("/job"), "number 2")
	slash := r.as(alice).Slash("/job")
	r.holds(r.shows(slash, "number 3"), stamp(3*time.Minute))
	text := r.answer(r.as(alice).In(lounge).Say("!job"), "number 4", stamp(4*time.Minute))

	r.as(alice).Click(cancelled, cancelButton(cancelled))
	moved := r.shows(slash, "number 2")
	r.holds(moved, stamp(2*time.Minute))
	equal(t, "it keeps its button", len(moved.Components), 1)
	r.eventually("the message's notice follows", func() bool { return strings.Contains(r.said(lounge)[0].Content, "number 3") })
	r.holds(r.said(lounge)[0], stamp(3*time.Minute))
	equal(t, "it is the same message", r.said(lounge)[0].ID, text.ID)
	equal(t, "versions: a spinner, the notice and an edit", len(slash.State().History), 3)

	r.advance(time.Minute)
	r.eventually("the first has run", func() bool { return r.Engine().Stats().Allowed == 2 })
	r.advance(time.Minute)
	r.shows(slash, "ran at 2m0s")
	r.onlyAnswer(slash, "ran at 2m0s")
	r.nothingRejected()
}

func TestASlowEditOfTheNoticeNeverReplacesTheAnswer(t *testing.T) {
	t.Parallel()
	r := newRouter(t, setup{})
	r.Limit("job", "9/h concurrent 1 queue")
	edits := watchEdits(r.session)
	r.open()
	permits := make(chan *bot.Permit)
	queue := func(place string) (*bottest.Interaction, *discordgo.Interaction) {
		sent, i := r.slash(alice, "/job")
		go func() { permits <- r.Admit(i, "job", bot.AdmitOptions{Defer: true}) }()
		r.shows(sent, place)
		<-edits
		return sent, i
	}
	_, i := r.slash(alice, "/job")
	first := r.Admit(i, "job")
	queue("number 1")
	sent, i := queue("number 2")

	r.discord.Inject(bottest.Fault{Method: "PATCH", Times: 1, Delay: 300 * time.Millisecond})
	first.Done()
	second := <-permits
	<-edits
	go second.Done()
	third := <-permits
	_, err := r.session.InteractionResponseEdit(i, &discordgo.WebhookEdit{Content: new("mine")})
	r.must(err)
	third.Done()
	_, err = sent.Wait(r.ctx, func(s bottest.State) bool { return len(s.History) >= 4 })
	r.must(err)
	r.onlyAnswer(sent, "mine")
}

func TestQueueNoticesLeaveRoomForADenial(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	release := make(chan struct{})
	defer close(release)
	r.Add(bot.Command{Kind: bot.KindText, Name: "job", Limit: "9/h per channel concurrent 1 queue 3", Handler: func(c *bot.Context) error {
		defer func() { <-release }()
		return c.Reply("running")
	}})
	r.open()
	r.answer(r.as(alice).Say("!job"), "running")
	for _, user := range []string{bob, carol, admin} {
		r.answer(r.as(user).Say("!job"), "in the queue")
	}
	r.answer(r.as(owner).Say("!job"), "queue is full")
}

func TestADenialSpeaksOfTheQueueOnlyIfOthersWait(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.Add(both("daily", "1/day queue"))
	r.Add(both("job", "1/20s queue"))
	r.open()
	r.answer(r.as(alice).Slash("/daily"), "ran")
	r.turnedAway(r.as(alice).Slash("/daily"), stamp(24*time.Hour), "NOT queue")
	r.answer(r.as(alice).Say("!daily"), cooldown, "NOT queue")
	call := ratelimit.Call{Command: "daily", User: alice}
	p, err := r.Engine().Acquire(r.ctx, call)
	r.must(err)
	r.holds(bottest.Message{Embeds: []*discordgo.MessageEmbed{r.DenialEmbed(call, p.Decision())}}, cooldown, "NOT queue")

	r.answer(r.as(alice).Slash("/job"), "ran")
	r.shows(r.as(alice).Slash("/job"), "number 1")
	r.turnedAway(r.as(alice).Slash("/job"), "would come too late", stamp(40*time.Second))
}

// watchEdits tells of each edit as the session begins to send it.
func watchEdits(s *discordgo.Session) <-chan struct{} {
	w := editWatcher{s.Client.Transport, make(chan struct{}, 20)}
	s.Client = &http.Client{Transport: w}
	return w.edits
}

type editWatcher struct {
	next  http.RoundTripper
	edits chan struct{}
}

func (w editWatcher) RoundTrip(request *http.Request) (*http.Response, error) {
	if request.Method == http.MethodPatch {
		w.edits <- struct{}{}
	}
	return w.next.RoundTrip(request)
}
