package gateway

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"
	"github.com/gorilla/websocket"

	"github.com/breather/breather/bot/bottest"
)

const (
	generalPath = "/gateway/?v=9&encoding=json"
	resumePath  = "/gateway/resume/?v=9&encoding=json"
)

// A keptSession is connected to the local Discord by a Connection.
type keptSession struct {
	*discordgo.Session
	connects atomic.Int32

	mu     sync.Mutex
	dialed []string
	// dead is a path that cannot be reached.
	dead string
	log  strings.Builder
}

func newKeptSession(d *bottest.Discord) *keptSession {
	s := &keptSession{Session: d.Session()}
	s.LogLevel = -1
	s.AddHandler(func(*discordgo.Session, *discordgo.Connect) { s.connects.Add(1) })
	s.Dialer.Proxy = func(req *http.Request) (*url.URL, error) {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.dialed = append(s.dialed, req.URL.RequestURI())
		if req.URL.RequestURI() == s.dead {
			return nil, errors.New("no route to host")
		}
		return nil, nil
	}
	return s
}

func (s *keptSession) Write(line []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.log.Write(line)
}

func (s *keptSession) logged(text string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return strings.Contains(s.log.String(), text)
}

// keep runs a Connection until the test ends.
func (s *keptSession) keep(t *testing.T, speedup int) {
	t.Helper()
	c, err := New(s.Session, Options{Timeout: time.Minute, Logger: slog.New(slog.NewTextHandler(s, nil)), Speedup: speedup})
	if err != nil {
		t.Fatal(err)
	}
	ended := make(chan error)
	go func() {
		err := c.Keep(t.Context())
		c.Close()
		ended <- err
	}()
	t.Cleanup(func() {
		if err := <-ended; err != nil {
			t.Error(err)
		}
	})
}

func (s *keptSession) awaitConnects(t *testing.T, n int32) {
	t.Helper()
	eventually(t, fmt.Sprintf("connection %d of shard %d", n, s.ShardID), func() bool { return s.connects.Load() >= n })
}

func (s *keptSession) expectDialed(t *testing.T, want ...string) {
	t.Helper()
	s.mu.Lock()
	defer s.mu.Unlock()
	if !slices.Equal(s.dialed, want) {
		t.Errorf("dialed %q, want %q", s.dialed, want)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	for !holds() {
		if ctx.Err() != nil {
			t.Fatalf("gave up waiting for %s", what)
		}
		time.Sleep(10 * time.Millisecond)
	}
}

func slow(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("it takes several seconds")
	}
	t.Parallel()
}

func keepShards(t *testing.T, d *bottest.Discord, count, speedup int) []*keptSession {
	t.Helper()
	shards := make([]*keptSession, count)
	for id := range shards {
		shards[id] = newKeptSession(d)
		shards[id].ShardID = id
		shards[id].ShardCount = count
		shards[id].keep(t, speedup)
	}
	return shards
}

func TestShardsThatStartTogetherAllComeOnline(t *testing.T) {
	slow(t)
	const speedup = 25
	d := bottest.New(t, bottest.Options{IdentifyLimit: bottest.Rate{Count: 1, Per: identifyGap / speedup}, MaxConcurrency: 2})
	for _, s := range keepShards(t, d, 32, speedup) {
		s.awaitConnects(t, 1)
	}
}

func TestAShardThatStartsAloneDoesNotWait(t *testing.T) {
	t.Parallel()
	d := bottest.New(t, bottest.Options{IdentifyLimit: bottest.Rate{Count: 1, Per: identifyGap}})
	s := newKeptSession(d)
	s.ShardID = 7
	s.ShardCount = 900
	s.keep(t, 1)
	s.awaitConnects(t, 1)
	if s.logged("turn") {
		t.Error("it waited for a turn")
	}
}

// spendIdentifies uses up some of the day's identifies, as a bot that keeps restarting does.
func spendIdentifies(t *testing.T, d *bottest.Discord, n int) {
	t.Helper()
	defer d.InjectGateway(bottest.GatewayFault{On: bottest.OnIdentify, Stall: true})()
	conn, resp, err := new(websocket.Dialer).Dial("ws"+strings.TrimPrefix(d.URL(), "http")+"/gateway", nil)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	defer resp.Body.Close()
	for range n {
		if err := conn.WriteMessage(websocket.TextMessage, []byte(`{"op":2,"d":{"token":"`+bottest.Token+`"}}`)); err != nil {
			t.Fatal(err)
		}
	}
	eventually(t, "the identifies", func() bool { return len(d.Identifies()) == n })
}

