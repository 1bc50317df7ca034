package memstore_test

import (
	"testing"
	"testing/synctest"

	"github.com/breather/breather/ratelimit/internal/storecalls"
	"github.com/breather/breather/ratelimit/store/memstore"
)

func TestTheSystemClockIsSetBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := memstore.New(memstore.Options{})
		defer s.Close()
		storecalls.CheckClockSetBack(t, s, s.SimulateClockStep)
	})
}
