package bot_test

import (
	"runtime"
	"testing"
	"weak"

	"github.com/breather/breather/bot"
)

func TestAFinishedCallUnderConcurrentIsFreed(t *testing.T) {
	t.Parallel()
	r := newRouter(t, setup{})
	handled := make(chan weak.Pointer[bot.Context], 1)
	r.Slash("job", "-", "9/h concurrent 1", func(c *bot.Context) error {
		handled <- weak.Make(c)
		return c.Reply("done")
	})
	r.Limit("task", "9/h concurrent 1")
	r.open()

	sent, _ := r.slash(alice, "/job")
	r.answer(sent, "done")
	bySlash := <-handled
	_, i := r.slash(alice, "/task")
	r.allows("the task", r.Admit(i, "task"), true)
	byAdmit := weak.Make(i)

	r.eventually("both calls are freed", func() bool {
		runtime.GC()
		return bySlash.Value() == nil && byAdmit.Value() == nil
	})
}
