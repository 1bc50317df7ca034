package bot

import (
	"testing"
	"testing/synctest"
	"time"
)

// synctest also fails the test if a goroutine is left.
func TestADeletionWaitsAMinuteAtMost(t *testing.T) {
	for wait, want := range map[time.Duration]time.Duration{5 * time.Second: 5 * time.Second, time.Hour: time.Minute, 0: time.Minute} {
		synctest.Test(t, func(t *testing.T) {
			var d deletions
			start := time.Now()
			var waited time.Duration
			d.after(wait, nil, func() { waited = time.Since(start) })
			<-d.close()
			if waited != want {
				t.Errorf("a notice for a wait of %v is deleted after %v", wait, waited)
			}
		})
	}
}
