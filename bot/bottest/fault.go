package bottest

import (
	"cmp"
	"net/http"
	"regexp"
	"strings"
	"time"
)

// Fault makes matching requests slow, or fail, or both.
type Fault struct {
	// Method is an HTTP method. Empty matches any.
	Method string
	// Path is a path without "/api/v9", in which * stands for any text, slashes
	// included: "/channels/*/messages", "/webhooks/*". Empty matches any.
	Path string
	// Times is how many requests it affects. Zero means all, until it is removed.
	Times int
	// Delay holds the request, in real time, before it is judged.
	Delay time.Duration
	// Status and Code are the error to answer with. With no Status the request goes on.
	Status, Code int
	// RetryAfter is the wait that a Status of 429 asks for. The default is a second.
	RetryAfter time.Duration
}

type activeFault struct {
	Fault
	path *regexp.Regexp
}

// Inject adds a fault and returns the function that removes it. Of the faults
// that match a request, the oldest applies.
func (d *Discord) Inject(f Fault) (remove func()) {
	glob := regexp.QuoteMeta(strings.ToValidUTF8(cmp.Or(f.Path, "*"), "?"))
	active := &activeFault{f, regexp.MustCompile("^" + strings.ReplaceAll(glob, `\*`, ".*") + "$")}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.faults = append(d.faults, active)
	return func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.faults = without(d.faults, active)
	}
}

func (d *Discord) applyFault(r *request) *failure {
	d.mu.Lock()
	f, found := find(d.faults, func(f *activeFault) bool {
		return (f.Method == "" || strings.EqualFold(f.Method, r.Method)) && f.path.MatchString(r.path)
	})
	if found && f.Times > 0 {
		f.Times--
		if f.Times == 0 {
			d.faults = without(d.faults, f)
		}
	}
	d.mu.Unlock()
	if !found {
		return nil
	}
	select {
	case <-time.After(f.Delay):
	case <-d.done:
	}
	switch f.Status {
	case 0:
		return nil
	case http.StatusTooManyRequests:
		wait := cmp.Or(f.RetryAfter, time.Second)
		describeBucket(r.header, "injected", 1, 0, wait)
		return tooMany(r.header, wait, scopeUser)
	}
	return refuse(f.Status, f.Code, http.StatusText(f.Status))
}
