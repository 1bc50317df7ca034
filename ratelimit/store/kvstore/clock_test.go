package kvstore_test

import (
	"testing"
	"testing/synctest"

	"github.com/breather/breather/ratelimit/internal/storecalls"
	"github.com/breather/breather/ratelimit/store/kvstore"
)

func TestTheSystemClockIsSetBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := open(t, &mapBackend{}, kvstore.Options{})
		storecalls.CheckClockSetBack(t, s, s.SimulateClockStep)
	})
}
