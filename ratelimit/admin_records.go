package ratelimit

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit/internal/keytext"
	"github.com/breather/breather/ratelimit/store"
)

// This file is the stored form of grants, overrides, fresh counts and the log. A
// record's group is its server, its name is its identity, and its value is JSON.

var errUnknownRecord = errors.New("it is of a kind that this release does not know")

// The tables, each under the engine's key prefix.
const (
	rulesTable = "rl:rules"
	logTable   = "rl:log"
)

// The first part of a name in the rules table. A release ignores those that it does not know.
const (
	grantName      = "grant"    // grant:KIND:ID:COMMAND
	overrideName   = "override" // override:COMMAND:ROLE, or override:COMMAND:ROLE:CHANNEL
	freshCountName = "fresh"    // fresh:USER:PREFIX:BUCKET:WINDOW:ALGORITHM:PERIOD, and :ID for a split counter
	wakeName       = "wake"     // wake, with any further parts; it only wakes waiters
)

// recordValue has the fields of every kind of record.
type recordValue struct {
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

// version is the format version that the value needs. Only a log entry about an override
// with a channel, or with no command, needs 2. A reader of version 1 then leaves it out, and
// does not show it as a change to a command in the whole server.
func (v recordValue) version() int {
	if v.Channel != "" || v.Command == "" && (v.Action == ActionSet || v.Action == ActionUnset) {
		return 2
	}
	return 1
}

func (v recordValue) encode() []byte {
	v.Version = v.version()
	data, _ := json.Marshal(v) // it holds only strings and integers
	return data
}

func decodeValue(data []byte) (recordValue, error) {
	var v recordValue
	err := json.Unmarshal(data, &v)
	if err == nil && v.Version != v.version() {
		err = fmt.Errorf("it has format version %d, and this release reads %d", v.Version, v.version())
	}
	return v, err
}

func millisOf(t time.Time) store.Millis {
	if t.IsZero() {
		return 0
	}
	return store.Millis(t.UnixMilli())
}

func timeOf(m store.Millis) time.Time {
	if m == 0 {
		return time.Time{}
	}
	return m.Time()
}

func joinName(parts ...string) string {
	for i, part := range parts {
		parts[i] = keytext.Escape(part)
	}
	return strings.Join(parts, ":")
}

func splitName(name string) (parts []string, err error) {
	parts = strings.Split(name, ":")
	for i := 0; i < len(parts) && err == nil; i++ {
		parts[i], err = keytext.Unescape(parts[i])
	}
	return parts, err
}

func grantRecord(g exemptions.Grant) store.Record {
	return store.Record{
		Group:   g.Guild,
		Name:    joinName(grantName, string(g.Kind), g.ID, g.Command),
		Value:   recordValue{By: g.By, Expires: millisOf(g.Expires), Reason: g.Reason}.encode(),
		Expires: millisOf(g.Expires),
	}
}

// overrideNameParts has a fourth part if the override has a channel or no command. A release
// that knows only three parts then ignores the record, and cannot apply it to the whole server.
func overrideNameParts(o Override) []string {
	if o.Channel == "" && o.Command != "" {
		return []string{overrideName, o.Command, o.Role}
	}
	return []string{overrideName, o.Command, o.Role, o.Channel}
}

// overrideOf reverses [overrideRecord].
func overrideOf(guild string, name []string, value recordValue) (Override, error) {
	o := Override{Guild: guild, Limit: value.Limit, By: value.By, At: timeOf(value.At)}
	if len(name) >= 3 {
		o.Command = name[1]
		o.Role = name[2]
	}
	if len(name) == 4 {
		o.Channel = name[3]
	}
	if len(name) != len(overrideNameParts(o)) {
		return Override{}, errUnknownRecord
	}
	return o, nil
}

func overrideRecord(o Override) store.Record {
	return store.Record{
		Group: o.Guild,
		Name:  joinName(overrideNameParts(o)...),
		Value: recordValue{By: o.By, At: millisOf(o.At), Limit: o.Limit}.encode(),
	}
}

func freshCountRecord(key store.Key, end time.Time) store.Record {
	name := []string{freshCountName, key.User, key.Prefix, key.Bucket, key.Window, string(key.Algorithm), key.Period}
	if key.ID != "" {
		name = append(name, key.ID)
	}
	return store.Record{
		Group:   key.Guild,
		Name:    joinName(name...),
		Value:   recordValue{Expires: millisOf(end)}.encode(),
		Expires: millisOf(end),
	}
}

// freshCountKey reads the key of the private counter from the parts of a record's name.
func freshCountKey(guild string, name []string) store.Key {
	return store.Key{
		Subject: store.Subject{Guild: guild, User: name[1], ID: strings.Join(name[7:], "")},
		Series: store.Series{
			Origin: store.FromPolicy, Scope: store.Scope(ScopeUser),
			Prefix: name[2], Bucket: name[3], Window: name[4], Algorithm: store.Algorithm(name[5]), Period: name[6],
		},
	}
}

func wakeRecord(guild string, now time.Time) store.Record {
	return store.Record{Group: guild, Name: wakeName, Value: recordValue{At: millisOf(now)}.encode(), Expires: millisOf(now.Add(time.Minute))}
}

func deletion(record store.Record) store.Record {
	return store.Record{Table: record.Table, Group: record.Group, Name: record.Name}
}

// logRecord is named by a number that grows, and a tag that keeps processes apart.
func logRecord(guild string, serial int64, tag uint32, entry LogEntry) store.Record {
	return store.Record{
		Group: guild,
		Name:  fmt.Sprintf("%019d-%s", serial, strconv.FormatUint(uint64(tag), 36)),
		Value: recordValue{
			By: entry.By, At: millisOf(entry.At), Action: entry.Action, Kind: entry.Kind, ID: entry.ID, Channel: entry.Channel,
			Command: entry.Command, Expires: millisOf(entry.Expires), Reason: entry.Reason, Limit: entry.Limit,
			Counters: entry.Cleared.Counters, Violations: entry.Cleared.Violations,
		}.encode(),
		Expires: millisOf(entry.At.Add(logLife)),
	}
}

func (v recordValue) logEntry() LogEntry {
	return LogEntry{
		By: v.By, At: timeOf(v.At), Action: v.Action, Kind: v.Kind, ID: v.ID, Channel: v.Channel,
		Command: v.Command, Expires: timeOf(v.Expires), Reason: v.Reason, Limit: v.Limit,
		Cleared: Cleared{v.Counters, v.Violations},
	}
}

// putRecord writes to the rules table. The record cache has the change when it returns nil.
func (e *Engine) putRecord(ctx context.Context, record store.Record) error {
	if e.closed.Load() {
		return ErrClosed
	}
	record.Table = e.config.Load().keyPrefix + rulesTable
	if err := e.store.Put(ctx, record); err != nil {
		return fmt.Errorf("ratelimit: the change could not be stored: %w", err)
	}
	return nil
}
