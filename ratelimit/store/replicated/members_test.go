package replicated

import (
	"testing"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/ratelimit/internal/storecalls"
	"github.com/breather/breather/ratelimit/store"
)

func TestAMembersResetVisitsOnlyTheirKeys(t *testing.T) {
	client, clock := redistest.Client(t, redistest.Single(t)), &testClock{}
	a, b := open(t, client, Options{Now: clock.now}), open(t, client, Options{Now: clock.now})
	storecalls.FillServer(t, a)
	exchange(t, a, b)
	visits := func(user string) (n int) {
		b.replica.forEachCandidate(store.Filter{Guild: storecalls.Guild, User: user}, func(*keyState, store.Millis) { n++ })
		return n
	}
	if n := visits("7"); n != 2 {
		t.Errorf("a reset visits %d keys, want 2", n)
	}
	storecalls.ResetMember(t, b, "7")

	clock.add(24 * 60 * 60 * 1000)
	b.replica.sweep()
	if n := visits("8"); n != 0 {
		t.Errorf("%d expired keys are left in the index", n)
	}
}
