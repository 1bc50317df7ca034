// Package tcpproxy stands between a test's clients and a server on loopback, and
// delays or breaks their traffic. It knows no protocol, so it serves Redis, SQL
// and TLS alike.
package tcpproxy

import (
	"bytes"
	"net"
	"sync"
	"testing"
	"time"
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
	// roundTrip is what the proxy adds to a request and its reply together.
	roundTrip time.Duration
	accepted  int
}

// A link is a client's connection together with the proxy's to the server.
type link struct {
	client, server net.Conn
	// established is when a distant client would have finished connecting.
	established time.Time
	// cutAtReply means that the link is cut when the next reply arrives.
	cutAtReply bool
}

func (l *link) cut() {
	_ = l.client.Close()
	_ = l.server.Close()
}

// New returns a healthy proxy, closed when the test ends.
func New(t testing.TB, target string) *Proxy {
	t.Helper()
	p, err := Start(target)
	if err != nil {
		t.Fatalf("starting a proxy: %v", err)
	}
	t.Cleanup(p.Close)
	return p
}

// Start is [New] for a program, which must close the proxy.
func Start(target string) (*Proxy, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	p := &Proxy{listener: listener, target: target, links: map[*link]struct{}{}}
	p.changed.L = &p.mu
	p.running.Go(p.accept)
	return p, nil
}

// Close cuts every connection, and accepts no more.
func (p *Proxy) Close() {
	_ = p.listener.Close()
	p.Set(Down)
	p.running.Wait()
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

// SetRoundTrip makes the server seem so far away, for open connections and new
// ones. Data takes half of the time in each direction, however much of it is on
// the way. A new connection takes one round trip more, as TCP's handshake does.
func (p *Proxy) SetRoundTrip(roundTrip time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.roundTrip = roundTrip
}

func (p *Proxy) currentRoundTrip() time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.roundTrip
}

// Accepted is the number of connections that clients have made.
func (p *Proxy) Accepted() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.accepted
}

// Open is the number of connections that are open.
func (p *Proxy) Open() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.links)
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
		p.accepted++
		l.established = time.Now().Add(p.roundTrip)
		if p.fault == Down {
			l.cut()
		}
		p.mu.Unlock()
		p.running.Go(func() { p.forward(l, client, server) })
		p.running.Go(func() { p.forward(l, server, client) })
	}
}

// A chunk is data on its way through the proxy.
type chunk struct {
	data []byte
	due  time.Time
}

// forward carries one direction of a link, until either end closes.
func (p *Proxy) forward(l *link, from, to net.Conn) {
	chunks := make(chan chunk, 1024)
	p.running.Go(func() { p.receive(l, from, chunks) })
	for c := range chunks {
		time.Sleep(time.Until(c.due))
		if !p.passes(l, from, c.data) {
			continue
		}
		if _, err := to.Write(c.data); err != nil {
			l.cut()
		}
	}
	l.cut()
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.links, l)
}

// receive reads ahead of forward, so that delays overlap and do not add up.
func (p *Proxy) receive(l *link, from net.Conn, chunks chan<- chunk) {
	defer close(chunks)
	buffer := make([]byte, 64<<10)
	for {
		n, err := from.Read(buffer)
		if err != nil {
			return
		}
		sent := time.Now()
		if sent.Before(l.established) {
			sent = l.established
		}
		chunks <- chunk{data: bytes.Clone(buffer[:n]), due: sent.Add(p.currentRoundTrip() / 2)}
	}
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
