package gateway

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"net"
	"net/http"
	"net/http/httptrace"
	"strings"
	"sync/atomic"

	"github.com/bwmarrin/discordgo"
	"github.com/gorilla/websocket"
)

// An interceptor is a session's dialer and HTTP transport. While the session opens, it
// connects it to a relay. All other traffic, such as voice, passes through unchanged.
type interceptor struct {
	dialer    *websocket.Dialer
	transport http.RoundTripper
	// opening is the relay for the Open that is running, if any.
	opening atomic.Pointer[relay]
}

// intercept installs an interceptor. The caller holds the session's lock.
func intercept(s *discordgo.Session) *interceptor {
	i := &interceptor{dialer: cmp.Or(s.Dialer, websocket.DefaultDialer), transport: s.Client.Transport}
	if i.transport == nil {
		i.transport = http.DefaultTransport
	}
	client := *s.Client
	client.Transport = i
	s.Client = &client
	s.Dialer = &websocket.Dialer{NetDialContext: i.pipeFor("ws"), NetDialTLSContext: i.pipeFor("wss")}
	return i
}

// RoundTrip limits the request that Open makes for the gateway's address. discordgo
// cannot cancel it, and repeats it without a pause while the IP address is banned.
func (i *interceptor) RoundTrip(req *http.Request) (*http.Response, error) {
	r := i.opening.Load()
	if r == nil || req.URL.String() != discordgo.EndpointGateway {
		return i.transport.RoundTrip(req)
	}
	resp, err := i.transport.RoundTrip(req.WithContext(r.ctx))
	if err != nil || resp.StatusCode != http.StatusTooManyRequests {
		return resp, err
	}
	defer resp.Body.Close()
	return nil, refusal(req, resp)
}

// CloseIdleConnections lets [http.Client.CloseIdleConnections] reach the transport.
func (i *interceptor) CloseIdleConnections() {
	(&http.Client{Transport: i.transport}).CloseIdleConnections()
}

// pipeFor returns a dial function whose connection is a pipe to this interceptor.
func (i *interceptor) pipeFor(scheme string) func(context.Context, string, string) (net.Conn, error) {
	return func(context.Context, string, string) (net.Conn, error) {
		theirs, ours := net.Pipe()
		go i.serve(ours, scheme, i.opening.Load())
		return theirs, nil
	}
}

// serve accepts the session's websocket on a pipe, and connects it to the relay or to where it asks.
func (i *interceptor) serve(pipe net.Conn, scheme string, r *relay) {
	req, session, err := accept(pipe)
	if err != nil {
		pipe.Close()
		return
	}
	origin := scheme + "://" + req.Host
	if r != nil && req.URL.Query().Has("encoding") { // a voice address has no query
		r.end(r.run(session, func(ctx context.Context) (*websocket.Conn, error) {
			address, err := r.destination(ctx, origin+req.URL.EscapedPath())
			if err != nil {
				return nil, err
			}
			return i.dial(ctx, withQuery(address, req.URL.RawQuery))
		}))
		return
	}
	defer session.Close()
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	if server, err := i.dial(ctx, origin+req.RequestURI); err == nil {
		go copyMessages(server, session)
		copyMessages(session, server)
	}
}

// withQuery completes a gateway's address as discordgo does.
func withQuery(address, query string) string {
	return strings.TrimSuffix(address, "/") + "/?" + query
}

// dial connects with the session's own dialer. The socket is closed when ctx ends.
func (i *interceptor) dial(ctx context.Context, url string) (*websocket.Conn, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	trace := &httptrace.ClientTrace{GotConn: func(info httptrace.GotConnInfo) {
		context.AfterFunc(ctx, func() { info.Conn.Close() })
	}}
	conn, resp, err := i.dialer.DialContext(httptrace.WithClientTrace(ctx, trace), url, nil)
	if resp != nil {
		resp.Body.Close()
	}
	return conn, err
}

// copyMessages copies until a socket fails, and then closes the other with the same code.
func copyMessages(to, from *websocket.Conn) {
	defer to.Close()
	for {
		kind, data, err := from.ReadMessage()
		if closed, ok := errors.AsType[*websocket.CloseError](err); ok && closed.Code != websocket.CloseAbnormalClosure {
			writeClose(to, closed.Code)
		}
		if err != nil || to.WriteMessage(kind, data) != nil {
			return
		}
	}
}

// accept does the server's side of the websocket handshake.
func accept(pipe net.Conn) (*http.Request, *websocket.Conn, error) {
	req, err := http.ReadRequest(bufio.NewReader(pipe))
	if err != nil {
		return nil, nil, err
	}
	upgrader := websocket.Upgrader{Error: func(http.ResponseWriter, *http.Request, int, error) {}}
	conn, err := upgrader.Upgrade(hijacker{pipe: pipe}, req, nil)
	return req, conn, err
}

// A hijacker gives a pipe to [websocket.Upgrader], which calls no other method of it.
type hijacker struct {
	http.ResponseWriter
	pipe net.Conn
}

func (h hijacker) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	return h.pipe, bufio.NewReadWriter(bufio.NewReader(h.pipe), bufio.NewWriter(h.pipe)), nil
}
