package tcpproxy_test

import (
	"io"
	"net"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/breather/breather/internal/testing/redistest"
	"github.com/breather/breather/internal/testing/tcpproxy"
)

func TestProxyFaults(t *testing.T) {
	for _, c := range []struct {
		name  string
		start func(*tcpproxy.Proxy)
		runs  int
	}{
		{"dropped reply", func(p *tcpproxy.Proxy) { p.Set(tcpproxy.DropReplies) }, 1},
		{"lost reply", func(p *tcpproxy.Proxy) { p.LoseReplies(1, "incr") }, 1},
		{"stall", func(p *tcpproxy.Proxy) { p.Set(tcpproxy.Stall) }, 1},
		{"down", func(p *tcpproxy.Proxy) { p.Set(tcpproxy.Down) }, 0},
	} {
		t.Run(c.name, func(t *testing.T) {
			proxy := tcpproxy.New(t, redistest.Single(t))
			client := redis.NewClient(&redis.Options{Addr: proxy.Addr(), MaxRetries: -1, ReadTimeout: time.Minute})
			defer client.Close()
			if err := client.Set(t.Context(), "n", 0, 0).Err(); err != nil {
				t.Fatal(err)
			}
			c.start(proxy)
			if err := client.WithTimeout(200*time.Millisecond).Incr(t.Context(), "n").Err(); err == nil {
				t.Fatal("the reply got through")
			}
			proxy.Set(tcpproxy.Healthy)
			for deadline := time.Now().Add(30 * time.Second); ; time.Sleep(10 * time.Millisecond) {
				n, err := client.Get(t.Context(), "n").Int()
				if err == nil && n == c.runs {
					return
				}
				if time.Now().After(deadline) {
					t.Fatalf("the command ran %d times (%v), want %d", n, err, c.runs)
				}
			}
		})
	}
}

func TestDelaysOverlap(t *testing.T) {
	const roundTrip, pings = 200 * time.Millisecond, 100
	proxy := tcpproxy.New(t, redistest.Single(t))
	proxy.SetRoundTrip(roundTrip)
	start := time.Now()
	conn, err := net.Dial("tcp", proxy.Addr())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	for range pings {
		if _, err := io.WriteString(conn, "*1\r\n$4\r\nPING\r\n"); err != nil {
			t.Fatal(err)
		}
		time.Sleep(time.Millisecond)
	}
	replies := make([]byte, len("+PONG\r\n"))
	for i := range pings {
		if _, err := io.ReadFull(conn, replies); err != nil {
			t.Fatal(err)
		}
		if took := time.Since(start); took < 2*roundTrip || took > pings*roundTrip/2 {
			t.Fatalf("reply %d came after %v, want a handshake and a round trip of %v each", i, took, roundTrip)
		}
	}
	if accepted, open := proxy.Accepted(), proxy.Open(); accepted != 1 || open != 1 {
		t.Errorf("%d connections were made and %d are open, want 1 and 1", accepted, open)
	}
}
