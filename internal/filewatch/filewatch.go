// Package filewatch reports saves of a file, or of the files in a tree, once each and when complete.
//
// It polls, so it does not matter how a file was saved or what it is mounted on, and no
// file stays open. File system events would need a descriptor for each file on macOS and BSD.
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
	pollEvery    = 200 * time.Millisecond
	recheckEvery = 50 * time.Millisecond // while a change settles
	settleTime   = 250 * time.Millisecond
	// Many saves pass through a missing or empty file, so those states must last longer.
	blankSettleTime = 600 * time.Millisecond
	// Some editors never close the file.
	longestWriterWait = 5 * time.Second
)

// poll calls changed after each scan that finds a settled state other than the last one reported.
// If reported is nil, the first settled state is reported whatever it is.
func poll(ctx context.Context, scan func() snapshot, reported snapshot, changed func()) {
	var (
		pending snapshot // nil while nothing has changed
		since   time.Time
	)
	for ctx.Err() == nil {
		// This is checked before the scan. After it, a writer could have closed a file that the scan saw half written.
		ready := pending != nil && settled(reported, pending, time.Since(since))
		switch current := scan(); {
		case reported != nil && maps.Equal(current, reported):
			pending = nil
		case pending == nil || !maps.Equal(current, pending):
			pending = current
			since = time.Now()
		case ready:
			reported, pending = current, nil
			changed()
		}
		wait := pollEvery
		if pending != nil {
			wait = recheckEvery
		}
		select {
		case <-ctx.Done():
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
