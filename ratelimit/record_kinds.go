package ratelimit

import (
	"cmp"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit/store"
)

// This file lists the kinds of record in the rules table, which every process watches. A
// new kind is a file like record_grant.go, a line in recordKinds and a field in recordCache.
//
// Processes of earlier releases may share the store. They leave alone a record that they
// cannot read, but they ignore a field of a value that they do not know. So:
//
//   - Give a new meaning a new kind. A field that makes a grant mean less, or something
//     else, is not read there, and the grant holds in full.
//   - Do not use version 2 in this table. The second release reads any value of version 2
//     that has a "channel" as if it were of version 1. The next version is 3.
//   - Keep what is numerous, such as a record for each user, in a table of its own, named
//     "rl:" and a word. An earlier release logs a warning for each unknown record here, at
//     every start, and wakes the waiters of its group. It reads no other table but the log.
//   - A new [Action] in the log needs no version. An earlier release shows its name alone.
//
// record_kinds_test.go holds every kind to the first two rules, and to a fixture of its bytes.

// recordKinds are the kinds that this release knows.
var recordKinds = []*recordKind{&grantKind, &overrideKind, &freshCountKind, &wakeKind}

// A recordCache is this process's copy of the rules table, so that a call costs no
// round trip for it. A writer holds [Engine.caching].
type recordCache struct {
	grants      exemptions.Grants
	freshCounts freshCounts
	// servers maps a server's ID to its *serverOverrides, and "" to the bot-wide overrides.
	servers      sync.Map
	hasOverrides atomic.Bool

	others otherServers
	logger *slog.Logger
	// loaded is false until the store has sent the whole table.
	loaded bool
	// untilPrune counts down the updates before expired records are next dropped.
	untilPrune int
}

// A recordKind says how one kind of record is stored and cached.
type recordKind struct {
	// name is the first part of each record's name.
	name    string
	version int
	// maxPerServer is how many one server may hold. Whatever writes them checks it, after [Engine.beginEdit].
	maxPerServer int
	// apply puts a record of this kind and version in the cache, or removes a deleted one.
	apply func(*recordCache, storedRecord) error
	// prune, if set, frees what has expired, and returns how many records are left.
	prune func(*recordCache, time.Time) int
	// commands, if set, lists the commands that the live records name, in any order and with repeats.
	commands func(*recordCache, time.Time) []string
	// concerns, if set, narrows the waiters that a change wakes from all those of its group.
	concerns func(name []string) wakeScope
}

// A storedRecord is a record of the rules table, with its name in parts.
type storedRecord struct {
	guild string
	// name starts with the kind's.
	name  []string
	value []byte
}

func (r storedRecord) deleted() bool { return len(r.value) == 0 }

// kindOf returns nil for a name of no known kind.
func kindOf(name []string) *recordKind {
	for _, kind := range recordKinds {
		if len(name) > 0 && kind.name == name[0] {
			return kind
		}
	}
	return nil
}

// apply leaves the cache as it is if the record cannot be read.
func (c *recordCache) apply(record store.Record) error {
	name, err := splitName(record.Name)
	if err != nil {
		return err
	}
	kind := kindOf(name)
	if kind == nil {
		return errUnknownRecord
	}
	stored := storedRecord{guild: record.Group, name: name, value: record.Value}
	if !stored.deleted() {
		header, err := decodeValue[struct{ V int }](stored.value)
		if err = cmp.Or(err, checkVersion(header.V, kind.version)); err != nil {
			return err
		}
	}
	return kind.apply(c, stored)
}

// prune frees the records that have expired, and returns how many that can expire are left.
func (c *recordCache) prune(now time.Time) (left int) {
	for _, kind := range recordKinds {
		if kind.prune != nil {
			left += kind.prune(c, now)
		}
	}
	return left
}

// commands lists the commands that the live records name, as they are stored.
func (c *recordCache) commands(now time.Time) (named []string) {
	for _, kind := range recordKinds {
		if kind.commands != nil {
			named = append(named, kind.commands(c, now)...)
		}
	}
	return named
}

// wakeScopeOf returns the waiters that a record of that name concerns.
func wakeScopeOf(name []string) wakeScope {
	if kind := kindOf(name); kind != nil && kind.concerns != nil {
		return kind.concerns(name)
	}
	return wakeScope{}
}
