package kvstore_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/breather/breather/ratelimit/internal/storecalls"
	"github.com/breather/breather/ratelimit/store/kvstore"
)

func counting(calls *int) func(context.Context) error {
	return func(context.Context) error {
		*calls++
		return nil
	}
}

func TestAMembersResetReadsOnlyTheirKeys(t *testing.T) {
	var gets, lists int
	backend := &flaky{beforeGet: counting(&gets), beforeList: counting(&lists)}
	expectReset := func(s *kvstore.Store, user string, wantLists int) {
		t.Helper()
		gets, lists = 0, 0
		storecalls.ResetMember(t, s, user)
		if gets != 2 || lists != wantLists {
			t.Errorf("the reset of %s made %d gets and %d lists, want 2 and %d", user, gets, lists, wantLists)
		}
	}
	s := open(t, backend, kvstore.Options{})
	storecalls.FillServer(t, s)
	expectReset(s, "1", 0)

	restarted := open(t, backend, kvstore.Options{})
	backend.afterList = always
	filter := storecalls.Everything()
	filter.Guild, filter.User = storecalls.Guild, "2"
	if _, err := restarted.Reset(t.Context(), filter); err == nil {
		t.Error("a reset succeeded though the keys could not be listed")
	}
	backend.afterList = nil
	expectReset(restarted, "2", 1)
	expectReset(restarted, "3", 0)
}

func TestASweepFindsTheMembersOfAnotherProcess(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		backend := &mapBackend{}
		s := open(t, backend, kvstore.Options{SweepEvery: time.Second})
		storecalls.FillServer(t, open(t, backend, kvstore.Options{}))
		time.Sleep(2 * time.Second)
		storecalls.ResetMember(t, s, "1")
	})
}
