package bot_test

import (
	"runtime"
	"slices"
	"testing"
	"weak"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/ratelimit"
)

// mostAreFreed allows for a few that stay, because the runtime keeps some stopped timers until they are due.
func mostAreFreed[T any](calls []weak.Pointer[T]) bool {
	kept := slices.DeleteFunc(slices.Clone(calls), func(c weak.Pointer[T]) bool { return c.Value() == nil })
	return len(kept) < len(calls)/2
}

func TestFinishedCallsUnderConcurrentAreFreed(t *testing.T) {
	t.Parallel()
	r := newRouter(t, setup{})
	handled := make(chan weak.Pointer[bot.Context], 1)
	r.Slash("job", "-", "99/h concurrent 9", func(c *bot.Context) error {
		handled <- weak.Make(c)
		return c.Reply("done")
	})
	r.Limit("task", "99/h concurrent 1")
	r.open()

	var bySlash []weak.Pointer[bot.Context]
	var byAdmit []weak.Pointer[ratelimit.Waiting]
	for range 40 {
		sent, _ := r.slash(alice, "/job")
		r.answer(sent, "done")
		bySlash = append(bySlash, <-handled)
		_, i := r.slash(alice, "/task")
		place := new(ratelimit.Waiting) // only the call leads to this
		r.allows("the task", r.Admit(i, "task", bot.AdmitOptions{Queued: func(w ratelimit.Waiting) { *place = w }}), true)
		byAdmit = append(byAdmit, weak.Make(place))
	}
	r.eventually("the calls are freed", func() bool {
		runtime.GC()
		return mostAreFreed(bySlash) && mostAreFreed(byAdmit)
	})
}
