package filewatch

import (
	"path/filepath"
	"sync"

	"github.com/fsnotify/fsnotify"
)

// notifier gathers file system events. It ignores its own failures, because polling finds every change too.
type notifier struct {
	watcher *fsnotify.Watcher // nil where there are no events
	wake    chan struct{}

	mu      sync.Mutex
	touched map[string]bool
}

func newNotifier() *notifier {
	return &notifier{wake: make(chan struct{}, 1), touched: map[string]bool{}}
}

// listen starts gathering the events whose paths are wanted.
func (n *notifier) listen(wanted func(path string) bool) (stop func()) {
	watcher, err := fsnotify.NewWatcher()
	if err != nil {
		return func() {}
	}
	n.watcher = watcher
	// On some systems Add blocks until events are read, so reading has goroutines of its own.
	var readers sync.WaitGroup
	readers.Go(func() {
		for event := range watcher.Events {
			if path := filepath.Clean(event.Name); wanted(path) {
				n.touch(path)
			}
		}
	})
	readers.Go(func() {
		for range watcher.Errors {
			n.signal() // events may have been lost
		}
	})
	return func() {
		watcher.Close()
		readers.Wait()
	}
}

// follow asks for the events of a directory. Repeating it picks up a directory that was replaced.
func (n *notifier) follow(dir string) {
	if n.watcher != nil {
		_ = n.watcher.Add(dir)
	}
}

// takeTouched returns the paths that have had events since it was last called.
func (n *notifier) takeTouched() map[string]bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	touched := n.touched
	n.touched = map[string]bool{}
	return touched
}

func (n *notifier) touch(path string) {
	n.mu.Lock()
	n.touched[path] = true
	n.mu.Unlock()
	n.signal()
}

func (n *notifier) signal() {
	select {
	case n.wake <- struct{}{}:
	default:
	}
}
