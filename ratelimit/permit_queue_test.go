package ratelimit_test

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/breather/breather/ratelimit"
)

type Queue = ratelimit.Queue

func TestQueueRunsInOrder(t *testing.T) {
	timeline(t, ping(queued("1/10s", Queue{Size: 4, Timeout: minute})), func(r *rig) {
		var jobs []*job
		for i := range 6 {
			r.at(time.Duration(i) * sec)
			jobs = append(jobs, r.do(by(ann), 0))
		}
		r.at(6 * sec)
		jobs[2].cancel()
		r.story(r.do(by(bob), 0), "ran at 6s")
		r.at(40 * sec)
		r.stories(jobs, "ran at 0s", "queued, ran at 10s", "queued, context canceled",
			"queued, ran at 20s", "queued, ran at 30s", "queue-full at 5s")
		equal(r.t, "what the fifth was told", jobs[4].waiting, ratelimit.Waiting{Position: 4, Wait: 36 * sec, Defer: true, Ephemeral: true})
		equal(r.t, "the sixth's wait, behind the others", jobs[5].decision.RetryAfter, 45*sec)
		equal(r.t, "charged", r.Stats().Allowed, 5)
		equal(r.t, "places held", r.Stats().Queued, 0)
		equal(r.t, "queued events", len(r.heard(ratelimit.EventQueued)), 4)
		equal(r.t, "the last one waited", r.heard(ratelimit.EventAllowed)[4].Waited, 26*sec)
	})
}

func TestQueueRefusesATurnThatCannotCome(t *testing.T) {
	timeline(t, ping(queued("1/10m", Queue{Timeout: 14 * minute})), func(r *rig) {
		jobs := r.burst(3, by(ann))
		r.at(20 * minute)
		r.stories(jobs, "ran at 0s", "queued, ran at 10m0s", "queue-timeout at 0s")
		equal(r.t, "the third's wait", jobs[2].decision.RetryAfter, 20*minute)
		r.take(by(ann), "allowed")
	})
}

func TestQueueForeseesTurns(t *testing.T) {
	for limit, want := range map[string][]time.Duration{
		"2/10s":                {0, 0, 10 * sec, 10 * sec, 20 * sec},
		"2/10s sliding":        {0, 0, 10 * sec, 10 * sec, 20 * sec},
		"2/10s token":          {0, 0, 5 * sec, 10 * sec, 15 * sec},
		"10/1s leaky burst 1":  {0, 100 * ms, 200 * ms, 300 * ms},
		"6/10s token cost 3":   {0, 0, 5 * sec, 10 * sec},
		"1/10s":                {0, 10 * sec, 20 * sec, 30 * sec}, // the last is just in time
		"1/5s, 2/20s":          {0, 5 * sec, 20 * sec, 25 * sec},
		"1/2s per guild, 2/9s": {0, 2 * sec, 9 * sec, 11 * sec},
	} {
		t.Run(limit, func(t *testing.T) {
			timeline(t, ping(line(limit+" queue 5")), func(r *rig) {
				jobs := r.burst(len(want), by(ann))
				r.at(minute)
				for i, j := range jobs {
					story := fmt.Sprint("ran at ", want[i])
					if want[i] > 0 {
						story = "queued, " + story
					}
					equal(r.t, fmt.Sprint("job ", i+1), j, story)
					equal(r.t, fmt.Sprint("foreseen for job ", i+1), j.waiting.Wait, want[i])
				}
			})
		})
	}
}

func TestWindowsShareOneQueue(t *testing.T) {
	timeline(t, ping(line("1/10s, 2/1m queue")), func(r *rig) {
		// The first window alone would let the third in at 20s.
		r.stories(r.burst(3, by(ann)), "ran at 0s", "queued", "queue-timeout at 0s")
	})
}

func TestNewcomerDoesNotOvertake(t *testing.T) {
	timeline(t, ping(line("5/10s per guild token queue")), func(r *rig) {
		r.take(by(ann, costing(5)), "allowed")
		large := r.do(by(bob, costing(5)), 0)
		r.at(4 * sec)
		small := r.do(by(cyd), 0) // there is room for it
		r.at(minute)
		r.stories([]*job{large, small}, "queued, ran at 10s", "queued, ran at 12s")
	})
}

