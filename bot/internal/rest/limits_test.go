package rest

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/bwmarrin/discordgo"
)

// handlerTransport answers in memory, so that a test can run on synctest's clock.
type handlerTransport http.HandlerFunc

func (h handlerTransport) RoundTrip(r *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	h(w, r)
	return w.Result(), nil
}

// newClient returns a client whose nth request gets answer(n), and the times of its requests.
func newClient(t *testing.T, answer func(n int, w http.ResponseWriter)) (*Client, *[]time.Duration) {
	s, _ := discordgo.New("Bot token")
	start := time.Now()
	var sent []time.Duration
	s.Client = &http.Client{Transport: handlerTransport(func(w http.ResponseWriter, _ *http.Request) {
		sent = append(sent, time.Since(start))
		answer(len(sent), w)
	})}
	c := New(s, 50, time.Now)
	t.Cleanup(c.Close)
	return c, &sent
}

func message(channel int) Request {
	url := discordgo.EndpointChannelMessages(strconv.Itoa(channel))
	return Request{Method: http.MethodPost, URL: url, Bucket: url, Needs: discordgo.PermissionSendMessages}
}

func callback() Request {
	return Request{Method: http.MethodPost, URL: discordgo.EndpointInteractionResponse("1", "token"), Callback: true}
}

func TestA429PausesWhatItAppliesTo(t *testing.T) {
	const wait = time.Hour
	for body, wantPaused := range map[string][]bool{
		`{"retry_after":3600}`:               {true, false, false},
		`{"retry_after":3600,"global":true}`: {true, true, false},
		`{"code":0,"message":"blocked"}`:     {true, true, true},
		`<html>error 1015</html>`:            {true, true, true},
	} {
		synctest.Test(t, func(t *testing.T) {
			c, sent := newClient(t, func(n int, w http.ResponseWriter) {
				if n == 1 {
					w.Header().Set("Retry-After", "3600")
					w.WriteHeader(http.StatusTooManyRequests)
					fmt.Fprint(w, body)
				}
			})
			if got := RetryAfter(c.Do(t.Context(), message(1))); got != wait {
				t.Errorf("%s: the wait is %v", body, got)
			}
			var paused []bool
			for _, r := range []Request{message(1), message(2), callback()} {
				paused = append(paused, c.Do(t.Context(), r) != nil)
			}
			if !slices.Equal(paused, wantPaused) {
				t.Errorf("%s: the same route, another and a callback are paused: %v", body, paused)
			}
			time.Sleep(wait - time.Minute)
			if err := c.Do(t.Context(), message(1)); err != nil || (*sent)[len(*sent)-1] != wait {
				t.Errorf("%s: got %v after requests at %v", body, err, *sent)
			}
		})
	}
}

func TestAForbiddenRequestIsTriedLessAndLessOften(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, sent := newClient(t, func(_ int, w http.ResponseWriter) { w.WriteHeader(http.StatusForbidden) })
		for range 1000 {
			if err := c.Do(t.Context(), message(1)); Status(err) != http.StatusForbidden {
				t.Fatal(err)
			}
			time.Sleep(time.Second)
		}
		if got := fmt.Sprint(*sent); got != "[0s 10s 30s 1m10s 2m30s 5m10s 10m10s 15m10s]" {
			t.Errorf("sent at %s", got)
		}
	})
}

func TestARefusedOptionalRequestWaitsAnHourAndDelaysNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, sent := newClient(t, func(_ int, w http.ResponseWriter) { w.WriteHeader(http.StatusForbidden) })
		for minute := range 61 {
			r := message(1)
			r.Optional = minute != 10
			if err := c.Do(t.Context(), r); Status(err) != http.StatusForbidden {
				t.Fatal(err)
			}
			time.Sleep(time.Minute)
		}
		if got := fmt.Sprint(*sent); got != "[0s 10m0s 1h0m0s]" {
			t.Errorf("sent at %s", got)
		}
	})
}

func TestInvalidRequestsStayUnderTheBan(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, sent := newClient(t, func(_ int, w http.ResponseWriter) { w.WriteHeader(http.StatusUnauthorized) })
		for n := range 15_000 {
			for _, r := range []Request{message(n), callback()} {
				ctx, cancel := context.WithTimeout(t.Context(), time.Second)
				if c.Do(ctx, r) == nil {
					t.Fatal("a refused request succeeded")
				}
				cancel()
			}
			time.Sleep(50 * time.Millisecond)
		}
		for n := 9000; n < len(*sent); n++ {
			if (*sent)[n]-(*sent)[n-9000] < 10*time.Minute {
				t.Fatalf("9,000 invalid requests in the ten minutes before %v", (*sent)[n])
			}
		}
		if last := (*sent)[len(*sent)-1]; last < 10*time.Minute {
			t.Errorf("nothing was sent after %v", last)
		}
	})
}

func edit(token string) Request {
	return Request{Method: http.MethodPatch, URL: discordgo.EndpointWebhookMessage("1", token, "@original")}
}

func TestATokenWaitsAsItsHeadersSay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, sent := newClient(t, func(n int, w http.ResponseWriter) {
			w.Header().Set("X-RateLimit-Remaining", strconv.Itoa(max(2-n, 0)))
			w.Header().Set("X-RateLimit-Reset-After", "1.5")
		})
		followUp := Request{Method: http.MethodPost, URL: discordgo.EndpointFollowupMessage("1", "a")}
		for _, r := range []Request{edit("a"), edit("a"), edit("b"), callback(), followUp, edit("a")} {
			if err := c.Do(t.Context(), r); err != nil {
				t.Fatal(err)
			}
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if err := c.Do(ctx, edit("a")); !errors.Is(err, errNoTime) {
			t.Errorf("with no time to wait: got %v", err)
		}
		if got := fmt.Sprint(*sent); got != "[0s 0s 0s 0s 1.5s 3s]" {
			t.Errorf("sent at %s", got)
		}
	})
}

func TestShared429sAreWaitedOutAndNotCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, sent := newClient(t, func(n int, w http.ResponseWriter) {
			if n%2 == 1 {
				w.Header().Set("X-RateLimit-Scope", "shared")
				w.WriteHeader(http.StatusTooManyRequests)
				fmt.Fprint(w, `{"retry_after":0.1}`)
			}
		})
		const calls = maxInvalidForInteractions + 1
		for n := range calls {
			if err := c.Do(t.Context(), edit("a")); err != nil {
				t.Fatalf("request %d: %v", n, err)
			}
		}
		if last := (*sent)[len(*sent)-1]; last != calls*100*time.Millisecond {
			t.Errorf("the last request was sent at %v", last)
		}
	})
}
