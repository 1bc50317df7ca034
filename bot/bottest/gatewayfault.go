package bottest

import (
	"slices"

	"github.com/gorilla/websocket"
)

// GatewayStep is a point at which the gateway owes the bot an answer.
type GatewayStep string

// The steps at which a [GatewayFault] can apply.
const (
	OnConnect   GatewayStep = "connect" // answered with Hello
	OnIdentify  GatewayStep = "identify"
	OnResume    GatewayStep = "resume"
	OnHeartbeat GatewayStep = "heartbeat"
)

// GatewayFault changes the gateway's answer at one step. Without Stall or a
// CloseCode, the usual answer follows the Frames.
type GatewayFault struct {
	On GatewayStep
	// Times is how many answers it affects. Zero means all, until it is removed.
	Times int
	// Frames are sent first, as they are, such as `{"op":9,"d":false}`.
	Frames []string
	// Stall leaves out the usual answer, and keeps the connection open.
	Stall bool
	// CloseCode closes the connection, as [Discord.Disconnect] does.
	CloseCode int
}

// InjectGateway adds a fault and returns the function that removes it. Of the
// faults for one step, the oldest applies.
func (d *Discord) InjectGateway(f GatewayFault) (remove func()) {
	f.Frames = slices.Clone(f.Frames)
	d.mu.Lock()
	defer d.mu.Unlock()
	d.gatewayFaults = append(d.gatewayFaults, &f)
	return func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.gatewayFaults = without(d.gatewayFaults, &f)
	}
}

// applyGatewayFault reports whether a fault took the place of the usual answer.
func (d *Discord) applyGatewayFault(c *connection, step GatewayStep) (replaced bool) {
	f, found := find(d.gatewayFaults, func(f *GatewayFault) bool { return f.On == step })
	if !found {
		return false
	}
	if f.Times > 0 {
		f.Times--
		if f.Times == 0 {
			d.gatewayFaults = without(d.gatewayFaults, f)
		}
	}
	for _, frame := range f.Frames {
		c.send([]byte(frame))
	}
	if f.CloseCode != 0 {
		d.closeConnection(c, f.CloseCode, "")
	}
	return f.Stall || f.CloseCode != 0
}

// Disconnect closes the connection of every session with a close code. The code
// 1006 drops it with no close frame, as a network failure does. After 1000, 1001,
// 4003, 4004, 4007 and 4009 to 4014 the session cannot be resumed.
func (d *Discord) Disconnect(code int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, s := range slices.Clone(d.sessions) {
		if s.conn != nil {
			d.closeConnection(s.conn, code, "")
		}
	}
	d.changed.notify()
}

// closeConnection closes c once its waiting frames are sent.
func (d *Discord) closeConnection(c *connection, code int, reason string) {
	c.closing = &websocket.CloseError{Code: code, Text: reason}
	c.wake.notify()
	d.detach(c, code)
}

// detach takes a closed connection from its session, which some close codes end.
func (d *Discord) detach(c *connection, code int) {
	s := c.session
	if s == nil || s.conn != c {
		return
	}
	s.conn = nil
	if slices.Contains([]int{1000, 1001, 4003, 4004, 4007, 4009, 4010, 4011, 4012, 4013, 4014}, code) {
		d.sessions = without(d.sessions, s)
	}
}
