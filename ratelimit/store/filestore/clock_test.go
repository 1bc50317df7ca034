package filestore

import (
	"testing"
	"testing/synctest"

	"github.com/breather/breather/ratelimit/internal/persist"
	"github.com/breather/breather/ratelimit/internal/storecalls"
)

func TestTheSystemClockIsSetBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := open(t, newPath(t), nil)
		storecalls.CheckClockSetBack(t, s, s.methods.(*persist.Store).SimulateClockStep)
	})
}
