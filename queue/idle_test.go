package queue

import (
	"reflect"
	"testing"
)

func TestIdleQueueHoldsNothing(t *testing.T) {
	q := New[int, int](Options{})
	var tickets []*Ticket[int, int]
	for key := range 10 {
		ticket, err := q.Join(Entry[int, int]{Key: key, Group: "g"})
		if err != nil {
			t.Fatal(err)
		}
		ticket.Move(key % 2)
		tickets = append(tickets, ticket)
	}
	if q.byKey.Len() != 2 {
		t.Errorf("%d wait queues are kept, and 2 are in use", q.byKey.Len())
	}
	for _, ticket := range tickets {
		ticket.Leave()
	}
	if !reflect.ValueOf(q.byKey).IsZero() || !reflect.ValueOf(q.groups).IsZero() || q.Len() != 0 {
		t.Errorf("an idle queue holds %v, %v", q.byKey, q.groups)
	}
}
