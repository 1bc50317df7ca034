package prom

import (
	"strings"
	"sync"

	"github.com/prometheus/client_golang/prometheus"
)

const (
	defaultMaxCommands = 200
	longestPath        = 256 // bytes
	otherCommands      = "(other)"
)

// A command is one value of the command label, with the series that nearly every call needs.
type command struct {
	label                        string
	allowed, limited, violations prometheus.Counter
}

// commands bounds the values of the command label, as a path may come from anyone.
type commands struct {
	create func(label string) *command
	byPath sync.Map
	adding sync.Mutex
	// spare is how many more paths without a policy may have a label.
	spare int
}

func (c *commands) of(path string) *command {
	if known, ok := c.byPath.Load(path); ok {
		return known.(*command)
	}
	if path == "" || len(path) > longestPath {
		return c.admit(otherCommands)
	}
	c.adding.Lock()
	defer c.adding.Unlock()
	if _, known := c.byPath.Load(path); !known {
		if c.spare <= 0 {
			return c.admit(otherCommands)
		}
		c.spare--
	}
	return c.admit(path)
}

// admit gives a path a label of its own, even if no spare labels are left.
func (c *commands) admit(path string) *command {
	known, ok := c.byPath.Load(path)
	if !ok {
		path = strings.Clone(path) // so that the map does not keep a whole message alive
		known, _ = c.byPath.LoadOrStore(path, c.create(strings.ToValidUTF8(path, "\uFFFD")))
	}
	return known.(*command)
}
