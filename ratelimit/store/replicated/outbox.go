package replicated

import "github.com/breather/breather/ratelimit/store"

// revised marks a change to one of this process's facts.
func (t *table) revised(f *fact) {
	f.revision++
	t.queue(f)
}

func (t *table) queue(f *fact) {
	if !f.queued {
		f.queued, t.outbox = true, append(t.outbox, f)
	}
}

// queueAll is for a Redis that has lost data. It includes the facts of other
// processes, which may be gone.
func (t *table) queueAll() {
	t.each(func(l *ledger, _ store.Millis) {
		if l.lastReset != nil {
			t.queue(l.lastReset)
		}
		for _, f := range l.facts {
			t.queue(f)
		}
	})
}

func (t *table) unsent() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return len(t.outbox)
}

// dequeue takes up to n of the oldest facts out, and encodes them as they stand.
func (t *table) dequeue(n int) (facts []*fact, encoded []string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	n = min(n, len(t.outbox))
	facts = t.outbox[:n:n]
	if t.outbox = t.outbox[n:]; len(t.outbox) == 0 {
		t.outbox = nil
	}
	for _, f := range facts {
		f.queued, encoded = false, append(encoded, f.encode())
	}
	return facts, encoded
}

// requeue takes back facts that may not have arrived.
func (t *table) requeue(facts []*fact) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, f := range facts {
		t.queue(f)
	}
}
