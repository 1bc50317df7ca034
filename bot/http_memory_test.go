package bot_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
)

// A stall is a part of a request's body that calls wait before the body goes on.
type stall struct{ wait func() }

func (s stall) Read([]byte) (int, error) {
	s.wait()
	return 0, io.EOF
}

// withStall makes a request stop for wait before the last byte of its body.
func withStall(request *http.Request, body string, wait func()) *http.Request {
	last := len(body) - 1
	request.Body = io.NopCloser(io.MultiReader(strings.NewReader(body[:last]), stall{wait}, strings.NewReader(body[last:])))
	return request
}

func heapInUse() int {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

// It measures the heap, so it cannot be parallel.
func TestHTTPHoldsFewUnverifiedBytesAndStillServes(t *testing.T) {
	r := newRig(t, setup{})
	r.Slash("daily", "-", "5/1h", say("coins"))
	s := newSigner("a")
	handler := s.handlerOf(r)
	const mebibyte, senders = 1 << 20, 150
	padding := strings.Repeat(" ", mebibyte-1000)
	wrongSignature := newSigner("b").request(epoch, "{}").Header
	before := heapInUse()

	var finished sync.WaitGroup
	stalled := make(chan struct{})
	resume := make(chan struct{})
	sendSlowly := func(request *http.Request, body string, want ...int) {
		finished.Go(func() {
			reply := replyOf(handler, withStall(request, body, func() {
				stalled <- struct{}{}
				<-resume
			}))
			if !slices.Contains(want, reply.Code) {
				t.Errorf("status %d, want one of %v", reply.Code, want)
			}
		})
		<-stalled
	}
	sendSlowly(s.request(epoch, dailyBody(1)), dailyBody(1), http.StatusOK)
	for range senders {
		request := httptest.NewRequest(http.MethodPost, "/", strings.NewReader(padding))
		request.Header = wrongSignature
		sendSlowly(request, padding, http.StatusUnauthorized, http.StatusServiceUnavailable)
	}
	if held := heapInUse() - before; held > 48*mebibyte {
		t.Errorf("%d unfinished requests hold %d MiB", senders, held/mebibyte)
	}
	equal(t, "a small request", replyOf(handler, s.request(epoch, dailyBody(2))).Code, http.StatusOK)
	equal(t, "a large request", replyOf(handler, s.request(epoch, dailyBody(3)+padding)).Code, http.StatusOK)
	close(resume)
	finished.Wait()
	equal(t, "remaining", r.remaining(alice, "daily"), 2)
}
