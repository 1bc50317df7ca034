package bot_test

import (
	"crypto/ed25519"
	"encoding/hex"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/bot/bottest"
	"github.com/breather/breather/ratelimit"
)

// A signer makes requests as Discord would, with a key of the test's own.
type signer struct{ key ed25519.PrivateKey }

func newSigner(seed string) signer {
	return signer{ed25519.NewKeyFromSeed([]byte(strings.Repeat(seed, ed25519.SeedSize)))}
}

func (s signer) handlerOf(r *rig) http.Handler {
	r.t.Helper()
	handler, err := r.HTTPHandler(hex.EncodeToString(s.key.Public().(ed25519.PublicKey)))
	r.must(err)
	return handler
}

func (s signer) request(at time.Time, body string) *http.Request {
	return s.requestWithTimestamp(strconv.FormatInt(at.Unix(), 10), body)
}

func (s signer) requestWithTimestamp(timestamp, body string) *http.Request {
	request := httptest.NewRequest(http.MethodPost, "/", strings.NewReader(body))
	request.Header.Set("X-Signature-Timestamp", timestamp)
	request.Header.Set("X-Signature-Ed25519", hex.EncodeToString(ed25519.Sign(s.key, []byte(timestamp+body))))
	return request
}

func replyOf(handler http.Handler, request *http.Request) *httptest.ResponseRecorder {
	reply := httptest.NewRecorder()
	handler.ServeHTTP(reply, request)
	return reply
}

// dailyBody is alice's use of /daily. Its ID holds no time, so it is never too old.
func dailyBody(id int) string {
	const body = `{"id":"%d","application_id":%q,"type":2,"token":"token-%[1]d","user":{"id":%[3]q},"data":{"name":"daily","type":1}}`
	return fmt.Sprintf(body, id, bottest.BotID, alice)
}

func TestHTTPRefusalsCostNothing(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.Slash("daily", "-", "5/1h", say("coins"))
	s := newSigner("a")
	handler := s.handlerOf(r)
	body := dailyBody(1)
	withHeader := func(name, value string) *http.Request {
		request := s.request(epoch, body)
		request.Header.Set(name, value)
		return request
	}
	changed := s.request(epoch, body)
	changed.Header = s.request(epoch, dailyBody(2)).Header
	const limit, mebibyte = 5 * time.Minute, 1 << 20
	for name, c := range map[string]struct {
		request *http.Request
		want    int
	}{
		"another key":             {newSigner("b").request(epoch, body), 401},
		"another key, not JSON":   {newSigner("b").request(epoch, "{"), 401},
		"another key, a ping":     {newSigner("b").request(epoch, `{"type":1}`), 401},
		"a changed body":          {changed, 401},
		"a changed timestamp":     {withHeader("X-Signature-Timestamp", fmt.Sprint(epoch.Unix()+1)), 401},
		"no signature":            {withHeader("X-Signature-Ed25519", ""), 401},
		"a signature not in hex":  {withHeader("X-Signature-Ed25519", strings.Repeat("z", 128)), 401},
		"no timestamp":            {s.requestWithTimestamp("", body), 401},
		"the largest timestamp":   {s.requestWithTimestamp("9223372036854775807", body), 401},
		"an old timestamp":        {s.request(epoch.Add(-limit-time.Second), body), 401},
		"a future timestamp":      {s.request(epoch.Add(limit+time.Second), body), 401},
		"a huge body":             {s.request(epoch, body+strings.Repeat(" ", mebibyte+1-len(body))), 413},
		"not JSON":                {s.request(epoch, "{"), 400},
		"null":                    {s.request(epoch, "null"), 400},
		"an unknown type":         {s.request(epoch, strings.Replace(body, `"type":2`, `"type":99`, 1)), 400},
		"a browser":               {httptest.NewRequest(http.MethodGet, "/", http.NoBody), 405},
		"the oldest allowed ping": {s.request(epoch.Add(-limit), `{"type":1}`), 200},
	} {
		equal(t, name, replyOf(handler, c.request).Code, c.want)
	}
	equal(t, "remaining", r.remaining(alice, "daily"), 5)
	r.logs("refusing requests that Discord has signed")

	reply := replyOf(handler, s.request(epoch, body+strings.Repeat(" ", mebibyte-len(body))))
	equal(t, "the largest body is served", strings.Contains(reply.Body.String(), "coins"), true)
	equal(t, "remaining", r.remaining(alice, "daily"), 4)
}

func TestHTTPChargesAReplayedRequestOnce(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.Slash("daily", "-", "5/1h", say("coins"))
	s := newSigner("a")
	handler := s.handlerOf(r)
	ahead := epoch.Add(5 * time.Minute) // which keeps a request valid for longest
	equal(t, "first", replyOf(handler, s.request(ahead, dailyBody(1))).Code, http.StatusOK)
	for range 10 {
		r.discord.Advance(time.Minute)
		equal(t, "again", replyOf(handler, s.request(ahead, dailyBody(1))).Code, http.StatusConflict)
	}
	r.discord.Advance(time.Second)
	equal(t, "afterwards", replyOf(handler, s.request(ahead, dailyBody(1))).Code, http.StatusUnauthorized)
	equal(t, "remaining", r.remaining(alice, "daily"), 4)
}

func TestHTTPProcessesThatClaimChargeAReplayOnce(t *testing.T) {
	t.Parallel()
	first := newRig(t, setup{engine: new(ratelimit.Options), bot: bot.Options{ClaimEvents: true}})
	second := newRig(t, setup{bot: bot.Options{Engine: first.Engine(), ClaimEvents: true, SkipRegistration: true}})
	s := newSigner("a")
	var statuses []int
	for _, r := range []*rig{first, second} {
		r.Slash("daily", "-", "5/1h", say("coins"))
		statuses = append(statuses, replyOf(s.handlerOf(r), s.request(epoch, dailyBody(1))).Code)
	}
	equal(t, "statuses", fmt.Sprint(statuses), "[200 202]")
	equal(t, "remaining", first.remaining(alice, "daily"), 4)
}

func TestHTTPHandlerReportsMistakes(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{})
	r.Slash("daily", "-", "5/fortnite", say("coins"))
	for key, want := range map[string]string{
		"": "64 hex digits", bottest.Token: "64 hex digits", r.discord.PublicKey()[2:]: "64 hex digits", r.discord.PublicKey() + "\n": "fortnite",
	} {
		if _, err := r.HTTPHandler(key); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), bottest.Token) {
			t.Errorf("with the key %q: got %v, want %q", key, err, want)
		}
	}
}
