package queue_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/breather/breather/queue"
)

type (
	entry  = queue.Entry[string, string]
	ticket = queue.Ticket[string, string]
)

// A hall is a queue whose waiters note what happens to them.
type hall struct {
	*queue.Queue[string, string]
	t     *testing.T
	start time.Time

	mu    sync.Mutex
	notes []string
}

func inHall(t *testing.T, opts queue.Options, test func(*hall)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		h := &hall{Queue: queue.New[string, string](opts), t: t, start: time.Now()}
		defer h.Close()
		test(h)
	})
}

func (h *hall) note(name string, what any) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.notes = append(h.notes, fmt.Sprint(name, " ", what, " ", time.Since(h.start)))
}

// after lets time pass, and checks the notes since the last check.
func (h *hall) after(d time.Duration, want string) {
	h.t.Helper()
	time.Sleep(d)
	synctest.Wait()
	h.mu.Lock()
	defer h.mu.Unlock()
	if got := strings.Join(h.notes, ", "); got != want {
		h.t.Errorf("got  %s\nwant %s", got, want)
	}
	h.notes = nil
}

func (h *hall) join(e entry) *ticket {
	h.t.Helper()
	t, err := h.Join(e)
	if err != nil {
		h.t.Fatal(err)
	}
	return t
}

// wait joins, waits on a goroutine of its own, and then runs for a second.
func (h *hall) wait(ctx context.Context, e entry, attempt queue.Attempt) *ticket {
	t := h.join(e)
	go func() {
		defer t.Leave()
		if err := t.Wait(ctx, attempt); err != nil {
			h.note(e.Value, err)
			return
		}
		h.note(e.Value, "runs")
		time.Sleep(time.Second)
	}()
	synctest.Wait()
	return t
}

func inTurn(turn bool) (time.Duration, bool) { return 0, turn }

// vainly notes each attempt, and never succeeds.
func (h *hall) vainly(name string, sleep time.Duration) queue.Attempt {
	return func(turn bool) (time.Duration, bool) {
		h.note(name, map[bool]string{true: "tries", false: "looks"}[turn])
		return sleep, false
	}
}

func TestWaitQueuesRunInOrderAndApart(t *testing.T) {
	inHall(t, queue.Options{}, func(h *hall) {
		for _, name := range []string{"a1", "a2", "b1", "a3"} {
			h.wait(h.t.Context(), entry{Key: name[:1], Value: name}, inTurn)
		}
		if got := fmt.Sprint(h.Waiting("a"), h.Len()); got != "[a2 a3] 4" {
			h.t.Errorf("waiting and held: %s", got)
		}
		h.after(time.Minute, "a1 runs 0s, b1 runs 0s, a2 runs 1s, a3 runs 2s")
	})
}

func TestConcurrency(t *testing.T) {
	inHall(t, queue.Options{}, func(h *hall) {
		for _, name := range []string{"a", "b", "c"} {
			h.wait(h.t.Context(), entry{Value: name, Concurrency: 2}, inTurn)
		}
		h.after(time.Minute, "a runs 0s, b runs 0s, c runs 1s")
	})
}

func TestRefusals(t *testing.T) {
	inHall(t, queue.Options{MaxTotal: 4, MaxPerGroup: 2}, func(h *hall) {
		refused := func(e entry, want error) {
			h.t.Helper()
			if _, err := h.Join(e); !errors.Is(err, want) {
				h.t.Errorf("Join(%+v): %v, want %v", e, err, want)
			}
		}
		h.join(entry{Key: "a", Value: "first", Group: "g"})
		second := h.join(entry{Key: "b", Group: "g"})
		refused(entry{Key: "a", Size: 1}, queue.ErrFull)
		refused(entry{Key: "c", Group: "g"}, queue.ErrFull)
		refused(entry{Key: "a", Admit: func(ahead []string) bool { return ahead[0] != "first" }}, queue.ErrRefused)
		second.Leave()
		second.Leave()
		h.join(entry{Key: "c", Group: "g"})
		h.join(entry{})
		h.join(entry{})
		refused(entry{Key: "d"}, queue.ErrFull)
		h.Close()
		refused(entry{}, queue.ErrClosed)
	})
}

func TestWaiterThatSleptInVainBacksOff(t *testing.T) {
	inHall(t, queue.Options{}, func(h *hall) {
		h.wait(h.t.Context(), entry{Key: "k"}, h.vainly("a", 10*time.Millisecond))
		h.after(300*time.Millisecond, "a tries 0s, a tries 10ms, a tries 260ms")
		h.WakeLane("k")
		h.after(20*time.Millisecond, "a tries 300ms, a tries 310ms")
	})
}

func TestWakeReachesAGroupInOrder(t *testing.T) {
	inHall(t, queue.Options{}, func(h *hall) {
		for _, name := range []string{"x1", "y1", "x2", "y2"} {
			h.wait(h.t.Context(), entry{Group: name[:1]}, h.vainly(name, time.Hour))
		}
		h.after(0, "x1 tries 0s")
		h.Wake("y")
		h.after(0, "y1 looks 0s, y2 looks 0s")
		h.Wake("z")
		h.after(0, "")
		h.Wake("")
		h.after(0, "x1 tries 0s, y1 looks 0s, x2 looks 0s, y2 looks 0s")
	})
}

func TestWakePassesOverOneWhoLeaves(t *testing.T) {
	inHall(t, queue.Options{}, func(h *hall) {
		h.join(entry{})
		slow := h.join(entry{Group: "g"})
		h.wait(h.t.Context(), entry{Group: "g"}, h.vainly("a", time.Hour))
		h.Wake("g")
		slow.Leave()
		h.after(0, "a looks 0s")
	})
}

func TestMoveLetsOthersGoOn(t *testing.T) {
	inHall(t, queue.Options{}, func(h *hall) {
		stuck := h.wait(h.t.Context(), entry{Key: "shared", Value: "a"}, h.vainly("a", time.Hour))
		h.wait(h.t.Context(), entry{Key: "shared", Value: "b"}, inTurn)
		own := h.join(entry{Key: "own", Value: "c"})
		h.after(0, "a tries 0s")
		stuck.Move("own")
		h.after(2*time.Second, "b runs 0s")
		own.Leave()
		h.after(0, "a tries 2s")
	})
}

func TestWaitEnds(t *testing.T) {
	inHall(t, queue.Options{}, func(h *hall) {
		ctx, cancel := context.WithTimeoutCause(h.t.Context(), time.Second, errors.New("gives up"))
		defer cancel()
		never := func(bool) (time.Duration, bool) { return time.Hour, false }
		h.wait(ctx, entry{Value: "a"}, never)
		h.wait(h.t.Context(), entry{Value: "b"}, never)
		h.after(2*time.Second, "a gives up 1s")
		h.Close()
		h.after(0, "b queue: closed 2s")
	})
}

func TestATicketKnowsWhoIsAheadOfIt(t *testing.T) {
	q := queue.New[string, string](queue.Options{})
	var tickets []*ticket
	for _, name := range []string{"a", "b", "c"} {
		joined, err := q.Join(entry{Key: "k", Value: name})
		if err != nil {
			t.Fatal(err)
		}
		tickets = append(tickets, joined)
	}
	last := tickets[2]
	stands := func(want string) {
		t.Helper()
		if got := fmt.Sprint(last.Position(), last.Ahead()); got != want {
			t.Errorf("position and those ahead: got %s, want %s", got, want)
		}
	}
	stands("3 [a b]")
	tickets[0].Leave()
	stands("2 [b]")
	last.Leave()
	stands("0 []")
}
