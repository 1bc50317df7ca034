package background_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/breather/breather/ratelimit/internal/background"
)

func TestAStoppedGroupWaitsAndStartsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		group, ctx := background.New()
		ended := false
		started := group.Go(func() {
			<-ctx.Done()
			time.Sleep(time.Second)
			ended = true
		})
		group.Stop()
		if group.Go(func() { t.Error("a goroutine ran after Stop") }) {
			t.Error("Go reported a start after Stop")
		}
		group.Wait()
		if !started || !ended {
			t.Errorf("after Wait, started is %v and ended is %v", started, ended)
		}
	})
}
