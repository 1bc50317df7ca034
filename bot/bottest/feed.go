package bottest

import "context"

// ChangeKind says what a [Change] is.
type ChangeKind string

// The kinds of change.
const (
	MessageCreated  ChangeKind = "created"
	MessageEdited   ChangeKind = "edited"
	MessageDeleted  ChangeKind = "deleted"
	CommandsChanged ChangeKind = "commands" // has no Message; see [Discord.Commands]
)

// Change is something that a Discord client would redraw.
type Change struct {
	Kind    ChangeKind
	Message Message
}

// Feed yields changes in order. It drops none and never holds up the bot, so
// it grows until it is read or closed.
type Feed struct {
	d      *Discord
	queue  []Change
	closed bool
}

// Watch starts a feed of the changes from now on, in all channels and for all users.
func (d *Discord) Watch() *Feed {
	f := &Feed{d: d}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.feeds = append(d.feeds, f)
	return f
}

// Next waits for a change. One that has already happened is returned even if
// ctx is done, so a cancelled context drains the feed without blocking.
func (f *Feed) Next(ctx context.Context) (next Change, err error) {
	if ended := f.d.Wait(ctx, func() bool {
		f.d.mu.Lock()
		defer f.d.mu.Unlock()
		if f.closed {
			err = ErrClosed
			return true
		}
		if len(f.queue) == 0 {
			return false
		}
		next, f.queue[0] = f.queue[0], Change{}
		f.queue = f.queue[1:]
		return true
	}); ended != nil {
		return Change{}, ended
	}
	return next, err
}

// Close ends the feed; Next then returns [ErrClosed].
func (f *Feed) Close() {
	f.d.mu.Lock()
	defer f.d.mu.Unlock()
	f.closed, f.queue = true, nil
	f.d.feeds = without(f.d.feeds, f)
	f.d.changed.notify()
}

func (d *Discord) notifyFeeds(change Change) {
	for _, f := range d.feeds {
		f.queue = append(f.queue, change)
	}
	d.changed.notify()
}
