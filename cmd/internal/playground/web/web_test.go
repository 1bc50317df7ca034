package web_test

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/breather/breather/bot"
	"github.com/breather/breather/cmd/internal/playground"
	"github.com/breather/breather/cmd/internal/playground/web"
)

func open(t *testing.T) *playground.Playground {
	t.Helper()
	p, err := playground.Start()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.Close)
	b, err := bot.New(p.Session(), bot.Options{})
	if err != nil {
		t.Fatal(err)
	}
	ping := bot.Command{Name: "ping", Description: "Ping", Limit: "100/1m", Handler: func(c *bot.Context) error { return c.Reply("Pong") }}
	b.Add(ping)
	if err := errors.Join(b.Start(), p.Attach(b, []bot.Command{ping})); err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(t.Context())
	ended := make(chan error, 1)
	go func() {
		defer stop()
		ended <- b.Run(ctx)
	}()
	t.Cleanup(func() {
		if err := <-ended; err != nil {
			t.Error(err)
		}
	})
	if err := p.WaitReady(ctx); err != nil {
		t.Fatal(err)
	}
	return p
}

func TestRequests(t *testing.T) {
	const (
		own  = "127.0.0.1:8080"
		ping = `{"viewer": {"user": "101", "channel": "301"}, "action": {"line": "/ping"}, "times": 1}`
	)
	p := open(t)
	handler := web.Handler(p)
	for name, c := range map[string]struct {
		host, header, body string
		want               int
	}{
		"its own page":          {own, "Origin: http://" + own, ping, http.StatusNoContent},
		"as localhost":          {"localhost:8080", "Sec-Fetch-Site: same-origin", ping, http.StatusNoContent},
		"by IPv6":               {"[::1]:8080", "", ping, http.StatusNoContent},
		"another site":          {own, "Origin: https://other.example", ping, http.StatusForbidden},
		"another port":          {own, "Origin: http://127.0.0.1:9090", ping, http.StatusForbidden},
		"a sandboxed frame":     {own, "Origin: null", ping, http.StatusForbidden},
		"a neighbouring site":   {own, "Sec-Fetch-Site: same-site", ping, http.StatusForbidden},
		"a name pointed here":   {"other.example:8080", "Origin: http://other.example:8080", ping, http.StatusForbidden},
		"a name like localhost": {"localhost.other.example", "", ping, http.StatusForbidden},
		"a form":                {own, "Content-Type: text/plain", ping, http.StatusUnsupportedMediaType},
		"no JSON":               {own, "", "/ping", http.StatusBadRequest},
		"a huge body":           {own, "", strings.Repeat(" ", 1<<20) + ping, http.StatusBadRequest},
		"too many times":        {own, "", strings.Replace(ping, `"times": 1`, `"times": 11`, 1), http.StatusUnprocessableEntity},
		"no such channel":       {own, "", strings.Replace(ping, "301", "999", 1), http.StatusUnprocessableEntity},
	} {
		t.Run(name, func(t *testing.T) {
			r := httptest.NewRequest(http.MethodPost, "http://"+c.host+"/act", strings.NewReader(c.body))
			r.Header.Set("Content-Type", "application/json")
			if name, value, given := strings.Cut(c.header, ": "); given {
				r.Header.Set(name, value)
			}
			w, before := httptest.NewRecorder(), len(p.Transcript(playground.FirstViewer()))
			handler.ServeHTTP(w, r)
			acted := len(p.Transcript(playground.FirstViewer())) > before
			if w.Code != c.want || acted != (c.want == http.StatusNoContent) {
				t.Errorf("got %d %q, and acted is %v; want %d", w.Code, w.Body, acted, c.want)
			}
		})
	}

	for _, path := range []string{"/", "/main.js", "/view"} {
		r, w := httptest.NewRequest(http.MethodGet, "http://"+own+path, nil), httptest.NewRecorder()
		r.Header.Set("Sec-Fetch-Site", "cross-site")
		handler.ServeHTTP(w, r)
		if w.Code != http.StatusForbidden {
			t.Errorf("another site gets %d for %s", w.Code, path)
		}
	}

	w := httptest.NewRecorder()
	handler.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "http://"+own+"/", nil))
	if policy := w.Header().Get("Content-Security-Policy"); w.Code != http.StatusOK || !strings.HasPrefix(policy, "default-src 'none'") {
		t.Errorf("the page comes with %d and the content policy %q", w.Code, policy)
	}
}
