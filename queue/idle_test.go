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
	if q.lanes.Len() != 2 {
		t.Errorf("%d lanes are kept, and 2 are in use", q.lanes.Len())
	}
	for _, ticket := range tickets {
		ticket.Leave()
	}
	if !reflect.ValueOf(q.lanes).IsZero() || !reflect.ValueOf(q.groups).IsZero() || q.Len() != 0 {
		t.Errorf("an idle queue holds %v, %v", q.lanes, q.groups)
	}
}
