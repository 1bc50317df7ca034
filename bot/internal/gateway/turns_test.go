package gateway

import (
	"errors"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/breather/breather/internal/testing/seeded"
)

// A startingShard shares nothing with the others, as in a process of its own.
type startingShard struct {
	shard
	schedule schedule
	// arrives is when its next identify reaches Discord.
	arrives time.Time
}

func TestShardsComeOnlineInAboutFiveSecondsEach(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		count := rapid.IntRange(1, 64).Draw(t, "shards")
		concurrency := rapid.SampledFrom([]int{1, 2, 16}).Draw(t, "concurrency")
		start := time.Unix(rapid.Int64Range(1e9, 2e9).Draw(t, "start"), 0)
		// This stands for the network, and for a clock that is a little wrong.
		delay := func() time.Duration { return time.Duration(rapid.IntRange(0, 500).Draw(t, "delay")) * time.Millisecond }
		var offline []*startingShard
		for id := range count {
			offline = append(offline, &startingShard{shard{id, count}, schedule{shards: count}, start.Add(delay())})
		}

		accepted := map[int]time.Time{}
		identifies := 0
		var now time.Time
		for len(offline) > 0 {
			slices.SortFunc(offline, func(a, b *startingShard) int { return a.arrives.Compare(b.arrives) })
			s := offline[0]
			now = s.arrives
			identifies++
			if now.Sub(accepted[s.id%concurrency]) >= identifyGap {
				accepted[s.id%concurrency] = now
				offline = offline[1:]
				continue
			}
			ready := now.Add(s.schedule.next(outcome{sent: opIdentify, answered: now, ended: now, err: errInvalidSession}))
			if s.schedule.attempt().inTurn {
				ready = ready.Add(s.untilTurn(ready, turnLength, concurrency))
			}
			s.arrives = ready.Add(delay())
		}

		turns := (count + concurrency - 1) / concurrency
		if took, most := now.Sub(start), time.Duration(turns)*5500*time.Millisecond+6*time.Second; took > most {
			t.Fatalf("the last was online after %v, want at most %v", took, most)
		}
		if identifies >= 2*count {
			t.Fatalf("%d shards identified %d times", count, identifies)
		}
	})
}

func TestShardsDoNotRaceForTheDaysLastIdentifies(t *testing.T) {
	none := noIdentifiesError{time.Hour}
	for _, c := range []struct {
		remaining, shards int
		inTurn            bool
		want              error
	}{
		{1, 1, false, nil}, {0, 1, false, none},
		{16, 16, false, nil}, {15, 16, false, errFewIdentifies},
		{2, 16, true, nil}, {1, 16, true, none},
	} {
		left := allowance{remaining: c.remaining, resetAfter: time.Hour, concurrency: 2}
		err := left.check(shard{count: c.shards}, c.inTurn)
		if !errors.Is(err, c.want) {
			t.Errorf("%+v gave %v", c, err)
		}
		var s schedule
		s.next(outcome{err: err})
		if s.attempt().inTurn != (err != nil) {
			t.Errorf("after %v the next attempt is %+v", err, s.attempt())
		}
	}
}