func TestUsersKeepTheirOrderWhereTwoLimitsEndTogether(t *testing.T) {
	timeline(t, ping(line("1/10s per user+guild queue")), func(r *rig) {
		jobs := append(r.burst(2, by(ann)), r.do(by(bob), 0))
		equal(r.t, "the other user's place", jobs[2].waiting.Position, 2)
		r.at(minute)
		r.stories(jobs, "ran at 0s", "queued, ran at 10s", "queued, ran at 20s")
	})
}

func TestOwnLimitHoldsUpNobodyElse(t *testing.T) {
	policy := queued("1/1m, 1/5s per guild", Queue{Size: 5, Timeout: 2 * minute})
	t.Run("on arrival", func(t *testing.T) {
		timeline(t, ping(policy), func(r *rig) {
			jobs := append(r.burst(2, by(ann)), r.do(by(bob), 0))
			r.at(2 * minute)
			r.stories(jobs, "ran at 0s", "queued, ran at 1m0s", "queued, ran at 5s")
		})
	})
	t.Run("when it is used up meanwhile", func(t *testing.T) {
		timeline(t, ping(policy), func(r *rig) {
			r.take(by(cyd), "allowed")
			jobs := append(r.burst(2, by(ann)), r.do(by(bob), 0))
			r.at(2 * minute)
			r.stories(jobs, "queued, ran at 5s", "queued, ran at 1m5s", "queued, ran at 10s")
		})
	})
	t.Run("a server's override, in a global queue", func(t *testing.T) {
		timeline(t, ping(queued("1/5s per global", Queue{Size: 5, Timeout: 2 * minute})), func(r *rig) {
			r.set("", "1/1m per guild")
			r.take(by(cyd, elsewhere), "allowed")
			jobs := []*job{r.do(by(ann), 0), r.do(by(bob), 0), r.do(by(cyd, elsewhere), 0)}
			r.at(2 * minute)
			r.stories(jobs, "queued, ran at 5s", "queued, ran at 1m5s", "queued, ran at 10s")
		})
	})
}

func TestQueueConcurrency(t *testing.T) {
	for concurrency, want := range map[int][]string{
		1: {"queued, ran at 10s", "queued, ran at 14s", "queued, ran at 18s"},
		2: {"queued, ran at 10s", "queued, ran at 10s", "queued, ran at 14s"},
	} {
		timeline(t, ping(queued("3/10s escalate", Queue{Concurrency: concurrency})), func(r *rig) {
			r.take(by(ann, costing(3)), "allowed")
			jobs := []*job{r.do(by(ann), 4*sec), r.do(by(ann), 4*sec), r.do(by(ann), 4*sec)}
			r.at(minute)
			r.stories(jobs, want...)
			equal(r.t, "violations", r.peek(by(ann)).Results()[0].Violations, 0)
			equal(r.t, "violations in stats", r.Stats().Violations, "map[]")
		})
	}
}

func TestQueueRunsAsManyAtOnceAsConcurrentAllows(t *testing.T) {
	twoAtATime := []string{"queued, ran at 4s", "queued, ran at 4s", "queued, ran at 8s", "queued, ran at 8s"}
	for name, test := range map[string]struct {
		policy Policy
		want   []string
	}{
		"one line":    {line("100/1m concurrent 2 queue 10"), twoAtATime},
		"from a role": {withRoles("100/1m concurrent 1 queue 10", gold, "concurrent 2"), twoAtATime},
		"the queue's own concurrency wins": {
			queued("100/1m concurrent 2", Queue{Size: 10, Concurrency: 1}),
			[]string{"queued, ran at 4s", "queued, ran at 8s", "queued, ran at 12s", "queued, ran at 16s"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			timeline(t, ping(test.policy), func(r *rig) {
				var jobs []*job
				for range 6 {
					jobs = append(jobs, r.do(by(ann, having(gold)), 4*sec))
				}
				r.at(minute)
				r.stories(jobs[2:], test.want...)
			})
		})
	}
}

func TestSizeCountsThoseWhoRun(t *testing.T) {
	timeline(t, ping(line("1/10s queue 1")), func(r *rig) {
		r.take(by(ann), "allowed")
		r.do(by(ann), 5*sec)
		r.at(12 * sec)
		r.story(r.do(by(ann), 0), "queue-full at 12s")
		r.at(16 * sec)
		r.story(r.do(by(ann), 0), "queued")
	})
}

