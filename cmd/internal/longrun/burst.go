package longrun

import (
	"math/rand/v2"
	"sync"
	"time"
)

const (
	// senders is how many events may be on their way at once.
	senders = 24
	// callGap sets the pace at 200 calls a second, if the machine can keep it.
	callGap = 5 * time.Millisecond
	// callsPerBurst is the least. A burst goes on until its trouble is over.
	callsPerBurst = 120
)

// A burst is a stretch of calls with at most one trouble, after which all answers are checked.
type burst struct {
	*run
	trouble  *trouble
	overHTTP bool
	// random is the burst's own, so that its length changes nothing in the next one.
	random *rand.Rand
	latest *call

	exchanges list[exchange]
	// waiting counts the calls that have yet to get their final answer.
	waiting sync.WaitGroup
}

func (r *run) newBurst(t *trouble, overHTTP bool) *burst {
	return &burst{run: r, trouble: t, overHTTP: overHTTP, random: rand.New(rand.NewPCG(r.schedule.Uint64(), 0))}
}

// A step is something that a user does. It is chosen first, so that the seed alone decides it.
type step func()

func (b *burst) happen() {
	if b.overHTTP {
		defer b.useHTTP()()
	}
	steps := make(chan step)
	var sending sync.WaitGroup
	for range senders {
		sending.Go(func() {
			for s := range steps {
				s()
			}
		})
	}
	b.pace(steps)
	close(steps)
	sending.Wait()
	b.waiting.Wait()

	for _, e := range b.exchanges.all() {
		b.findings.addError(e.check())
		if e.Err() == nil {
			e.Forget() // Discord then refuses any further answer
		}
	}
	b.checkRejections(b.overHTTP)
}

// pace sends a third of the calls before the trouble, and at least a third after it.
func (b *burst) pace(steps chan<- step) {
	ticker := time.NewTicker(callGap)
	defer ticker.Stop()
	sendThird := func() {
		for range callsPerBurst / 3 {
			<-ticker.C
			steps <- b.newStep()
		}
	}
	sendThird()
	over := make(chan struct{})
	go func() {
		defer close(over)
		if b.trouble != nil {
			b.trouble.happen(b.run)
		}
	}()
	for going := true; going; {
		sendThird()
		select {
		case <-over:
			going = false
		default:
		}
	}
	sendThird()
}

func (b *burst) newStep() step {
	switch roll := b.random.IntN(100); {
	case roll < 5:
		return b.newServerCommand()
	case roll < 10 && (b.trouble == nil || !b.trouble.affectsStore):
		return b.newOwnerReset()
	default:
		c := b.newCall()
		return func() { b.send(c) }
	}
}
