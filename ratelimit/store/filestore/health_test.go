package filestore

import (
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/breather/breather/internal/sampledlog"
)

func TestAFaultEndsWhenTheFileGrowsOrWritesStopFailing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := health{log: sampledlog.New(slog.New(slog.DiscardHandler), nil)}
		for i, write := range []struct {
			after    time.Duration
			err      error
			size     int64
			degraded bool
		}{
			{0, nil, 10, false}, {0, errDisk, 10, true}, {time.Second, nil, 10, true}, {0, nil, 11, false},
			{0, errDisk, 11, true}, {4 * time.Minute, errDisk, 11, true}, {4 * time.Minute, nil, 11, true}, {time.Minute, nil, 11, false},
		} {
			time.Sleep(write.after)
			h.record(write.err, write.size)
			if h.degraded() != write.degraded {
				t.Errorf("after write %d, degraded is %t", i, h.degraded())
			}
		}
	})
}