func TestWaiterTimesOutBehindASlowJob(t *testing.T) {
	timeline(t, ping(line("1/5s queue escalate")), func(r *rig) {
		jobs := []*job{r.do(by(ann), 0), r.do(by(ann), minute), r.do(by(ann), 0)}
		r.at(2 * minute)
		r.stories(jobs, "ran at 0s", "queued, ran at 5s", "queued, queue-timeout at 30s")
		equal(r.t, "violations", r.Stats().Violations, "map[]")
	})
}

func TestOnlyBeingTurnedAwayIsAViolation(t *testing.T) {
	timeline(t, ping(line("1/10s queue 1 escalate")), func(r *rig) {
		jobs := r.burst(4, by(ann))
		r.at(15 * sec)
		r.stories(jobs, "ran at 0s", "queued, ran at 10s", "queue-full at 0s", "penalty at 0s")
		equal(r.t, "violations", r.peek(by(ann)).Results()[0].Violations, 1)
		equal(r.t, "violations in stats", r.Stats().Violations, "map[ping:1]")
	})
}

func TestWaiterDeniedAtOnceIsNoViolation(t *testing.T) {
	timeline(t, ping(line("1/10s queue")), func(r *rig) {
		jobs := r.burst(2, by(ann))
		r.reload(ratelimit.Update{Declare: policies{"ping": queued("1/10s", Queue{Off: true})}})
		r.stories(jobs, "ran at 0s", "queued, limit at 0s")
		equal(r.t, "violations", r.Stats().Violations, "map[]")
	})
}

func TestPenaltyEarnedWhileWaiting(t *testing.T) {
	for scope, want := range map[string]string{"user": "queued, ran at 20s", "guild": "queued, penalty at 10s"} {
		policy := edit("1/10s queue 1 per "+scope, func(p *Policy) { p.Escalate = &ratelimit.Escalation{Base: 20 * sec} })
		timeline(t, ping(policy), func(r *rig) {
			jobs := r.burst(3, by(ann))
			r.at(minute)
			r.stories(jobs, "ran at 0s", want, "queue-full at 0s")
		})
	}
}

func TestTooCostlyIsNotQueued(t *testing.T) {
	timeline(t, ping(line("2/10s queue")), func(r *rig) {
		r.burst(3, by(ann))
		r.story(r.do(by(ann, costing(3)), 0), "too-costly at 0s")
	})
}

func TestUndeferredCallWaitsOnlyUntilItsAnswerIsDue(t *testing.T) {
	due := func(j *ratelimit.Job) { j.AnswerBy = time.Now().Add(3 * sec) }
	timeline(t, ping(queued("1/2s", Queue{Defer: new(false), Ephemeral: new(false)})), func(r *rig) {
		jobs := []*job{r.do(by(ann), 0, due), r.do(by(ann), 0, due), r.do(by(ann), 0, due), r.do(by(ann), 0)}
		r.at(minute)
		r.stories(jobs, "ran at 0s", "queued, ran at 2s", "queue-timeout at 0s", "queued, ran at 4s")
		equal(r.t, "told", jobs[1].waiting, ratelimit.Waiting{Position: 1, Wait: 2 * sec})
	})
	timeline(t, ping(line("1/10s queue")), func(r *rig) {
		cannotDefer := func(j *ratelimit.Job) { j.Queued = nil }
		jobs := []*job{r.do(by(ann), 0), r.do(by(ann), 0, due, cannotDefer), r.do(by(ann), 0, due)}
		r.at(minute)
		r.stories(jobs, "ran at 0s", "queue-timeout at 0s", "queued, ran at 10s")
	})
}

func TestQueueCaps(t *testing.T) {
	opts := ping(line("1/10s queue"))
	opts.MaxQueued = 1001
	timeline(t, opts, func(r *rig) {
		for i := range 1000 {
			r.burst(2, by(strconv.Itoa(1000+i)))
		}
		equal(r.t, "places held", r.Stats().Queued, 1000)
		r.story(r.burst(2, by(ann))[1], "queue-full at 0s")
		r.story(r.burst(2, by(bob, elsewhere))[1], "queued")
		r.story(r.burst(2, by(cyd, inDM))[1], "queue-full at 0s")
		r.at(11 * sec)
		equal(r.t, "places held", r.Stats().Queued, 0)
	})
}

