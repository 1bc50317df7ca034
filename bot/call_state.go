package bot

import "sync/atomic"

// A state says who has to answer the user. A call only moves down this list.
type state int32

const (
	// deciding means that the handler has not started.
	deciding state = iota
	// running means that the handler has started, and the bot answers if the handler does not.
	running
	// selfAnswering means that the handler answers through the session, unseen by the bot.
	selfAnswering
	// answered means that the bot has given the final reply. No handler starts after that.
	answered
)

type atomicState struct{ value atomic.Int32 }

func (s *atomicState) load() state { return state(s.value.Load()) }

func (s *atomicState) swap(to state) state { return state(s.value.Swap(int32(to))) }

// move changes the state only if it is from, and reports whether it did.
func (s *atomicState) move(from, to state) bool {
	return s.value.CompareAndSwap(int32(from), int32(to))
}
