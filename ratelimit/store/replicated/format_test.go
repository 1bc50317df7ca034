package replicated

import (
	"encoding/json"
	"log/slog"
	"maps"
	"os"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/ratelimit/store"
)

const entriesKey = "breather:{replicated:}:facts"

// A dump is the whole content of a Redis.
type dump struct {
	Hashes     map[string]map[string]string
	SortedSets map[string]map[string]int64
}

// loadVersion1 fills a Redis with what version 1 wrote. Under three limits of 10
// in ten hours, Alice took 5, got 1 back and earned a penalty. Bob was reset.
func loadVersion1(t *testing.T) *redis.Client {
	data, err := os.ReadFile("testdata/v1.json")
	must(t, err)
	var d dump
	must(t, json.Unmarshal(data, &d))
	client := redistest.Client(t, redistest.Single(t))
	for key, fields := range d.Hashes {
		must(t, client.HSet(t.Context(), key, fields).Err())
	}
	for key, members := range d.SortedSets {
		for member, score := range members {
			must(t, client.ZAdd(t.Context(), key, redis.Z{Member: member, Score: float64(score)}).Err())
		}
	}
	return client
}

func TestReadsVersion1(t *testing.T) {
	t.Parallel()
	clock := new(testClock)
	clock.set(hour)
	s, fixed := open(t, loadVersion1(t), Options{Now: clock.now}), counter(store.FixedWindow, 10*one, 10*hour)
	expectRemaining(t, s.replica, fixed, 6*one)
	expectRemaining(t, s.replica, counter(store.SlidingWindow, 10*one, 10*hour), 6*one)
	expectRemaining(t, s.replica, counter(store.TokenBucket, 10*one, 10*hour), 7*one)
	expectRemaining(t, s.replica, forUser(fixed, "bob {a:*}"), 10*one)
	if got := s.replica.peek(escalating(fixed, hour)); got.Violations != 1 || got.PenaltyEnd != start+2*hour {
		t.Errorf("the counter reads %+v, want one violation and a penalty of two hours", got)
	}
}

func TestANewerFormatIsRefusedUntouched(t *testing.T) {
	t.Parallel()
	client := loadVersion1(t)
	must(t, client.HSet(t.Context(), entriesKey, "format", 2).Err())
	before := client.HGetAll(t.Context(), entriesKey).Val()

	s, req := open(t, client, Options{}), request(store.Take, counter(store.FixedWindow, one, day))
	must(t, s.Decide(t.Context(), req))
	for _, err := range []error{req.Outage, s.Close()} {
		if err == nil || !strings.Contains(err.Error(), "format 2") {
			t.Errorf("the error is %v, want one that names the format", err)
		}
	}
	if after := client.HGetAll(t.Context(), entriesKey).Val(); !maps.Equal(before, after) || client.TTL(t.Context(), entriesKey).Val() > 0 {
		t.Errorf("the data was changed to %q", after)
	}
}

func TestOtherEntriesAreReadDespiteADamagedOne(t *testing.T) {
	t.Parallel()
	client := loadVersion1(t)
	must(t, client.HSet(t.Context(), entriesKey, "7001:1", "garbage").Err())
	must(t, client.HDel(t.Context(), entriesKey, "7001:2").Err())
	var log strings.Builder
	s := open(t, client, Options{Now: new(testClock).now, Logger: slog.New(slog.NewTextHandler(&log, nil))})
	expectRemaining(t, s.replica, counter(store.TokenBucket, 10*one, 10*hour), 6*one)
	if !strings.Contains(log.String(), "garbage") {
		t.Errorf("the log does not show the damage:\n%s", &log)
	}
}

func TestDecodeNamesTheFault(t *testing.T) {
	const window, bucket = "bot:::::policy:ping:user:w1:fixed-window:p", "bot:::::policy:ping:user:w1:token-bucket:p"
	for text, cause := range map[string]string{
		"":                                      "kind",
		"w 1 2 three":                           "three",
		"w 1 2 3 4 5 6 7 8 9 bot":               "parts",
		"w 1 2 3 4 5 6 7 8 9 " + bucket:         "wrong kind",
		"x 1 2 3 4 5 6 " + window:               "wrong kind",
		"b 1 2 3 4 5 6 7 8 9 0 0 1 1 " + bucket: "never refills",
	} {
		if _, err := decodeEntry(text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q gives %v, want an error that says %q", text, err, cause)
		}
	}
}
