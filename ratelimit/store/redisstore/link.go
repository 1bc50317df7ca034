package redisstore

import (
	"errors"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/ratelimit/internal/rediserr"
)

const (
	// maxResends is how many repeated calls, and how many repeated reads, may be on their way
	// to one node. Each needs a connection, and more of those do not help a node that has stalled.
	maxResends = 3
	// minAttemptLimit is time enough to connect to any Redis that is of use.
	minAttemptLimit = 5 * time.Second
)

// A link is what the store knows of the way to one node.
type link struct {
	store *Store
	// These hold an element for each repeated attempt on its way.
	callResends, readResends chan struct{}
	// roundTrip follows the quickest of the recent answers, in nanoseconds.
	roundTrip atomic.Int64
	// answered is when the latest request that got an answer was sent, and missed is when
	// the latest call that got none started. Both are nanoseconds since the store was created.
	answered, missed atomic.Int64
	lastError        atomic.Pointer[error]
}

func (s *Store) newLink() *link {
	return &link{store: s, callResends: make(chan struct{}, maxResends), readResends: make(chan struct{}, maxResends)}
}

// attemptLimit is when the store gives up on an attempt. It is well after the caller
// has, so that a connection that takes long to set up is there for the next call.
func (s *Store) attemptLimit() time.Duration { return max(s.timeout, minAttemptLimit) }

// resendAfter is how long the store waits for a reply before it tries another connection.
func (l *link) resendAfter() time.Duration {
	return max(l.store.timeout/4, time.Duration(l.roundTrip.Load())*5/4)
}

// observe notes an answer. A slow one raises the estimate only a little, because it
// may have waited for a new connection or a stall.
func (l *link) observe(sent, received time.Time) {
	took := int64(received.Sub(sent))
	if estimate := l.roundTrip.Load(); estimate > 0 {
		took = min(took, estimate+(took-estimate)/8)
	}
	l.roundTrip.Store(took)
	if at := l.instant(sent); at > l.answered.Load() {
		l.answered.Store(at)
	}
	l.store.watchEvictions()
}

func (l *link) instant(at time.Time) int64 { return int64(at.Sub(l.store.created)) }

// answeredSince reports whether the node has answered a request that was sent after the instant.
func (l *link) answeredSince(at time.Time) bool { return l.answered.Load() > l.instant(at) }

// silent reports whether a call has got no answer, and no later request has got one.
func (l *link) silent() bool { return l.missed.Load() > l.answered.Load() }

// latestError returns the latest error of a call, unless Redis has answered one since.
func (l *link) latestError() error {
	if err := l.lastError.Load(); err != nil {
		return *err
	}
	return nil
}

// isTemporary reports whether the same command may succeed in a moment. That
// holds for every error of the network.
func isTemporary(err error) bool { return !isFromRedis(err) || rediserr.IsTemporary(err) }

// isRefusal reports whether Redis said that it cannot serve the command, and not just that it is busy.
func isRefusal(err error) bool { return isFromRedis(err) && !rediserr.IsBusy(err) }

func isFromRedis(err error) bool {
	_, fromRedis := errors.AsType[redis.Error](err)
	return fromRedis
}
