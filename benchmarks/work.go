package main

import (
	"math/rand/v2"
	"strconv"
	"sync/atomic"
	"time"
)

// A quota is a limit in terms that every contender has.
type quota struct {
	calls int
	per   time.Duration
}

const day = 24 * time.Hour

// ample denies nobody during a race, and refills so slowly that a charged
// counter stays live.
func ample() quota { return quota{1000, day} }

// spent denies every call but a user's first.
func spent() quota { return quota{1, day} }

// Snowflakes from these instants, in Discord's milliseconds, have 18 or 19 digits.
const (
	firstMillis = 1e17 / (1 << 22) * 1.01
	lastMillis  = 1.5e18 / (1 << 22)
)

// snowflakes returns n different IDs. They depend only on n and the seed.
func snowflakes(n int, seed uint64) []string {
	random := rand.New(rand.NewPCG(seed, 0))
	ids := make([]string, n)
	step := (lastMillis - firstMillis) / float64(n)
	for i, place := range random.Perm(n) {
		millis := uint64(firstMillis + step*float64(place))
		ids[i] = strconv.FormatUint(millis<<22|random.Uint64N(1<<22), 10)
	}
	return ids
}

// The seeds keep the IDs of different things apart.
const (
	userSeed = iota
	placeSeed
	roleSeed
	exemptSeed
	trafficSeed
)

// traffic returns the order in which users call: at random, ten times each on
// average. The strings are those that a limiter has stored as keys, which spares
// a map the comparing of their bytes.
func traffic(users []string) []string {
	random := rand.New(rand.NewPCG(trafficSeed, 0))
	calls := make([]string, 10*len(users))
	for i := range calls {
		calls[i] = users[random.IntN(len(users))]
	}
	return calls
}

// A dial is a clock that moves only when it is turned.
type dial struct{ elapsed atomic.Int64 }

func (d *dial) turn(by time.Duration) { d.elapsed.Add(int64(by)) }

func (d *dial) now() time.Time { return time.Unix(1_767_225_600, d.elapsed.Load()) }
