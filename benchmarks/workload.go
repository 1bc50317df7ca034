package main

import (
	"math/rand/v2"
	"strconv"
	"sync/atomic"
	"time"
)

// A rateLimit is a limit that every candidate can express.
type rateLimit struct {
	calls int
	per   time.Duration
}

const day = 24 * time.Hour

// generousLimit denies nobody during a comparison, and refills so slowly that a charged
// counter stays live.
func generousLimit() rateLimit { return rateLimit{1000, day} }

// oneCallLimit denies every call but a user's first.
func oneCallLimit() rateLimit { return rateLimit{1, day} }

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
// average. The strings are the same ones that a limiter has stored as keys, so
// a map need not compare their bytes.
func traffic(users []string) []string {
	random := rand.New(rand.NewPCG(trafficSeed, 0))
	calls := make([]string, 10*len(users))
	for i := range calls {
		calls[i] = users[random.IntN(len(users))]
	}
	return calls
}

// A manualClock moves only when advance is called.
type manualClock struct{ elapsed atomic.Int64 }

func (c *manualClock) advance(by time.Duration) { c.elapsed.Add(int64(by)) }

func (c *manualClock) now() time.Time { return time.Unix(1_767_225_600, c.elapsed.Load()) }