func TestTheTokenSurvivesWhenTheDaysIdentifiesAreUsedUp(t *testing.T) {
	t.Parallel()
	d := bottest.New(t, bottest.Options{})
	spendIdentifies(t, d, 1000)
	s := newKeptSession(d)
	s.keep(t, 100_000)
	eventually(t, "the warning", func() bool { return s.logged("logins are used up") })
	d.Advance(24 * time.Hour)
	s.awaitConnects(t, 1)
	if identifies := len(d.Identifies()); identifies != 1001 {
		t.Errorf("%d identifies, want only one more, on the next day", identifies)
	}
}

func TestTheGatewayIsReachedWhileTheAPIIsDown(t *testing.T) {
	t.Parallel()
	d := bottest.New(t, bottest.Options{})
	d.Inject(bottest.Fault{Path: "/gateway/bot", Status: http.StatusTooManyRequests, RetryAfter: time.Hour})
	d.InjectGateway(bottest.GatewayFault{On: bottest.OnIdentify, Times: 1, Frames: []string{`{"op":9,"d":false}`}, Stall: true})
	keepShards(t, d, 1, 100)[0].awaitConnects(t, 1)
	if refused := d.Rejections(); len(refused) != 1 {
		t.Errorf("refused %v, want no request after the 429", refused)
	}
}

func TestResumesGoToTheirAddressAndIdentifiesToTheGeneralOne(t *testing.T) {
	slow(t)
	d := bottest.New(t, bottest.Options{})
	s := keepShards(t, d, 1, 100)[0]
	s.awaitConnects(t, 1)
	d.Reconnect()
	s.awaitConnects(t, 2)
	d.Disconnect(closeSessionTimedOut)
	s.awaitConnects(t, 3)
	s.expectDialed(t, generalPath, resumePath, generalPath)
}

func TestADeadResumeAddressIsLeftForTheGeneralOne(t *testing.T) {
	slow(t)
	for name, identifies := range map[string]int{"which resumes": 1, "which refuses to resume": 2} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := bottest.New(t, bottest.Options{})
			want := []string{generalPath, resumePath, generalPath}
			if identifies == 2 {
				d.InjectGateway(bottest.GatewayFault{On: bottest.OnResume, Frames: []string{`{"op":9,"d":false}`}, Stall: true})
				want = append(want, generalPath)
			}
			s := newKeptSession(d)
			s.dead = resumePath
			s.keep(t, 100)
			s.awaitConnects(t, 1)
			d.Reconnect()
			s.awaitConnects(t, 2)
			s.expectDialed(t, want...)
			if got := len(d.Identifies()); got != identifies {
				t.Errorf("%d identifies, want %d", got, identifies)
			}
		})
	}
}

type transportFunc func(*http.Request) (*http.Response, error)

func (f transportFunc) RoundTrip(req *http.Request) (*http.Response, error) { return f(req) }

func TestTheAddressIsAskedForAgainAfterAFailedDial(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	t.Parallel()
	// The old gateway ends its one session, and then answers 503.
	var moved atomic.Bool
	old := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if moved.Swap(true) {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		conn, err := new(websocket.Upgrader).Upgrade(w, r, nil)
		if err != nil {
			t.Error(err)
			return
		}
		defer conn.Close()
		ready := `{"op":0,"s":1,"t":"READY","d":{"session_id":"s","resume_gateway_url":"ws://` + r.Host + `"}}`
		for _, f := range []string{hello, ready, `{"op":7}`} {
			err = errors.Join(err, conn.WriteMessage(websocket.TextMessage, []byte(f)))
		}
		for err == nil {
			_, _, err = conn.ReadMessage()
		}
	}))
	t.Cleanup(old.Close)
	d := bottest.New(t, bottest.Options{})
	s := newKeptSession(d)
	api := s.Client.Transport
	s.Client.Transport = transportFunc(func(req *http.Request) (*http.Response, error) {
		if moved.Load() || req.URL.String() != discordgo.EndpointGateway {
			return api.RoundTrip(req)
		}
		body := `{"url":"ws://` + old.Listener.Addr().String() + `"}`
		return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(strings.NewReader(body))}, nil
	})
	s.keep(t, 100)
	s.awaitConnects(t, 2)
	if identifies := len(d.Identifies()); identifies != 1 {
		t.Errorf("the new gateway got %d identifies", identifies)
	}
}
