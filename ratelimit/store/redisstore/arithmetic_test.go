package redisstore_test

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/alicebob/miniredis/v2"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/memstore"
	"github.com/breather/breather/ratelimit/store/redisstore"
)

type settlingStore interface {
	store.Store
	store.Settler
}

// shadow does the same calls, refunds and settlements on Redis and in memory, with a clock
// slow enough for logs to grow long.
func shadow(t *testing.T, addr string, steps int, counters ...store.Counter) {
	clock, random := &clock{}, rand.New(rand.NewPCG(1, 2))
	memory := memstore.New(memstore.Options{Now: clock.now})
	defer memory.Close()
	stores := [2]settlingStore{open(t, redistest.Client(t, addr), redisstore.Options{Now: clock.now}), memory}
	var receipts [][2][]store.Counter
	for step := range steps {
		clock.advance(store.Millis(random.IntN(4)))
		if random.IntN(400) == 0 {
			clock.advance(200)
		}
		if len(receipts) > 0 && random.IntN(8) == 0 {
			i := len(receipts) - 1 - random.IntN(min(len(receipts), 1<<random.IntN(8)))
			halves := store.Amount(random.IntN(8))
			for j, s := range stores {
				charged := receipts[i][j]
				if halves < 4 {
					must(t, s.Settle(t.Context(), charged, charged[0].Cost*halves/2))
				} else {
					must(t, s.Refund(t.Context(), charged))
				}
			}
			receipts = slices.Delete(receipts, i, i+1)
			continue
		}
		share, wantStates := store.Amount([]int{150, 150, 150, 170, 20, 2}[random.IntN(6)]), random.IntN(5) == 0
		var answers [2]*store.Request
		var receipt [2][]store.Counter
		for j, s := range stores {
			req := taking(counters...)
			req.WantStates = wantStates
			for i := range req.Counters {
				req.Counters[i].Cost = req.Counters[i].Rule.Capacity / share
			}
			must(t, s.Decide(t.Context(), req))
			receipt[j], answers[j] = slices.Clone(req.Counters), essentials(req)
		}
		if !reflect.DeepEqual(answers[0], answers[1]) {
			t.Fatalf("step %d: Redis says\n%+v\nand memory\n%+v", step, answers[0], answers[1])
		}
		if answers[0].Charged() {
			receipts = append(receipts, receipt)
		}
	}
}

// essentials drops from an answer what stores may differ in.
func essentials(req *store.Request) *store.Request {
	for i := range req.Counters {
		req.Counters[i].Epoch = 0
	}
	for i, state := range req.States {
		live := slices.DeleteFunc(state.Log, func(c store.Charge) bool { return c.Expires <= req.Now })
		req.States[i] = store.State{Log: append([]store.Charge{}, live...)}
	}
	return req
}

func TestLongHistoriesMatchMemory(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	for _, algorithm := range algorithms[:3] {
		for _, capacity := range []store.Amount{150 * one, store.MaxAmount} {
			t.Run(string(algorithm), func(t *testing.T) {
				shadow(t, redistest.Server(t).Addr(), 2000, counter("ping", algorithm, store.Limit{Rate: capacity, Capacity: capacity, Interval: 333}))
			})
		}
	}
}

func TestScriptsRunOnMiniredis(t *testing.T) {
	t.Parallel()
	limit := store.Limit{Rate: store.MaxAmount, Capacity: store.MaxAmount, Interval: 333}
	shadow(t, miniredis.RunT(t).Addr(), 40, counter("ping", store.TokenBucket, limit))
	limit.Escalation = &store.Escalation{After: 1, Steps: 5, Base: 2, Multiplier: 1.1, Longest: 9, ForgetAfter: 100}
	shadow(t, miniredis.RunT(t).Addr(), 100,
		counter("ping", store.FixedWindow, limit), counter("ping", store.SlidingWindow, limit), counter("ping", store.TokenBucket, limit))
}

func TestALogCostsTheSameAtAnyLength(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	client, clock := redistest.Client(t, redistest.Server(t).Addr()), &clock{}
	s := open(t, client, redisstore.Options{Now: clock.now})
	// stats returns the calls of one command, as Redis counted them.
	stats := func(command string) int {
		_, text, _ := strings.Cut(client.Info(t.Context(), "commandstats").Val(), "cmdstat_"+command+":calls=")
		n, _ := strconv.Atoi(text[:max(strings.Index(text, ","), 0)])
		return n
	}
	var reads []int
	for _, length := range []int{100, 1000} {
		c := counter("ping", store.SlidingWindow, store.Limit{Capacity: store.Amount(length) * one, Interval: store.Millis(length)})
		for i := range 2 * length {
			if i == length {
				must(t, client.ConfigResetStat(t.Context()).Err())
			}
			clock.advance(1)
			expect(t, s, taking(c), store.Allowed)
		}
		if rewrites := stats("set") - length; rewrites != 1 { // the others are receipts
			t.Errorf("a log of %d was written whole %d times in as many calls, want once", length, rewrites)
		}
		reads = append(reads, stats("getrange")/length)
	}
	if reads[0] == 0 || reads[1] > 5 {
		t.Errorf("a call reads its log %v times at lengths 100 and 1000", reads)
	}
}

type everyHour struct{}

func (everyHour) Next(after time.Time) time.Time { return after.Truncate(time.Hour).Add(time.Hour) }

func TestRedisClockRules(t *testing.T) {
	t.Parallel()
	limit := per(1)
	limit.Schedule = everyHour{}
	for _, skew := range []time.Duration{-49 * time.Hour, 49 * time.Hour} {
		server, now := miniredis.RunT(t), time.Now().Add(skew)
		server.SetTime(now)
		s, c := open(t, redistest.Client(t, server.Addr()), redisstore.Options{}), counter("daily", store.FixedWindow, limit)
		req := expect(t, s, taking(c), store.Allowed)
		if req.Now != store.Millis(now.UnixMilli()) || !req.Counters[0].Reset.Time().Equal(limit.Schedule.Next(now)) {
			t.Errorf("at %v the answer is from %v and resets at %v", now, req.Now.Time(), req.Counters[0].Reset.Time())
		}
		req = expect(t, s, taking(c), store.Limited)
		if want := limit.Schedule.Next(now); !(req.Now + req.Counters[0].Wait).Time().Equal(want) {
			t.Errorf("Redis's window ends at %v, want %v", (req.Now + req.Counters[0].Wait).Time(), want)
		}
	}
}

func TestAMisjudgedClockCostsOnlyARoundTrip(t *testing.T) {
	t.Parallel()
	s, c := open(t, redistest.Client(t, redistest.Single(t)), redisstore.Options{}), counter("ping", store.FixedWindow, per(5))
	for _, by := range []time.Duration{-time.Hour, time.Hour} {
		s.MisjudgeClock(by)
		expect(t, s, taking(c), store.Allowed)
	}
	if got := used(t, s, c); got != 2 {
		t.Errorf("two calls were charged %d times", got)
	}
}
