package redisstore

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/breather/breather/ratelimit/store"
)

var errBadReply = errors.New("redisstore: Redis sent a reply that the store's script does not give")

// scriptError turns a script's error message into one for the user.
func scriptError(message string) error {
	_, rest, found := strings.Cut(message, unreadableFormat)
	if !found {
		return errors.New(message)
	}
	var version int
	if _, err := fmt.Sscan(rest, &version); err == nil && version > format && version <= maxFormat {
		return newerFormat(strconv.Itoa(version))
	}
	return errors.New("it holds data that Breather did not write")
}

func newerFormat(version string) error {
	return fmt.Errorf("it has format version %.20s, and this version of Breather reads only %d", version, format)
}

// A packer writes what the scripts read with struct.unpack.
type packer []byte

func (p *packer) uint(n, size int) {
	for i := range size {
		*p = append(*p, byte(n>>(8*i)))
	}
}

func (p *packer) flag(set bool) {
	*p = append(*p, 0)
	if set {
		(*p)[len(*p)-1] = 1
	}
}

func (p *packer) doubles(values ...float64) {
	for _, x := range values {
		*p = binary.LittleEndian.AppendUint64(*p, math.Float64bits(x))
	}
}

// An unpacker reads what the scripts write with struct.pack. Past its end it
// gives zeros, and notes that it is short.
type unpacker struct {
	rest  string
	short bool
}

func (u *unpacker) bytes(n uint64) string {
	if n > uint64(len(u.rest)) {
		u.rest, u.short = "", true
		return ""
	}
	text := u.rest[:n]
	u.rest = u.rest[n:]
	return text
}

func (u *unpacker) uint(size uint64) (n uint64) {
	text := u.bytes(size)
	for i := range len(text) {
		n |= uint64(text[i]) << (8 * i)
	}
	return n
}

func (u *unpacker) number() int64        { return int64(math.Float64frombits(u.uint(8))) }
func (u *unpacker) millis() store.Millis { return store.Millis(u.number()) }
func (u *unpacker) amount() store.Amount { return store.Amount(u.number()) }

// unpackValue starts after a value's format, which the script has checked. An
// absent value reads as zeros.
func unpackValue(value string) unpacker { return unpacker{rest: value[min(len(value), 1):]} }

func unpackStrikes(value string) store.Strikes {
	u := unpackValue(value)
	return store.Strikes{Expires: u.millis(), Last: u.millis(), PenaltyEnd: u.millis(), Count: int32(u.uint(4))}
}

// unpackState also reports whether the state is an excerpt of a long log, which
// holds only for the cost that was asked about and until its first charge expires.
func unpackState(rule *store.Rule, value string) (state store.State, excerpt bool) {
	u := unpackValue(value)
	if rule.Algorithm != store.SlidingWindow {
		return store.State{Expires: u.millis(), Used: u.amount(), Rate: u.amount(), Epoch: uint32(u.uint(3))}, false
	}
	expires := u.millis()
	total := u.amount()
	leftOut := u.uint(4)
	_ = u.uint(4) // the number of entries
	state = store.State{Expires: expires, Epoch: uint32(u.uint(3)), Log: make([]store.Charge, len(u.rest)/logEntrySize)}
	for i := range state.Log {
		state.Log[i] = store.Charge{Expires: u.millis(), Amount: (total - u.amount() + logTotalWrap) % logTotalWrap}
		if i == 0 {
			state.Used = state.Log[0].Amount
		} else {
			state.Log[i-1].Amount -= state.Log[i].Amount
		}
	}
	return state, leftOut > 0
}
