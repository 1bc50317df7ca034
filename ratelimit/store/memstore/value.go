package memstore

import (
	"slices"

	"github.com/breather/breather/ratelimit/store"
)

// A packedState is a [store.State] without its log. A bucket's rate is in the slot's
// rule, which is that of the last charge.
type packedState struct {
	used           store.Amount
	expiryAndEpoch uint64 // the expiry is in the high bits
}

// epochBits leaves 44 bits for the expiry, so latestExpiry is in the year 2527.
const (
	epochBits    = 20
	epochMask    = 1<<epochBits - 1
	latestExpiry = 1<<(64-epochBits) - 1
)

func packState(state *store.State) packedState {
	expires := min(state.Expires, latestExpiry)
	return packedState{used: state.Used, expiryAndEpoch: uint64(expires)<<epochBits | uint64(state.Epoch)}
}

func (p packedState) unpack(rule *store.Rule, state *store.State) {
	state.Expires = p.expires()
	state.Used = p.used
	state.Rate = rule.Rate
	state.Epoch = uint32(p.expiryAndEpoch & epochMask)
}

func (p packedState) expires() store.Millis { return store.Millis(p.expiryAndEpoch >> epochBits) }

func (p packedState) held(rule *store.Rule) (held store.Held) {
	p.unpack(rule, &held.State)
	return held
}

// A stateWithLog can hold the state of any algorithm.
type stateWithLog struct {
	packedState
	log []store.Charge
}

func (s stateWithLog) held(rule *store.Rule) store.Held {
	held := s.packedState.held(rule)
	held.State.Log = slices.Clone(s.log)
	return held
}

// A violationHistory is one user's violations of one counter.
type violationHistory store.Strikes

func (h violationHistory) expires() store.Millis { return h.Expires }

func (h violationHistory) held(*store.Rule) store.Held { return store.Held{Strikes: store.Strikes(h)} }
