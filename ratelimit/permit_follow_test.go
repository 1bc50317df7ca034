package ratelimit_test

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"
)

// follow queues a call. The result waits for its end, and lists its reports as "POSITION for TURN".
func (r *rig) follow(call Call) (reports func() []string) {
	permit := r.reserve(call)
	places := permit.Follow(r.ctx)
	all := make(chan []string)
	go func() {
		var reports []string
		for w := range places {
			reports = append(reports, fmt.Sprint(w.Position, " for ", time.Since(r.start)+w.Wait))
		}
		all <- reports
	}()
	go func() {
		defer permit.Done()
		_ = permit.Wait(r.ctx) // the reports show what became of it
	}()
	return func() []string { return <-all }
}

func TestFollowReportsEachNewPlaceAndTime(t *testing.T) {
	timeline(t, ping(queued("1/10s", Queue{Size: 4, Timeout: minute})), func(r *rig) {
		jobs := r.burst(3, by(ann))
		r.at(300 * ms)
		reports := r.follow(by(ann))
		r.at(2 * sec)
		jobs[2].cancel()
		r.at(14 * sec)
		r.must(r.SetCooldown(r.ctx, by(ann), 30*sec))
		equal(t, "reports", reports(), []string{"2 for 20s", "1 for 20s", "1 for 44s"})
	})
}

func TestFollowReportsLittleOfALongQueue(t *testing.T) {
	timeline(t, longQueueOptions("1/2s per global", 10*minute), func(r *rig) {
		for number := range 200 {
			r.do(user(number), 0)
		}
		r.at(300 * ms)
		reports := r.follow(by(ann))()
		equal(t, "the last report", reports[len(reports)-1], "1 for 6m40s")
		if len(reports) > 10 {
			t.Errorf("%d reports, want 10 at most: %v", len(reports), reports)
		}
	})
}

func TestFollowKeepsTheOldTimeInAnOutage(t *testing.T) {
	onStore(t, ping(line("1/10s queue")), func(r *rig, s *flakyStore) {
		jobs := r.burst(2, by(ann))
		r.at(300 * ms)
		reports := r.follow(by(ann))
		s.down.Store(true)
		jobs[1].cancel()
		equal(t, "reports", reports(), []string{"1 for 20s"})
	})
}

func TestFollowIsEmptyForACallThatDoesNotWaitAndEndsWithItsContext(t *testing.T) {
	timeline(t, ping(line("1/10s queue")), func(r *rig) {
		equal(t, "reports of an allowed call", len(slices.Collect(r.reserve(by(ann)).Follow(r.ctx))), 0)
		waiting := r.reserve(by(ann))
		defer waiting.Done()
		ctx, cancel := context.WithTimeout(r.ctx, 3500*ms)
		defer cancel()
		equal(t, "reports of a call that stands still", len(slices.Collect(waiting.Follow(ctx))), 0)
		equal(t, "it ended after", time.Since(r.start), 3500*ms)
	})
}
