package longrun

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"runtime"
	"slices"
	"strings"
	"time"
)

const (
	// sampleEvery is the bytes between two samples of the heap profile.
	sampleEvery = 2 << 10
	// These cover the caches that follow users and servers, and the error of sampling.
	spareBytes      = 1 << 20
	spareGoroutines = 4
	// sweepTime is how long the bot may take to drop what has expired.
	sweepTime = 2500 * time.Millisecond
)

// notMeasured holds the starts of function names.
var notMeasured = []string{
	"bot/bottest.", "cmd/", "internal/testing/", // the test itself
	"ratelimit/store/memstore.",              // a fallback's counters, which expire by the real clock
	"ratelimit/store/redisstore.joinLua",     // a fixed number of scripts, of which some are first needed late
	"ratelimit.(*statsShard).countViolation", // likewise, a count for each command and shard of the stats
}

// A footprint is what the bots hold, by the function that allocated or runs it. It leaves out the
// test itself, and the pools of connections, whose size follows the load and has a limit.
type footprint struct{ bytes, goroutines amounts }

type amounts map[string]float64

// letExpire moves Discord's clock and the bots' past all that they remember of an event.
func (r *run) letExpire() {
	for _, s := range r.shards {
		r.await("the queues to empty", func() bool { return s.process.engine.Stats().Queued == 0 })
	}
	time.Sleep(sweepTime) // for the replies to text commands, which nothing waits for
	r.reload()            // which drops the policies that were compiled for servers, as many as were in use
	r.checkRejections(false)
	r.discord.Forget()
	r.rejectionsSeen = 0
	r.discord.Advance(time.Hour)
	time.Sleep(sweepTime)
}

// checkGrowth gives background work some time to finish before it reports anything.
func (r *run) checkGrowth(before footprint) {
	err := measure().checkAgainst(before)
	for tries := 0; err != nil && tries < 3; tries++ {
		time.Sleep(sweepTime)
		err = measure().checkAgainst(before)
	}
	r.findings.addError(err)
}

func (f footprint) checkAgainst(before footprint) error {
	if growth, where := f.bytes.growthSince(before.bytes); growth > spareBytes {
		return fmt.Errorf("the heap grew by %.0f bytes, mostly from %s", growth, where)
	}
	if growth, where := f.goroutines.growthSince(before.goroutines); growth > spareGoroutines {
		return fmt.Errorf("%.0f goroutines were left behind, mostly in %s", growth, where)
	}
	return nil
}

func (a amounts) growthSince(before amounts) (growth float64, where string) {
	changes := maps.Clone(a)
	for function, amount := range before {
		changes[function] -= amount
	}
	for _, change := range changes {
		growth += change
	}
	functions := slices.SortedFunc(maps.Keys(changes), func(a, b string) int { return cmp.Compare(changes[b], changes[a]) })
	var largest []string
	for _, function := range functions[:min(5, len(functions))] {
		largest = append(largest, fmt.Sprintf("%s (%.0f)", function, changes[function]))
	}
	return growth, strings.Join(largest, ", ")
}

func measure() footprint {
	// A pool's contents outlast one collection, and the profile is up to two behind.
	for range 4 {
		runtime.GC()
	}
	f := footprint{amounts{}, amounts{}}
	heap := readProfile(func(records []runtime.MemProfileRecord) (int, bool) { return runtime.MemProfile(records, false) })
	for _, record := range heap {
		if function, ours := ownerOf(record.Stack()); ours && record.InUseObjects() > 0 {
			size := float64(record.InUseBytes()) / float64(record.InUseObjects())
			chanceOfSample := 1 - math.Exp(-size/sampleEvery)
			f.bytes[function] += float64(record.InUseBytes()) / chanceOfSample
		}
	}
	for _, record := range readProfile(runtime.GoroutineProfile) {
		if function, ours := ownerOf(record.Stack()); ours {
			f.goroutines[function]++
		}
	}
	return f
}

func readProfile[Record any](read func([]Record) (n int, fits bool)) []Record {
	var records []Record
	for {
		n, fits := read(records)
		if fits {
			return records[:n]
		}
		records = make([]Record, 2*n)
	}
}

// ownerOf finds the innermost function outside the standard library, and says whether it is a bot's.
func ownerOf(stack []uintptr) (function string, ours bool) {
	const breather = "github.com/breather/breather/"
	frames := runtime.CallersFrames(stack)
	for more := true; more; {
		var frame runtime.Frame
		frame, more = frames.Next()
		if host, _, isPath := strings.Cut(frame.Function, "/"); !isPath || !strings.Contains(host, ".") {
			continue
		}
		name, isBreather := strings.CutPrefix(frame.Function, breather)
		if strings.HasPrefix(name, "internal/boundedmap.") || strings.HasPrefix(name, "internal/shrinkmap.") {
			continue // the map's user says more
		}
		if !isBreather {
			return name, strings.HasPrefix(name, "github.com/bwmarrin/discordgo.")
		}
		return name, !slices.ContainsFunc(notMeasured, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
	}
	return "", false
}
