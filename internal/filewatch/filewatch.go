// Package filewatch reports saves of a file, or of the files in a tree, once each and when complete.
//
// It compares content, so it does not matter how a file was saved. Polling finds every change;
// file system events, where a mount gives them, only find it sooner.
//
// A change is reported within a second, once the content has stopped changing. On Linux the report
// also waits, for up to five seconds, while a writer has the file open. It can detect that only for
// local files that the process owns; elsewhere a writer that stalls for a quarter of a second
// looks as if it had finished.
package filewatch

import (
	"context"
	"maps"
	"slices"
	"time"
)

const (
	pollEvery    = 250 * time.Millisecond
	recheckEvery = 50 * time.Millisecond // while a change settles
	settleTime   = 250 * time.Millisecond
	// Many saves pass through a missing or empty file, so those states must last longer.
	blankSettleTime = 600 * time.Millisecond
	// Some editors never close the file.
	longestWriterWait = 5 * time.Second
)

// detection says how changes are noticed.
type detection struct {
	pollEvery time.Duration
	events    bool
}

var pollingAndEvents = detection{pollEvery: pollEvery, events: true}

// A source is the set of files being watched.
type source interface {
	// scan returns the files' present state. It asks n for the events that it wants.
	scan(n *notifier) snapshot
	// concerns says whether an event for path is worth a scan. It may be called at any time.
	concerns(path string) bool
}

// run calls changed after each scan that finds a settled state other than the last one reported.
// If reported is nil, the first settled state is reported whatever it is.
func (d detection) run(ctx context.Context, files source, reported snapshot, changed func()) {
	n := newNotifier()
	if d.events {
		stop := n.listen(files.concerns)
		defer stop()
	}
	var (
		pending snapshot // nil while nothing has changed
		since   time.Time
	)
	for ctx.Err() == nil {
		// This is checked before the scan. After it, a writer could have closed a file that the scan saw half written.
		ready := pending != nil && settled(reported, pending, time.Since(since))
		switch current := files.scan(n); {
		case reported != nil && maps.Equal(current, reported):
			pending = nil
		case pending == nil || !maps.Equal(current, pending):
			pending = current
			since = time.Now()
		case ready:
			reported, pending = current, nil
			changed()
		}
		wait, wake := d.pollEvery, n.wake
		if pending != nil {
			wait, wake = recheckEvery, nil
		}
		select {
		case <-ctx.Done():
		case <-wake:
		case <-time.After(wait):
		}
	}
}

// settled says whether a change that was first seen age ago counts as a finished save.
func settled(before, after snapshot, age time.Duration) bool {
	if age < settleTime {
		return false
	}
	paths := before.differences(after)
	if age < blankSettleTime && slices.ContainsFunc(paths, after.blank) {
		return false
	}
	return age >= longestWriterWait || !slices.ContainsFunc(paths, openForWriting)
}
