package storeurl

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"
)

// keepAlive finds a dead peer in about 45 seconds.
var keepAlive = net.KeepAliveConfig{Enable: true, Idle: 30 * time.Second, Interval: 5 * time.Second, Count: 3}

// A nodeDialer connects to the nodes of a Cluster, or to Sentinels and their master.
// Such nodes are often announced by address, while their certificate names a host. So it
// accepts a certificate for the node itself, or for any host in the URL.
type nodeDialer struct {
	// config is nil without TLS.
	config *tls.Config
	hosts  []string
	// names holds the name that an address's certificate has, if that is not the first guess.
	names sync.Map
}

func newNodeDialer(config *tls.Config, addrs []string) *nodeDialer {
	d := &nodeDialer{config: config}
	for _, addr := range addrs {
		d.hosts = append(d.hosts, hostOf(addr))
	}
	return d
}

func hostOf(addr string) string {
	host, _, _ := net.SplitHostPort(addr) // dialing reports a bad address
	return host
}

func (d *nodeDialer) dial(ctx context.Context, network, addr string) (net.Conn, error) {
	tcp := &net.Dialer{KeepAliveConfig: keepAlive}
	if d.config == nil {
		return tcp.DialContext(ctx, network, addr)
	}
	dialAs := func(name string) (net.Conn, error) {
		config := d.config.Clone()
		config.ServerName = name
		return (&tls.Dialer{NetDialer: tcp, Config: config}).DialContext(ctx, network, addr)
	}
	conn, err := dialAs(d.likelyName(addr))
	mismatch, ok := errors.AsType[x509.HostnameError](err)
	if !ok {
		return conn, err
	}
	// The certificate only suggests the name. The second handshake checks it in full.
	for _, name := range append([]string{hostOf(addr)}, d.hosts...) {
		if mismatch.Certificate.VerifyHostname(name) == nil {
			d.names.Store(addr, name)
			return dialAs(name)
		}
	}
	return nil, err
}

func (d *nodeDialer) likelyName(addr string) string {
	if name, ok := d.names.Load(addr); ok {
		return name.(string)
	}
	host := hostOf(addr)
	if _, err := netip.ParseAddr(host); err == nil {
		return d.hosts[0]
	}
	return host
}

// dialWithin repeats a dial that fails quickly, as go-redis would, but with one time limit for all tries.
func (d *nodeDialer) dialWithin(limit time.Duration) func(ctx context.Context, network, addr string) (net.Conn, error) {
	const tries, pause = 5, 100 * time.Millisecond
	return func(ctx context.Context, network, addr string) (net.Conn, error) {
		ctx, cancel := context.WithTimeout(ctx, limit)
		defer cancel()
		for try := 1; ; try++ {
			conn, err := d.dial(ctx, network, addr)
			if err == nil || try == tries {
				return conn, err
			}
			select {
			case <-time.After(pause):
			case <-ctx.Done():
				return nil, err
			}
		}
	}
}
