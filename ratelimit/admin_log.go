package ratelimit

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/breather/breather/exemptions"
)

const (
	logLength = 100
	logLife   = 90 * 24 * time.Hour
)

// Action is a kind of change that people make while the bot runs.
type Action string

// The actions.
const (
	ActionGrant  Action = "grant"
	ActionRevoke Action = "revoke"
	ActionSet    Action = "set"
	ActionUnset  Action = "unset"
	ActionReset  Action = "reset"
)

// A LogEntry says who changed what, and when. Fields that do not apply are zero.
type LogEntry struct {
	At     time.Time
	By     string
	Action Action
	// Kind and ID say whom the change was for.
	Kind    exemptions.Kind
	ID      string
	Command string
	// Channel is the channel, thread or category that an override names.
	Channel string
	// Expires and Reason are a grant's, Limit an override's, and Cleared a reset's.
	Expires time.Time
	Reason  string
	Limit   string
	Cleared Cleared
}

// about names whom the change was for, if it was for anyone in particular.
func (l LogEntry) about(kind exemptions.Kind, id string) LogEntry {
	if id != "" {
		l.Kind, l.ID = kind, id
	}
	return l
}

// Log returns the changes made for a server, or bot-wide if guild is empty, newest
// first. It holds the last 100 of the past 90 days, without those whose By was empty.
func (e *Engine) Log(ctx context.Context, guild string) ([]LogEntry, error) {
	records, err := e.store.List(ctx, e.config.Load().keyPrefix+logTable, guild)
	if err != nil {
		return nil, fmt.Errorf("ratelimit: reading the log: %w", err)
	}
	var entries []LogEntry
	for _, record := range slices.Backward(records) {
		if entry, err := logEntryOf(record); err == nil {
			entries = append(entries, entry)
		} else {
			e.logger.Warn("ignoring a log entry", "guild", guild, "name", record.Name, "error", err)
		}
	}
	return entries, nil
}

// logChange records a change that has been made. If that fails, the change still stands.
func (e *Engine) logChange(ctx context.Context, guild string, entry LogEntry) {
	if entry.By == "" {
		return
	}
	entry.At = e.now()
	if err := e.appendToLog(ctx, guild, entry); err != nil {
		e.logger.Warn("a change was made but not logged", "guild", guild, "action", entry.Action, "by", entry.By, "error", err)
	}
}

func (e *Engine) appendToLog(ctx context.Context, guild string, entry LogEntry) error {
	// The count keeps the order of changes that fall into one millisecond.
	serial := entry.At.UnixMilli()*1e6 + e.logEntries.Add(1)%1e6
	record := logRecord(guild, serial, rand.Uint32(), entry)
	record.Table = e.config.Load().keyPrefix + logTable
	if err := e.store.Put(ctx, record); err != nil {
		return err
	}
	records, err := e.store.List(ctx, record.Table, guild)
	if err != nil {
		return err
	}
	for _, old := range records[:max(len(records)-logLength, 0)] {
		if err := e.store.Put(ctx, deletion(old)); err != nil {
			return err
		}
	}
	return nil
}
