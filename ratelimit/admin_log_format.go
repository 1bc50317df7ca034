package ratelimit

import (
	"cmp"
	"fmt"
	"strconv"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit/store"
)

// logValue is the stored form of a [LogEntry].
type logValue struct {
	Version    int             `json:"v"`
	By         string          `json:"by,omitempty"`
	At         store.Millis    `json:"at,omitempty"`
	Expires    store.Millis    `json:"expires,omitempty"`
	Reason     string          `json:"reason,omitempty"`
	Limit      string          `json:"limit,omitempty"`
	Action     Action          `json:"action,omitempty"`
	Kind       exemptions.Kind `json:"kind,omitempty"`
	ID         string          `json:"id,omitempty"`
	Channel    string          `json:"channel,omitempty"`
	Command    string          `json:"command,omitempty"`
	Counters   int             `json:"counters,omitempty"`
	Violations int             `json:"violations,omitempty"`
}

// version is the format version that the value needs. Only an entry about an override with
// a channel, or with no command, needs 2. A reader of version 1 then leaves it out, and
// does not show it as a change to a command in the whole server.
func (v logValue) version() int {
	if v.Channel != "" || v.Command == "" && (v.Action == ActionSet || v.Action == ActionUnset) {
		return 2
	}
	return 1
}

// logRecord is named by a number that grows, and a tag that keeps processes apart.
func logRecord(guild string, serial int64, tag uint32, entry LogEntry) store.Record {
	value := logValue{
		By: entry.By, At: millisOf(entry.At), Action: entry.Action, Kind: entry.Kind, ID: entry.ID, Channel: entry.Channel,
		Command: entry.Command, Expires: millisOf(entry.Expires), Reason: entry.Reason, Limit: entry.Limit,
		Counters: entry.Cleared.Counters, Violations: entry.Cleared.Violations,
	}
	value.Version = value.version()
	return store.Record{
		Group:   guild,
		Name:    fmt.Sprintf("%019d-%s", serial, strconv.FormatUint(uint64(tag), 36)),
		Value:   encodeValue(value),
		Expires: millisOf(entry.At.Add(logLife)),
	}
}

// logEntryOf reverses [logRecord].
func logEntryOf(record store.Record) (LogEntry, error) {
	v, err := decodeValue[logValue](record.Value)
	if err = cmp.Or(err, checkVersion(v.Version, v.version())); err != nil {
		return LogEntry{}, err
	}
	return LogEntry{
		By: v.By, At: timeOf(v.At), Action: v.Action, Kind: v.Kind, ID: v.ID, Channel: v.Channel,
		Command: v.Command, Expires: timeOf(v.Expires), Reason: v.Reason, Limit: v.Limit,
		Cleared: Cleared{v.Counters, v.Violations},
	}, nil
}
