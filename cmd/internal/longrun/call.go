package longrun

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/breather/breather/ratelimit"
)

// These are the handlers' replies.
const (
	playedText = "Played."
	failedText = "Something went wrong."
)

// A call is one use of a game: what is to be sent, and what became of it.
type call struct {
	number  int
	game    *game
	way     *way
	visitor visitor

	// These tell the handler and the user what to do.
	workTime time.Duration
	trueCost float64
	unlucky  bool
	repeated bool
	cancels  bool

	mu    sync.Mutex
	sent  time.Time
	plays []play
}

// A play is one run of a call's handler.
type play struct {
	started, ended time.Time
	used           float64
	// outage is what the bot reported, if it let the call run without the store.
	outage error
}

// An admission is a bot.Context or a bot.Permit.
type admission interface {
	charge
	Decision() ratelimit.Decision
}

// newCall often repeats the latest user and game, so that limits are reached at any pace.
func (b *burst) newCall() *call {
	g := pick(b.random, games)
	user := randomUser(b.random)
	if b.latest != nil && b.random.IntN(3) > 0 {
		g = b.latest.game
		user = b.latest.visitor.UserID
	}
	w := pick(b.random, ways)
	for b.overHTTP && w.needsGateway {
		w = pick(b.random, ways)
	}
	b.latest = &call{
		number: len(b.calls.all()), game: g, way: w, visitor: b.visit(user),
		workTime: time.Duration(b.random.IntN(40)) * time.Millisecond,
		trueCost: float64(b.random.IntN(2 * estimate)),
		unlucky:  b.random.IntN(4) == 0,
		repeated: b.random.IntN(20) == 0 && !b.overHTTP, // Discord repeats only gateway events
		cancels:  b.random.IntN(3) == 0,
	}
	b.calls.add(b.latest)
	return b.latest
}

func (c *call) String() string {
	return fmt.Sprintf("call %d (%q by user %s)", c.number, c.way.pathOf(c.game), c.visitor.UserID)
}

// play is the handler of every command.
func (c *call) play(a admission) (err error) {
	p := play{started: time.Now()}
	if outage := a.Decision().Outage; outage != nil {
		p.outage = errors.New(strings.Clone(outage.Error())) // the bot's own would count as its growth
	}
	p.used, err = c.game.play(c, a)
	p.ended = time.Now()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.plays = append(c.plays, p)
	return err
}

func (c *call) markSent() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.sent = time.Now()
}

func (c *call) history() (sent time.Time, plays []play) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.sent, slices.Clone(c.plays)
}
