package prom

import (
	"strings"
	"sync"
	"sync/atomic"
)

const (
	defaultMaxCommands = 200
	longestPath        = 256 // bytes
	otherCommands      = "(other)"
)

// commandLabels bounds the values of the command label, as a path may come from anyone.
type commandLabels struct {
	byPath sync.Map
	// spare is how many more paths without a policy may have a label.
	spare  atomic.Int64
	adding sync.Mutex
}

func (l *commandLabels) of(path string) string {
	if label, ok := l.byPath.Load(path); ok {
		return label.(string)
	}
	if l.spare.Load() <= 0 || path == "" || len(path) > longestPath {
		return otherCommands
	}
	l.adding.Lock()
	defer l.adding.Unlock()
	if _, known := l.byPath.Load(path); !known && l.spare.Add(-1) < 0 {
		return otherCommands
	}
	return l.admit(path)
}

// admit gives a path a label of its own, whatever the bound.
func (l *commandLabels) admit(path string) string {
	path = strings.Clone(path) // which may be part of a long message
	label := strings.ToValidUTF8(path, "\uFFFD")
	l.byPath.Store(path, label)
	return label
}
