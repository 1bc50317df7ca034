// Package queue lets callers wait their turn, first in, first out, in a separate
// wait queue for each key.
//
// It knows nothing of limits. The caller at the head of a wait queue tries whatever it
// is waiting for, and says how long to sleep before trying again:
//
//	ticket, err := q.Join(queue.Entry[string, int]{Key: user, Size: 3})
//	if err != nil {
//		return err
//	}
//	defer ticket.Leave()
//	if err := ticket.Wait(ctx, try); err != nil {
//		return err
//	}
//	return work()
//
// A waiter that finds itself held by something else can [Ticket.Move] to the wait queue
// for that, and so let those behind it go on.
//
// Each caller waits on its own goroutine. The queue starts none, and a wait queue
// that is empty takes no memory.
package queue
