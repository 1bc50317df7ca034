package gateway

import (
	"errors"
	"fmt"
	"time"
)

// turnLength is Discord's gap between identifies, and some room for clocks and networks that differ.
const turnLength = identifyGap + identifyGap/10

// A shard is one of a bot's sessions.
type shard struct {
	id    int
	count int
}

// untilTurn returns how long it is until the shard's next turn to identify. Turns go round
// on the wall clock, so shards in different processes agree on them without any message.
// Discord has a limit for each value of id % concurrency, so that many shards share a turn.
func (s shard) untilTurn(now time.Time, length time.Duration, concurrency int) time.Duration {
	turns := (s.count + concurrency - 1) / concurrency
	if turns <= 1 {
		return 0
	}
	round := time.Duration(turns) * length
	start := time.Duration(s.id/concurrency) * length
	elapsed := time.Duration(now.UnixNano()) % round
	return (start - elapsed + round) % round
}

// An allowance is what Discord says about the identifies of all the bot's shards.
type allowance struct {
	// remaining is how many are left until resetAfter has passed. One more resets the token.
	remaining  int
	resetAfter time.Duration
	// concurrency is how many shards may identify at once. It is at least 1.
	concurrency int
}

var errFewIdentifies = errors.New("few of the day's logins are left, so the shards take turns")

// A noIdentifiesError says that the day's identifies are used up.
type noIdentifiesError struct{ resetAfter time.Duration }

func (e noIdentifiesError) Error() string {
	return fmt.Sprintf("the day's logins are used up for %v, and one more would reset the token: check whether the bot keeps restarting",
		e.resetAfter.Round(time.Second))
}

// check returns an error if an identify could be one too many. Other shards
// may have read the same allowance, and may be about to use it.
func (a allowance) check(s shard, inTurn bool) error {
	together := min(a.concurrency, s.count)
	switch {
	case a.remaining < together:
		return noIdentifiesError{a.resetAfter}
	case a.remaining < s.count && !inTurn:
		return errFewIdentifies
	}
	return nil
}
