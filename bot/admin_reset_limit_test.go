package bot_test

import (
	"context"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store"
	"github.com/breather/breather/ratelimit/store/memstore"
)

func TestResetsForEveryoneAreLimitedForEachServer(t *testing.T) {
	t.Parallel()
	r := adminRig(t, setup{})
	r.manage("reset command:nothing", unchanged) // a mistake is not counted
	for range 5 {
		r.manage("reset command:shop", "Cleared")
	}
	r.uses(r.as(alice), "/shop sell", "yn")
	r.manage("reset command:shop", unchanged, "5 times in 10 minutes", stamp(10*time.Minute), "`user`")
	r.uses(r.as(alice), "/shop sell", "n")

	r.manage("reset user:1", "<@1>")
	r.private(r.as(awayAdmin).In(awayChannel).Slash("/ratelimit reset command:shop"), "Cleared")
	for range 6 {
		r.private(r.as(owner).InDM().Slash("/ratelimit reset command:shop everywhere:true"), "Cleared")
		_, err := r.Engine().Reset(r.ctx, ratelimit.Selector{Guild: home})
		r.must(err)
	}
	r.manage("reset command:ping", unchanged)
	r.discord.Advance(10 * time.Minute)
	r.manage("reset command:shop", "Cleared")
}

func TestABusyStoreIsNotSearchedForAResetForEveryone(t *testing.T) {
	t.Parallel()
	limits := newFlakyStore(t)
	r := adminRig(t, setup{engine: &ratelimit.Options{Store: limits}})
	limits.busy.Store(true)
	r.manage("reset command:shop", "That failed", "NOT Cleared")
}

func TestAServerSearchesForSharedSplitCountersOnlySoOften(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{bot: bot.Options{Admin: true}})
	private := robCommand("1/1h per member by option:target")
	private.Name = "poke"
	r.Add(robCommand("1/30m by option:target"), private)
	r.open()
	r.answer(r.as(alice).Slash("/rob target:"+carol), "ran")
	r.answer(r.as(alice).Slash("/poke target:"+carol), "ran")
	status := func(command string, want ...string) {
		t.Helper()
		r.answer(r.as(admin).Slash("/ratelimit status command:"+command+" user:"+alice), want...)
	}
	for range 20 {
		status("rob", "One `target`")
	}
	status("rob", "20 times in 10 minutes", stamp(10*time.Minute))
	status("poke", "`target: "+carol+"`")
	r.answer(r.as(admin).Slash("/ratelimit reset user:"+alice), "Cleared 1 cooldown", "could not be given a fresh count", "20 times in 10 minutes")

	r.discord.Advance(10 * time.Minute)
	r.answer(r.as(admin).Slash("/ratelimit reset user:"+alice), "they have a fresh count")
	r.answer(r.as(alice).Slash("/rob target:"+carol), "ran")
}

func TestAFreshCountThatNeedsNoSearchIsNotLimited(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{bot: bot.Options{Admin: true}})
	r.Add(robCommand("1/30m, 100/1h per guild by option:target"))
	r.open()
	r.answer(r.as(alice).Slash("/rob target:"+carol), "ran")
	for range 20 {
		r.answer(r.as(admin).Slash("/ratelimit status command:rob user:"+alice), "`target: "+carol+"`")
	}
	r.answer(r.as(admin).Slash("/ratelimit reset user:"+alice), "they have a fresh count")
	r.answer(r.as(alice).Slash("/rob target:"+carol), "ran")
}

func TestASearchUnderALimitOnAllCommandsIsCounted(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{bot: bot.Options{Admin: true}})
	r.Add(robCommand("1/1h per member by option:target"))
	r.open()
	r.must(r.Engine().SetOverride(r.ctx, ratelimit.Override{Guild: home, Limit: "100/1h per guild by channel"}))
	r.answer(r.as(alice).Slash("/rob target:"+carol), "ran")
	status := "/ratelimit status command:rob user:" + alice
	for range 20 {
		r.answer(r.as(admin).Slash(status), "`target: "+carol+"`")
	}
	r.answer(r.as(admin).Slash(status), "20 times in 10 minutes")
}

// A scannedStore counts the resets that a member's index cannot serve.
type scannedStore struct {
	*memstore.Store
	scans atomic.Int64
}

func (s *scannedStore) Reset(ctx context.Context, filter store.Filter) (store.Cleared, error) {
	if filter.User == "" || filter.Guild == "" {
		s.scans.Add(1)
	}
	return s.Store.Reset(ctx, filter)
}

func TestAMembersResetIsOneSearchForAllCommands(t *testing.T) {
	t.Parallel()
	s := &scannedStore{Store: memstore.New(memstore.Options{})}
	t.Cleanup(func() { _ = s.Close() })
	r := newRig(t, setup{bot: bot.Options{Admin: true}, engine: &ratelimit.Options{Store: s}})
	var uses []string
	for i := range 12 {
		command := robCommand("1/30m by option:target")
		command.Name += strconv.Itoa(i)
		r.Add(command)
		uses = append(uses, "/"+command.Name+" target:"+[]string{carol, admin}[i%2])
	}
	r.open()
	for _, use := range uses {
		r.answer(r.as(alice).Slash(use), "ran")
	}
	r.answer(r.as(admin).Slash("/ratelimit reset user:"+alice), "they have a fresh count")
	if scans := s.scans.Load(); scans != 1 {
		t.Errorf("the reset scanned the store %d times, want 1", scans)
	}
	for _, use := range uses {
		r.answer(r.as(alice).Slash(use), "ran")
	}
	status := "/ratelimit status command:rob0 user:" + alice
	for range 19 {
		r.answer(r.as(admin).Slash(status), "One `target`")
	}
	r.answer(r.as(admin).Slash(status), "20 times in 10 minutes")
}
