// Command benchmarks runs Breather and other Go limiters on the same work, turn
// by turn, and prints medians and ratios. It starts its own redis-server.
//
//	go run -C benchmarks .                all of it, in about ten minutes
//	go run -C benchmarks . -quick -json   the headline figures, as one object
//	go run -C benchmarks . -only memory   some parts
//
// The figures are in docs/performance.md.
//
// # Method
//
// Breather is called with a command's name, a user, a server and a channel, on the engine of a
// started bot. That has 20 commands, 40 bypass IDs and 100 grants, none of which applies to a caller.
//
// The other libraries' key is the user ID alone, and on Redis each caller has its own connection.
// sethvargo and ulule use fixed windows, because they have no token bucket that refills
// continuously. throttled uses its plain map.
//
// All get the same calls: 100,000 IDs of 18 and 19 digits in one random order, on counters that
// exist. Each ID is a new string, as it is in an event that has just been decoded. The limit is
// 1,000 a day, or 1 a day where denials are measured. The run stops at a wrong answer, at an error,
// or if a call is allowed because the store failed.
//
// They take turns of 100 ms in rotating order, for 21 rounds after a warm-up, or with -quick 60 ms
// and 15 rounds. A figure is the median of the turns. Garbage is collected between turns, so that
// no limiter pays for another's.
//
// Round trips are writes to the client's sockets, after the script is loaded. Setting up a
// connection does not count, nor do an engine's four checks a second for changed grants.
//
// The whole bot gets its interactions two at a time, nine in ten of them from the same 100 users.
// It and the plain handler take turns of a thousand. The times include the local Discord's own work.
//
// # Names in -json
//
// A speedup is the fastest other library's time divided by Breather's, and a latency ratio is the
// inverse, with one caller. A name with "policy" is for a whole policy, and any other for one
// counter. In memory the method is Do, unless the name has "acquire" or "take". On Redis a speedup
// is for 64 callers, against libraries without pipelining.
//
// # Where the time goes
//
// In memory, a call spends about a third of its time waiting for its counter to be read, and for a
// lock that the other core used last. A user's counters share one lock, so a policy of four takes
// about twice as long as one. A sliding window waits a second time, for its log. Of the other
// libraries only ulule allocates, twice for each call.
//
// On Redis with 64 callers, calls go in batches and Redis is busy most of the time. Each counter
// is a key that it must find, pass to the script and write.
package main

import (
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"os"
	"runtime"
	"runtime/pprof"
	"slices"
	"strings"
	"time"
)

// headline holds the main figures, which -json prints. One that was not
// measured is nil.
type headline struct {
	MemorySpeedup           *float64 `json:"memory_speedup,omitempty"`
	MemoryAcquireSpeedup    *float64 `json:"memory_acquire_speedup,omitempty"`
	MemoryPolicySpeedup     *float64 `json:"memory_policy_speedup,omitempty"`
	MemoryTakeSpeedup       *float64 `json:"memory_take_speedup,omitempty"`
	MemoryTextKeySpeedup    *float64 `json:"memory_text_key_speedup,omitempty"`
	MemorySlidingSpeedup    *float64 `json:"memory_sliding_speedup,omitempty"`
	MemoryAllocs            *float64 `json:"memory_allocs,omitempty"`
	BytesPerCounter         *float64 `json:"bytes_per_counter,omitempty"`
	RedisSpeedup            *float64 `json:"redis_speedup,omitempty"`
	RedisLatencyRatio       *float64 `json:"redis_latency_ratio,omitempty"`
	RedisPolicySpeedup      *float64 `json:"redis_policy_speedup,omitempty"`
	RedisPolicyLatencyRatio *float64 `json:"redis_policy_latency_ratio,omitempty"`
	RedisRoundTrips         *float64 `json:"redis_round_trips,omitempty"`
	FloodStoreShare         *float64 `json:"flood_store_share,omitempty"`
}

