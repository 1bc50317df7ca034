package longrun

import (
	"time"

	"github.com/breather/breather/internal/testing/tcpproxy"
)

// A Server is a store's process.
type Server interface {
	Freeze() error
	Thaw() error
	Kill()
	Restart() error
}

// SlowLink puts the store far away for a while.
func SlowLink(link *tcpproxy.Proxy) Fault {
	return Fault{Name: "a slow link to the store", Happen: func() error {
		link.SetRoundTrip(20 * time.Millisecond)
		time.Sleep(time.Second)
		link.SetRoundTrip(0)
		return nil
	}}
}

// Frozen stops the server for longer than an operation with that time budget waits.
func Frozen(server Server, timeout time.Duration) Fault {
	return Fault{Name: "a frozen server", IsOutage: true, Happen: func() error {
		if err := server.Freeze(); err != nil {
			return err
		}
		time.Sleep(timeout + time.Second)
		return server.Thaw()
	}}
}

// Lost kills the server, and starts it again a second later. It must save what it has acknowledged.
func Lost(server Server) Fault {
	return Fault{Name: "a lost server", IsOutage: true, Happen: func() error {
		server.Kill()
		time.Sleep(time.Second)
		return server.Restart()
	}}
}
