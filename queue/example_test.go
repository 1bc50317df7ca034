package queue_test

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/breather/breather/queue"
)

// Jobs for one printer run one at a time, in the order in which they joined.
func Example() {
	q := queue.New[string, string](queue.Options{})
	myTurn := func(turn bool) (sleep time.Duration, done bool) { return 0, turn }

	var wg sync.WaitGroup
	for _, job := range []string{"report", "poster", "novel"} {
		ticket, err := q.Join(queue.Entry[string, string]{Key: "printer", Value: job})
		if err != nil {
			fmt.Println(err)
			continue
		}
		wg.Go(func() {
			defer ticket.Leave()
			if ticket.Wait(context.Background(), myTurn) == nil {
				fmt.Println("printing the", job)
			}
		})
	}
	wg.Wait()
	// Output:
	// printing the report
	// printing the poster
	// printing the novel
}