func TestFailureWhileQueuedGivesUpThePlace(t *testing.T) {
	var explode atomic.Bool
	policy := edit("1/10s queue 1", func(p *Policy) {
		p.CostFunc = func(context.Context, Call) float64 {
			if explode.Load() {
				panic("cost")
			}
			return 1
		}
	})
	errTold := errors.New("could not tell the user")
	for want, told := range map[any]func(ratelimit.Waiting) error{
		errTold: func(ratelimit.Waiting) error { return errTold },
		"told":  func(ratelimit.Waiting) error { panic("told") },
		"cost": func(ratelimit.Waiting) error {
			explode.Store(true)
			return nil
		},
	} {
		timeline(t, ping(policy), func(r *rig) {
			r.take(by(ann), "allowed")
			equal(r.t, "failure", r.failure(by(ann), ratelimit.Job{Run: succeed, Queued: told}), want)
			explode.Store(false)
			j := r.do(by(ann), 0)
			r.at(minute)
			r.story(j, "queued, ran at 10s")
		})
	}
}

func TestOutageWhileWaiting(t *testing.T) {
	for onError, want := range map[ratelimit.OnStoreError][]string{
		ratelimit.AllowOnError: {"ran at 0s", "queued, ran at 10s", "ran at 0s"},
		ratelimit.DenyOnError:  {"ran at 0s", "queued, unavailable at 10s", "unavailable at 0s"},
	} {
		onStore(t, ping(edit("1/10s queue", func(p *Policy) { p.OnStoreError = onError })), func(r *rig, s *flakyStore) {
			jobs := r.burst(2, by(ann))
			s.down.Store(true)
			jobs = append(jobs, r.do(by(ann), 0))
			r.at(minute)
			r.stories(jobs, want...)
		})
	}
}

func TestWaitersLeaveWhileANewcomerLooks(t *testing.T) {
	onStore(t, ping(line("2/10s token queue")), func(r *rig, s *flakyStore) {
		r.take(by(ann), "allowed")
		large := r.do(by(ann, costing(2)), 0)
		s.afterDecide = func() error {
			large.cancel()
			time.Sleep(ms)
			return nil
		}
		small := r.do(by(ann), 0)
		r.at(sec)
		r.story(small, "ran at 2ms")
		equal(r.t, "charged", r.peek(by(ann)).Reason, ratelimit.ReasonLimit)
	})
}

func TestCloseAnswersEveryWaiter(t *testing.T) {
	onStore(t, ping(line("1/10s queue concurrent 1")), func(r *rig, s *flakyStore) {
		jobs := []*job{r.do(by(ann), 5*sec), r.do(by(ann), 0), r.do(by(ann), 0)}
		r.at(sec)
		r.must(r.Close())
		r.must(r.Close())
		closed := ratelimit.ErrClosed.Error()
		r.stories(append(jobs, r.do(by(bob), 0)), "ran at 0s", "queued, "+closed, "queued, "+closed, closed)

		r.at(6 * sec)
		opts := ping(line("5/10s concurrent 1"))
		opts.Store = s
		next := newRig(r.t, opts)
		next.story(next.do(by(ann), 0), "ran at 0s") // the job freed its slot
	})
}

func TestSimultaneousCallsAreAllAnswered(t *testing.T) {
	timeline(t, ping(queued("1/1s", Queue{Size: 10, Timeout: minute})), func(r *rig) {
		var wg sync.WaitGroup
		var ran, full atomic.Int64
		for range 50 {
			wg.Go(func() {
				switch d, err := r.Do(r.ctx, by(ann), ratelimit.Job{Run: succeed}); {
				case err != nil:
					r.t.Errorf("Do: %v", err)
				case d.Allowed():
					ran.Add(1)
				case d.Reason == ratelimit.ReasonQueueFull:
					full.Add(1)
				}
			})
		}
		wg.Wait()
		equal(r.t, "ran, turned away, time taken", []any{ran.Load(), full.Load(), time.Since(r.start)}, "[11 39 10s]")
	})
}
