package redistest

import (
	"bytes"
	"net"
	"sync"
	"testing"
)

// A Fault is the way in which a [Proxy] treats traffic.
type Fault int

const (
	// Healthy passes everything on, including what a stall held back.
	Healthy Fault = iota
	// DropReplies lets commands run and swallows their replies.
	DropReplies
	// Stall holds back both directions, as a frozen server does.
	Stall
	// Down closes every connection, open or new.
	Down
)

// A Proxy stands between clients and one server.
type Proxy struct {
	listener net.Listener
	target   string
	running  sync.WaitGroup

	mu      sync.Mutex
	changed sync.Cond
	fault   Fault
	links   map[*link]struct{}
	trigger []byte
	toLose  int
}

// A link is a client's connection together with the proxy's to the server.
type link struct {
	client, server net.Conn
	// cutAtReply means that the link is cut when the next reply arrives.
	cutAtReply bool
}

func (l *link) cut() {
	_ = l.client.Close()
	_ = l.server.Close()
}

// NewProxy returns a healthy proxy, closed when the test ends.
func NewProxy(t testing.TB, target string) *Proxy {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatalf("starting a proxy: %v", err)
	}
	p := &Proxy{listener: listener, target: target, links: map[*link]struct{}{}}
	p.changed.L = &p.mu
	p.running.Go(p.accept)
	t.Cleanup(func() {
		_ = listener.Close()
		p.Set(Down)
		p.running.Wait()
	})
	return p
}

// Addr is the address for clients.
func (p *Proxy) Addr() string { return p.listener.Addr().String() }

// Set changes the fault, for open connections and new ones.
func (p *Proxy) Set(fault Fault) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.fault = fault
	if fault == Down {
		p.cutAll()
	}
	p.changed.Broadcast()
}

// Cut closes the open connections. New ones are not affected.
func (p *Proxy) Cut() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cutAll()
}

func (p *Proxy) cutAll() {
	for l := range p.links {
		l.cut()
	}
}

// LoseReplies lets the next n commands that contain the text run, and cuts the
// connection in place of each one's reply.
func (p *Proxy) LoseReplies(n int, containing string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.toLose = n
	p.trigger = []byte(containing)
}

func (p *Proxy) accept() {
	for {
		client, err := p.listener.Accept()
		if err != nil {
			return
		}
		server, err := net.Dial("tcp", p.target)
		if err != nil {
			_ = client.Close()
			continue
		}
		l := &link{client: client, server: server}
		p.mu.Lock()
		p.links[l] = struct{}{}
		if p.fault == Down {
			l.cut()
		}
		p.mu.Unlock()
		p.running.Go(func() { p.forward(l, client, server) })
		p.running.Go(func() { p.forward(l, server, client) })
	}
}

func (p *Proxy) forward(l *link, from, to net.Conn) {
	buffer := make([]byte, 64<<10)
	for {
		n, err := from.Read(buffer)
		if err == nil && p.passes(l, from, buffer[:n]) {
			_, err = to.Write(buffer[:n])
		}
		if err != nil {
			break
		}
	}
	l.cut()
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.links, l)
}

// passes waits out a stall, and says whether the data goes on.
func (p *Proxy) passes(l *link, from net.Conn, data []byte) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	for p.fault == Stall {
		p.changed.Wait()
	}
	if from == l.client {
		if p.toLose > 0 && !l.cutAtReply && bytes.Contains(data, p.trigger) {
			p.toLose, l.cutAtReply = p.toLose-1, true
		}
		return true
	}
	if l.cutAtReply {
		l.cut()
	}
	return !l.cutAtReply && p.fault != DropReplies
}
