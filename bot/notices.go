package bot

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/breather/breather/bot/internal/expiring"
	"github.com/breather/breather/ratelimit"
)

const (
	// briefSilence is how long a notice that has no retry time is not repeated.
	briefSilence = 10 * time.Second
	// longestSilence is when a user who is still denied is told again.
	longestSilence = time.Minute
	// A channel takes about 5 messages in 5 seconds, and real replies come first. This many
	// of each kind may go out, so that queue notices never use up those for refusals.
	noticesPerChannel = 3
	channelWindow     = 10 * time.Second
	// A bot has 50 requests a second in all.
	noticesPerSecond = 20
	// The rest of those are kept for refusals.
	queueNoticesPerSecond = noticesPerSecond / 2
)

type noticeKind int

const (
	refusalNotice noticeKind = iota
	queueNotice
	queueNoticeEdit
)

// A noticeCount names the notices that are counted together. The zero value is all of them.
type noticeCount struct {
	channel string
	kind    noticeKind
}

// notices limits the replies to messages that did not run. Each is a request
// that a spammer gets for free, and Discord blocks a bot that is refused too often.
type notices struct {
	mu   sync.Mutex
	now  func() time.Time
	told *expiring.Map[noticeKey, sentNotice]
	// latest is the number of the last notice.
	latest atomic.Uint64
	sent   *expiring.Map[noticeCount, *int]
}

// A noticeKey is a user, and the counter or refusal that they were told about.
type noticeKey struct{ user, topic string }

type sentNotice struct {
	number uint64
	at     time.Time
}

func newNotices(now func() time.Time) *notices {
	return &notices{now: now, told: expiring.New[noticeKey, sentNotice](now), sent: expiring.New[noticeCount, *int](now)}
}

// allowRefusal reports whether a refusal may be sent, and counts it. Another about the
// key is not allowed until the silence has passed, or a minute if that is sooner.
func (n *notices) allowRefusal(channel string, about noticeKey, silence time.Duration) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	if last, told := n.told.Get(about); told {
		// A penalty may have made the wait longer.
		n.told.Put(about, last, min(silence, last.at.Add(longestSilence).Sub(n.now())))
		return false
	}
	if !n.take(noticeCount{channel, refusalNotice}, noticesPerSecond) {
		return false
	}
	n.told.Put(about, sentNotice{n.latest.Add(1), n.now()}, min(silence, longestSilence))
	return true
}

// allowQueued reports whether a queue notice, or an edit of one, may be sent, and counts it.
func (n *notices) allowQueued(channel string, kind noticeKind) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.take(noticeCount{channel, kind}, queueNoticesPerSecond)
}

func (n *notices) take(key noticeCount, perSecond int) bool {
	here := n.count(key, channelWindow)
	everywhere := n.count(noticeCount{}, time.Second)
	if *here >= noticesPerChannel || *everywhere >= perSecond {
		return false
	}
	*here++
	*everywhere++
	return true
}

func (n *notices) count(key noticeCount, window time.Duration) *int {
	count, open := n.sent.Get(key)
	if !open {
		count = new(int)
		n.sent.Put(key, count, window)
	}
	return count
}

// forget ends a user's cooldowns on the counters that have just let them through,
// as after a reset, so that they hear of the next one. It spares notices numbered
// above upTo: those came after the call, and tell of the cooldown that it began.
func (n *notices) forget(user string, d ratelimit.Decision, upTo uint64) {
	results := d.Results()
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, r := range results {
		key := noticeKey{user, r.Key}
		if last, told := n.told.Get(key); told && last.number <= upTo {
			n.told.Delete(key)
		}
	}
}

func (n *notices) close() {
	n.told.Close()
	n.sent.Close()
}
