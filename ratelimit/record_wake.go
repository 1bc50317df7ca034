package ratelimit

import (
	"time"

	"github.com/breather/breather/ratelimit/store"
)

// wakeKind is named wake, with any further parts. It holds nothing, and only wakes the
// waiters of other processes.
var wakeKind = recordKind{
	name:     "wake",
	version:  1,
	apply:    func(*recordCache, storedRecord) error { return nil },
	concerns: waitersOfWake,
}

// The second part of a wake record's name. A record with none, or with one that a release
// does not know, wakes every waiter of its group.
const (
	wakeQueueName = "queue" // wake:queue:KEY
	wakeResetName = "reset" // wake:reset:USER:BUCKET
)

// A wakeScope selects waiters within a server, or within the bot. An empty field selects all.
type wakeScope struct{ user, bucket string }

type wakeValue struct {
	Version int          `json:"v"`
	At      store.Millis `json:"at,omitempty"`
}

// wakeRecord takes the parts of the name that follow the kind's.
func wakeRecord(guild string, now time.Time, parts ...string) store.Record {
	return store.Record{
		Group:   guild,
		Name:    joinName(append([]string{wakeKind.name}, parts...)...),
		Value:   encodeValue(wakeValue{Version: wakeKind.version, At: millisOf(now)}),
		Expires: millisOf(now.Add(time.Minute)),
	}
}

func waitersOfWake(name []string) wakeScope {
	if len(name) == 4 && name[1] == wakeResetName {
		return wakeScope{user: name[2], bucket: name[3]}
	}
	return wakeScope{}
}

func queueNamedBy(name []string) (key store.Key, named bool) {
	if len(name) != 3 || name[0] != wakeKind.name || name[1] != wakeQueueName {
		return store.Key{}, false
	}
	key, err := store.ParseKey(name[2])
	return key, err == nil
}
