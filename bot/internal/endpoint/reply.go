package endpoint

import (
	"errors"
	"net/http"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bwmarrin/discordgo"
)

// A reply is the HTTP reply to one interaction. Only the request's own goroutine may
// write it, so the goroutine that has the first response hands that over.
type reply struct {
	// bodies takes the first response, and results tells whether it was written.
	bodies  chan []byte
	results chan error
	// closed is closed once the reply takes no response.
	closed chan struct{}
	close  func()

	// mu is held while a first response is under way.
	mu sync.Mutex
	// writtenAt is zero unless the first response went into the reply.
	writtenAt time.Time
	// taken means that Discord is known to have read the reply.
	taken atomic.Bool
}

func newReply() *reply {
	r := &reply{bodies: make(chan []byte), results: make(chan error, 1), closed: make(chan struct{})}
	r.close = sync.OnceFunc(func() { close(r.closed) })
	return r
}

// serve writes the first response, or 202 if that goes another way or does not come.
func (r *reply) serve(w http.ResponseWriter, request *http.Request) {
	defer r.close()
	deadline := time.NewTimer(discordgo.InteractionDeadline)
	defer deadline.Stop()
	select {
	case body := <-r.bodies:
		err := http.ErrAbortHandler // stays if the writer panics
		defer func() { r.results <- err }()
		if err = request.Context().Err(); err == nil {
			err = WriteJSON(w, body)
		}
		return
	case <-r.closed:
	case <-deadline.C:
	case <-request.Context().Done():
	}
	w.WriteHeader(http.StatusAccepted)
}

// send reports whether the body went into the reply. The caller holds r.mu.
func (r *reply) send(body []byte) bool {
	select {
	case r.bodies <- body:
	case <-r.closed:
		return false
	}
	if <-r.results != nil {
		return false
	}
	r.writtenAt = time.Now()
	return true
}

// written returns when the first response went into the reply, or zero.
func (r *reply) written() time.Time {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.writtenAt
}

// WriteJSON sends a whole reply at once, so that it has left even if the process ends next.
func WriteJSON(w http.ResponseWriter, body []byte) error {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	if _, err := w.Write(body); err != nil {
		return err
	}
	if err := http.NewResponseController(w).Flush(); !errors.Is(err, http.ErrNotSupported) {
		return err
	}
	return nil
}
