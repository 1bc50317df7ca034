package storecalls

import (
	"strconv"
	"testing"
	"time"

	"github.com/breather/breather/ratelimit/store"
)

// Guild is the server of [FillServer].
const Guild = "900"

// FillServer gives each of the members "1" to "50" a counter, and a violation of the
// counter that they share.
func FillServer(t testing.TB, s store.Store) {
	t.Helper()
	shared := Call("", Escalating(time.Minute))
	shared.Counters[0].Subject.Guild = Guild
	Decide(t, s, shared)
	for i := range 50 {
		own := Call(strconv.Itoa(i+1), Rule(store.SlidingWindow, 1, time.Minute))
		own.Counters[0].Subject.Guild = Guild
		Decide(t, s, own)
		shared.User = own.User
		Decide(t, s, shared)
	}
}

// ResetMember resets a member of [FillServer], and fails the test unless both their keys are cleared.
func ResetMember(t testing.TB, s store.Store, user string) {
	t.Helper()
	cleared, err := s.Reset(t.Context(), store.Filter{Prefixes: []string{prefix}, Guild: Guild, User: user})
	if want := (store.Cleared{Counters: 1, Violations: 1}); err != nil || cleared != want {
		t.Errorf("the reset of member %s cleared %+v (%v), want %+v", user, cleared, err, want)
	}
}
