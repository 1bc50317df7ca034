package longrun

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/breather/breather/ratelimit"
)

// A game is a limit with the work that it guards. Each way of serving it has a command of
// its own, and those commands share the game's counters.
type game struct {
	name string
	// limit is in the one-line form.
	limit string
	// fileFields are more fields of the policy, as the policy file has them.
	fileFields string
	// play does the work, and returns how much of the quota it has used.
	play func(*call, charge) (used float64, err error)

	// quota is what the game may pay. It is nil if the game has no rate, or a server's admins can lift it.
	quota *quota
	// oneAtATime means that two calls of one user must never overlap.
	oneAtATime bool
	// failsClosed means that no call may run without the store.
	failsClosed bool
}

// A quota is the most that may be used in any span of time of that length.
type quota struct {
	max    float64
	per    time.Duration
	global bool
}

// A charge is what a handler can do about its call's cost.
type charge interface {
	Refund() error
	Settle(cost float64) error
	Cooldown(wait time.Duration) error
}

const (
	day = 24 * time.Hour
	// estimate is what a call of "ask" is charged before it is settled.
	estimate = 10
	// rest is the cooldown that "hunt" sets.
	rest = 500 * time.Millisecond
)

var errWorkFailed = errors.New("the work failed, as planned")

// Every call of "raid" and "ask" needs the same counter, which keeps the store busy.
var games = []*game{
	{name: "daily", limit: "cooldown 24h", play: pay, quota: &quota{max: 1, per: day}},
	{name: "claim", limit: "2/day fail closed", play: payOrRefund, quota: &quota{max: 2, per: day}, failsClosed: true},
	{name: "render", limit: "4/1s sliding concurrent 1 refund locked", play: workOrFail, quota: &quota{max: 4, per: time.Second}, oneAtATime: true},
	{name: "imagine", limit: "1/300ms sliding concurrent 1 locked", fileFields: "queue: {size: 3, timeout: 2s}", play: work, quota: &quota{max: 1, per: 300 * time.Millisecond}, oneAtATime: true},
	{name: "ask", limit: fmt.Sprint("50/day, 100000000/day per global cost ", estimate), play: settle, quota: &quota{max: 50, per: day}},
	{name: "hunt", limit: "cooldown 1h concurrent 2", play: setCooldown, quota: &quota{max: 1, per: rest}},
	{name: "raid", limit: "8/day per global", play: pay, quota: &quota{max: 8, per: day, global: true}},
	{name: "mine", limit: "2/day", fileFields: "max_factor: 2", play: pay, quota: &quota{max: 4, per: day}},
	{name: "fish", limit: "1/1s locked", fileFields: "interval_factor: 50%", play: pay, quota: &quota{max: 1, per: 500 * time.Millisecond}},
	{name: "paint", limit: "1 at once locked", play: work, oneAtATime: true},
	{name: "gift", limit: "once ever", play: payOrRefund, quota: &quota{max: 1, per: ratelimit.Ever}},
	{name: "spin", limit: "2/2s token escalate concurrent 2", play: pay},
}

func pay(*call, charge) (float64, error) { return 1, nil }

func work(c *call, _ charge) (float64, error) {
	time.Sleep(c.workTime)
	return 1, nil
}

func workOrFail(c *call, _ charge) (float64, error) {
	time.Sleep(c.workTime)
	if c.unlucky {
		return 0, errWorkFailed
	}
	return 1, nil
}

// These go on after the store's errors, as a bot would. A change that is lost only pays less.

func payOrRefund(c *call, ch charge) (float64, error) {
	if c.unlucky {
		_ = ch.Refund()
		return 0, nil
	}
	return 1, nil
}

// settle counts no more than the estimate, because a settlement may pass the limit.
func settle(c *call, ch charge) (float64, error) {
	_ = ch.Settle(c.trueCost)
	return min(c.trueCost, estimate), nil
}

func setCooldown(_ *call, ch charge) (float64, error) {
	_ = ch.Cooldown(rest)
	return 1, nil
}

func pick[T any](random *rand.Rand, from []T) T { return from[random.IntN(len(from))] }
