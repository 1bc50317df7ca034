package longrun

import (
	"fmt"
	"slices"
	"sync"
)

// A list is safe for concurrent use.
type list[T any] struct {
	mu    sync.Mutex
	items []T
}

func (l *list[T]) add(item T) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.items = append(l.items, item)
}

func (l *list[T]) all() []T {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clip(l.items)
}

// findings are the ways in which a run has failed.
type findings struct{ list[error] }

// addError does nothing for nil.
func (f *findings) addError(err error) {
	if err != nil {
		f.add(err)
	}
}

func (f *findings) addf(format string, args ...any) { f.add(fmt.Errorf(format, args...)) }