// A size says how much work a run does.
type size struct {
	users, counters, interactions int
	// Each candidate gets rounds turns of this length.
	rounds int
	turn   time.Duration
	// sweepWait is how long the bot and its store get to drop what has expired.
	sweepWait time.Duration
	// extras adds the rows that no headline figure needs.
	extras bool
}

// A suite is one run of the benchmarks.
type suite struct {
	size
	out      io.Writer
	headline headline
}

type part struct {
	name    string
	measure func(*suite) error
	// extra means that it gives no headline figure.
	extra bool
}

func parts() []part {
	return []part{
		{name: "memory", measure: (*suite).memorySpeed},
		{name: "allocs", measure: (*suite).allocations},
		{name: "heap", measure: (*suite).heapPerCounter},
		{name: "redis", measure: (*suite).redisSpeed},
		{name: "wire", measure: (*suite).roundTrips},
		{name: "growth", measure: (*suite).growth, extra: true},
		{name: "pauses", measure: (*suite).pauses, extra: true},
		{name: "sizing", measure: (*suite).sizing, extra: true},
		{name: "shards", measure: (*suite).shardSizing, extra: true},
		{name: "bot", measure: (*suite).wholeBot, extra: true},
	}
}

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "benchmarks:", err)
		os.Exit(1)
	}
}

func run() error {
	quick := flag.Bool("quick", false, "measure only the headline figures, in fewer rounds")
	asJSON := flag.Bool("json", false, "print the headline figures as one object, and the tables on standard error")
	only := flag.String("only", "", "run only these `parts`, separated by commas: "+strings.Join(partNames(), ", "))
	profile := flag.String("cpuprofile", "", "write a CPU profile to this `file`")
	flag.Parse()
	if flag.NArg() > 0 {
		return fmt.Errorf("unexpected argument %q", flag.Arg(0))
	}

	s := &suite{out: os.Stdout, size: size{
		users: 100_000, counters: 1_000_000, interactions: 200_000,
		rounds: 21, turn: 100 * time.Millisecond, sweepWait: 6 * time.Second, extras: true,
	}}
	if *quick {
		s.rounds = 15
		s.turn = 60 * time.Millisecond
		s.extras = false
	}
	if *asJSON {
		s.out = os.Stderr
	}
	chosen, err := s.choose(*only)
	if err != nil {
		return err
	}
	if *profile != "" {
		file, err := os.Create(*profile)
		if err != nil {
			return err
		}
		defer file.Close()
		if err := pprof.StartCPUProfile(file); err != nil {
			return err
		}
		defer pprof.StopCPUProfile()
	}
	if err := s.measure(chosen); err != nil {
		return err
	}
	encoder := json.NewEncoder(os.Stdout)
	if !*asJSON {
		fmt.Println("\nHeadline")
		encoder.SetIndent("", "  ")
	}
	return encoder.Encode(s.headline)
}

func partNames() (names []string) {
	for _, p := range parts() {
		names = append(names, p.name)
	}
	return names
}

func (s *suite) choose(only string) (chosen []part, err error) {
	if only == "" {
		return slices.DeleteFunc(parts(), func(p part) bool { return p.extra && !s.extras }), nil
	}
	for name := range strings.SplitSeq(only, ",") {
		i := slices.Index(partNames(), strings.TrimSpace(name))
		if i < 0 {
			return nil, fmt.Errorf("there is no part %q: choose from %s", name, strings.Join(partNames(), ", "))
		}
		chosen = append(chosen, parts()[i])
	}
	return chosen, nil
}

func (s *suite) measure(chosen []part) error {
	fmt.Fprintf(s.out, "%s on %s/%s, %d cores\n", runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.GOMAXPROCS(0))
	for _, p := range chosen {
		if err := p.measure(s); err != nil {
			return fmt.Errorf("%s: %w", p.name, err)
		}
	}
	return nil
}
