package discordapi_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/bwmarrin/discordgo"
	"github.com/gorilla/websocket"

	"github.com/breather/breather/internal/discordapi"
)

func TestRedirect(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `{"username":%q}`, r.URL.Path)
	}))
	defer server.Close()
	for suffix, prefix := range map[string]string{"": "", "/": "", "/api": "", "/api/v9/": "", "/proxy": "/proxy", "/proxy/api/v10": "/proxy"} {
		s, _ := discordgo.New("Bot token")
		if err := discordapi.Redirect(s, server.URL+suffix); err != nil {
			t.Fatal(err)
		}
		user, err := s.User("@me")
		if want := prefix + "/api/v9/users/@me"; err != nil || user.Username != want {
			t.Errorf("base %q: got %v, %v; want %s", suffix, user, err, want)
		}
		if s.Dialer == websocket.DefaultDialer {
			t.Error("the session still has the shared dialer")
		}
	}
}

func TestBadAddress(t *testing.T) {
	for _, base := range []string{"", "localhost:8080", "ws://localhost", "http://", "http://a b"} {
		s, _ := discordgo.New("Bot token")
		if err := discordapi.Redirect(s, base); err == nil || !strings.Contains(err.Error(), "http or https URL") {
			t.Errorf("%q: got %v", base, err)
		}
	}
}
