package bottest

import (
	"math"
	"net/http"
	"strconv"
	"time"
)

// Rate is one of Discord's limits on the bot's requests. To lift one, give it a huge Count.
type Rate struct {
	Count int
	Per   time.Duration
}

// window counts requests from the first one until it resets.
type window struct {
	used  int
	reset time.Time
}

func (w *window) take(rate Rate, now time.Time) (untilReset time.Duration, ok bool) {
	if !now.Before(w.reset) {
		*w = window{reset: now.Add(rate.Per)}
	}
	ok = w.used < rate.Count
	if ok {
		w.used++
	}
	return w.reset.Sub(now), ok
}

// limitClock ignores Options.Now: discordgo waits out a limit in real time,
// and under a frozen clock it would retry for ever.
func (d *Discord) limitClock() time.Time { return time.Now().Add(time.Duration(d.advanced.Load())) }

// limitRoute charges a request to a bucket, and describes that in the headers.
func (d *Discord) limitRoute(r *request, bucket string, w *window, rate Rate) *failure {
	wait, ok := w.take(rate, d.limitClock())
	describeBucket(r.header, bucket, rate.Count, rate.Count-w.used, wait)
	if !ok {
		return tooMany(r.header, wait, scopeUser)
	}
	return nil
}

func describeBucket(h http.Header, bucket string, limit, remaining int, untilReset time.Duration) {
	h.Set("X-RateLimit-Bucket", bucket)
	// discordgo reads these as 32-bit numbers.
	h.Set("X-RateLimit-Limit", strconv.Itoa(min(limit, math.MaxInt32)))
	h.Set("X-RateLimit-Remaining", strconv.Itoa(min(remaining, math.MaxInt32)))
	h.Set("X-RateLimit-Reset", strconv.FormatFloat(float64(time.Now().Add(untilReset).UnixMilli())/1000, 'f', 3, 64))
	h.Set("X-RateLimit-Reset-After", strconv.FormatFloat(seconds(untilReset), 'f', 3, 64))
}

type limitScope string

const (
	scopeUser   limitScope = "user"
	scopeGlobal limitScope = "global"
)

func tooMany(h http.Header, wait time.Duration, scope limitScope) *failure {
	f := refuse(http.StatusTooManyRequests, 0, "You are being rate limited.")
	f.retryAfter, f.global = wait, scope == scopeGlobal
	setRetryAfter(h, wait)
	h.Set("X-RateLimit-Scope", string(scope))
	if f.global {
		h.Set("X-RateLimit-Global", "true")
	}
	return f
}

func setRetryAfter(h http.Header, wait time.Duration) {
	h.Set("Retry-After", strconv.Itoa(int(math.Ceil(wait.Seconds()))))
}

// seconds rounds up to the millisecond, so that waiting that long is enough.
func seconds(d time.Duration) float64 {
	return float64((d + time.Millisecond - 1).Milliseconds()) / 1000
}
