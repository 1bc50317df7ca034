package gateway

import (
	"bytes"
	"compress/zlib"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"
	"github.com/gorilla/websocket"
)

const hello = `{"op":10,"d":{"heartbeat_interval":41250}}`

// tlsSession returns a connection whose session trusts a TLS server. The server names itself
// as the gateway, and gives each websocket to serve.
func tlsSession(t *testing.T, serve func(*websocket.Conn)) (c *Connection, address string) {
	t.Helper()
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !websocket.IsWebSocketUpgrade(r) {
			fmt.Fprintf(w, `{"url":"wss://%s"}`, r.Host)
		} else if conn, err := new(websocket.Upgrader).Upgrade(w, r, nil); err == nil {
			defer conn.Close()
			serve(conn)
		}
	}))
	t.Cleanup(server.Close)
	transport := server.Client().Transport.(*http.Transport).Clone()
	dial := func(ctx context.Context, network, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, server.Listener.Addr().String())
	}
	transport.DialContext = dial
	transport.TLSClientConfig.ServerName = "example.com" // the test certificate's name
	s, _ := discordgo.New("Bot token")
	s.Client.Transport = transport
	s.Dialer = &websocket.Dialer{NetDialContext: dial, TLSClientConfig: transport.TLSClientConfig.Clone()}
	c, err := New(s, Options{Timeout: time.Minute, Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		t.Fatal(err)
	}
	return c, "wss://" + server.Listener.Addr().String()
}

func TestCompressedEventsArriveOverTLS(t *testing.T) {
	t.Parallel()
	name := strings.Repeat("n", 100_000)
	closed := make(chan error, 1)
	c, _ := tlsSession(t, func(conn *websocket.Conn) {
		var ready bytes.Buffer
		z := zlib.NewWriter(&ready)
		fmt.Fprintf(z, `{"op":0,"s":1,"t":"READY","d":{"session_id":"s","user":{"username":%q}}}`, name)
		err := errors.Join(z.Close(), conn.WriteMessage(websocket.TextMessage, []byte(hello)),
			conn.WriteMessage(websocket.BinaryMessage, ready.Bytes()))
		for err == nil {
			_, _, err = conn.ReadMessage()
		}
		closed <- err
	})
	ctx, stop := context.WithTimeout(t.Context(), time.Minute)
	defer stop()
	got := make(chan string, 1)
	c.session.AddHandler(func(_ *discordgo.Session, e *discordgo.Ready) {
		got <- e.User.Username
		stop()
	})
	if err := c.Keep(ctx); err != nil || len(got) == 0 || <-got != name {
		t.Fatalf("READY did not arrive whole: %v", err)
	}
	c.Close()
	if err := <-closed; !websocket.IsCloseError(err, websocket.CloseNormalClosure) {
		t.Errorf("the gateway saw %v, want a normal close", err)
	}
}

func TestStoppingDuringTheLoginEndsTheGatewaySession(t *testing.T) {
	t.Parallel()
	ctx, stop := context.WithTimeout(t.Context(), time.Minute)
	defer stop()
	closed := make(chan error, 1)
	c, _ := tlsSession(t, func(conn *websocket.Conn) {
		err := conn.WriteMessage(websocket.TextMessage, []byte(hello))
		for err == nil {
			_, _, err = conn.ReadMessage()
			stop() // the identify has come, and gets no answer
		}
		closed <- err
	})
	defer c.Close()
	if err := c.Keep(ctx); err != nil {
		t.Fatal(err)
	}
	if err := <-closed; !websocket.IsCloseError(err, websocket.CloseNormalClosure) {
		t.Errorf("the gateway saw %v, want a normal close", err)
	}
}

// discordgo dials voice servers with the session's dialer.
func TestOtherSocketsPassThrough(t *testing.T) {
	t.Parallel()
	c, address := tlsSession(t, func(conn *websocket.Conn) {
		if kind, data, err := conn.ReadMessage(); err == nil && conn.WriteMessage(kind, data) == nil {
			writeClose(conn, 4014)
		}
	})
	conn, resp, err := c.session.Dialer.Dial(address, nil)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	if err := errors.Join(resp.Body.Close(), conn.WriteMessage(websocket.TextMessage, []byte(`{"op":7}`))); err != nil {
		t.Fatal(err)
	}
	_, echo, _ := conn.ReadMessage()
	_, _, err = conn.ReadMessage()
	if string(echo) != `{"op":7}` || !websocket.IsCloseError(err, 4014) {
		t.Errorf("got %q and then %v", echo, err)
	}
}
