package endpoint

import (
	"container/list"
	"errors"
	"io"
	"sync"
)

const (
	// chunkSize is more than most interactions have. A body's last chunk is outside
	// the budget, so a body that fits one chunk is never dropped, whatever others send.
	chunkSize = 16 << 10
	// maxUnverified is the budget for the full chunks of all bodies together.
	maxUnverified = 32 << 20
)

var (
	errDropped  = errors.New("too many large requests are arriving at once")
	errUnsigned = errors.New("invalid request signature")
)

// unverified holds the bodies whose signatures have not been checked. Anyone can start one and
// never finish it. If a full budget refused new bodies, those would keep Discord's out. So it
// drops the oldest: Discord's take a moment to arrive. The zero value is ready to use.
type unverified struct {
	mu sync.Mutex
	// bodies holds each *partialBody that has chunks, oldest first.
	bodies list.List
	size   int
	// checking is held while a large body is in one piece, outside the budget.
	checking sync.Mutex
}

// A partialBody is guarded by unverified.mu.
type partialBody struct {
	chunks  [][]byte
	place   *list.Element
	dropped bool
}

// read returns the whole body, or errUnsigned unless isSigned accepts the prefix followed by it.
func (u *unverified) read(prefix string, r io.Reader, isSigned func([]byte) bool) ([]byte, error) {
	var body partialBody
	defer u.take(&body)
	last, large, err := u.fill(&body, r)
	if err != nil {
		return nil, err
	}
	if large {
		u.checking.Lock()
		defer u.checking.Unlock()
	}
	chunks, dropped := u.take(&body)
	if dropped {
		return nil, errDropped
	}
	whole := append(make([]byte, 0, len(prefix)+len(chunks)*chunkSize+len(last)), prefix...)
	for _, chunk := range append(chunks, last) {
		whole = append(whole, chunk...)
	}
	if !isSigned(whole) {
		return nil, errUnsigned
	}
	return whole[len(prefix):], nil
}

// fill reads to the end. It keeps no full chunk itself, so a body that is
// dropped is freed even while its sender is silent.
func (u *unverified) fill(body *partialBody, r io.Reader) (last []byte, large bool, err error) {
	for {
		chunk, err := io.ReadAll(io.LimitReader(r, chunkSize))
		if err != nil || len(chunk) < chunkSize {
			return chunk, large, err
		}
		if !u.add(body, chunk) {
			return nil, true, errDropped
		}
		large = true
	}
}

// add gives the body a full chunk, unless it has been dropped.
func (u *unverified) add(body *partialBody, chunk []byte) bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	if body.dropped {
		return false
	}
	if body.place == nil {
		body.place = u.bodies.PushBack(body)
	}
	body.chunks = append(body.chunks, chunk)
	u.size += cap(chunk)
	for u.size > maxUnverified {
		oldest := u.bodies.Front().Value.(*partialBody)
		oldest.dropped = true
		u.remove(oldest)
	}
	return true
}

// take removes the body from the budget, and returns its chunks.
func (u *unverified) take(body *partialBody) (chunks [][]byte, dropped bool) {
	u.mu.Lock()
	defer u.mu.Unlock()
	chunks = body.chunks
	u.remove(body)
	return chunks, body.dropped
}

func (u *unverified) remove(body *partialBody) {
	if body.place == nil {
		return
	}
	u.bodies.Remove(body.place)
	for _, chunk := range body.chunks {
		u.size -= cap(chunk)
	}
	body.place = nil
	body.chunks = nil
}
