// Package sampledlog logs a lasting fault without flooding the log.
package sampledlog

import (
	"cmp"
	"log/slog"
	"sync"
	"time"
)

const pause = 30 * time.Second

// A Log passes on at most one warning in 30 seconds.
type Log struct {
	logger *slog.Logger
	now    func() time.Time

	mu      sync.Mutex
	last    time.Time
	skipped int
	// unresolved means that the last line logged was a warning.
	unresolved bool
}

// New returns a log. Nil arguments mean the default logger and the system clock.
func New(logger *slog.Logger, now func() time.Time) *Log {
	if now == nil {
		now = time.Now
	}
	return &Log{logger: cmp.Or(logger, slog.Default()), now: now}
}

// Warn logs the fault, with the number of warnings left out since the last,
// unless that was too recent.
func (l *Log) Warn(message string, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := l.now()
	if now.Sub(l.last).Abs() < pause {
		l.skipped++
		return
	}
	l.logger.Warn(message, "error", err, "skipped", l.skipped)
	l.last = now
	l.skipped = 0
	l.unresolved = true
}

// Resolved logs the end of a fault, if its warning was logged.
func (l *Log) Resolved(message string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.unresolved {
		l.unresolved = false
		l.logger.Info(message)
	}
}
