package acceptance_test

import (
	"testing"
	"time"

	"github.com/alicebob/miniredis/v2"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/ratelimit"
)

// Only miniredis has a clock that a test can set.
func TestAScheduledResetGoesByRedissClock(t *testing.T) {
	t.Parallel()
	server := miniredis.RunT(t)
	// The day on which Berlin's clocks go forward has 23 hours.
	midnight := time.Date(2041, time.March, 30, 23, 0, 0, 0, time.UTC)
	server.SetTime(midnight.Add(-time.Hour))
	p := start(t, `commands: {daily: {max: 1, reset: "0 0 * * *", timezone: Europe/Berlin}}`,
		ratelimit.Options{Store: openRedis(t, redistest.Client(t, server.Addr()))})
	for _, want := range []time.Time{midnight, midnight.Add(23 * time.Hour)} {
		p.await(by(ann, "daily"), "allowed")
		if d := p.take(by(ann, "daily"), "allowed", "limit"); !d.Reset.Equal(want) {
			t.Fatalf("the window ends at %v, want %v", d.Reset.UTC(), want)
		}
		server.SetTime(want)
	}
}
