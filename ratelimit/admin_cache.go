package ratelimit

import (
	"errors"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/breather/breather/exemptions"
	"github.com/breather/breather/ratelimit/store"
)

// A mirror is this process's copy of the stored grants and overrides, so that a
// call costs no round trip for them. Only the store's watcher writes to it.
type recordCache struct {
	grants exemptions.Grants
	// servers maps a server's ID to its *server, and "" to the bot-wide overrides.
	servers      sync.Map
	hasOverrides atomic.Bool
	// loaded is false until the store has sent the whole table.
	loaded bool
	// untilPrune counts down the updates before expired grants are next dropped.
	untilPrune int
}

// server returns a server's overrides, or nil if it has none.
func (m *recordCache) server(guild string) *serverOverrides {
	if !m.hasOverrides.Load() || guild == "" {
		return nil
	}
	found, _ := m.servers.Load(guild)
	s, _ := found.(*serverOverrides)
	return s
}

func (m *recordCache) overridesOf(guild string) overrides {
	if found, ok := m.servers.Load(guild); ok {
		return found.(*serverOverrides).overrides
	}
	return nil
}

// beginEdit locks a server's grants and overrides. It refuses until they are known,
// as an edit would pass the caps, or find nothing to remove where there is something.
func (e *Engine) beginEdit(guild string) (end func(), err error) {
	if !e.records.Load().loaded {
		return nil, errors.New("ratelimit: the change could not be stored: the store has not answered since the start")
	}
	return e.editing.Lock(guild), nil
}

// watch starts mirroring the records under a key prefix.
func (e *Engine) watchRecords(keyPrefix string) {
	e.stopWatch = e.store.Watch(keyPrefix+rulesTable, e.applyRecords)
}

func (e *Engine) applyRecords(update store.Update) {
	m := e.records.Load()
	botWide := m.overridesOf("").list()
	if update.Complete {
		m = &recordCache{loaded: true} // built aside, so that no call sees it half full
	}
	guilds := map[string]bool{}
	for _, record := range update.Records {
		if err := m.apply(record); err != nil {
			e.logger.Warn("ignoring a stored grant or override", "guild", record.Group, "name", record.Name, "error", err)
		}
		guilds[record.Group] = true
	}
	if m.untilPrune--; m.untilPrune < 0 {
		m.grants.Prune(e.now())
		m.untilPrune = m.grants.Len()
	}
	e.records.Store(m)
	if !slices.Equal(botWide, m.overridesOf("").list()) {
		e.applyBotWideOverrides()
	}
	if update.Complete || guilds[""] {
		e.queue.Wake("")
		return
	}
	for guild := range maps.Keys(guilds) {
		e.queue.Wake(guild)
	}
}

func (m *recordCache) apply(record store.Record) error {
	name, err := splitName(record.Name)
	if err != nil {
		return err
	}
	var value recordValue
	deleted := len(record.Value) == 0
	if !deleted {
		if value, err = decodeValue(record.Value); err != nil {
			return err
		}
	}
	switch {
	case name[0] == grantName && len(name) == 4:
		grant := exemptions.Grant{
			Guild: record.Group, Kind: exemptions.Kind(name[1]), ID: name[2], Command: name[3],
			Expires: timeOf(value.Expires), Reason: value.Reason, By: value.By,
		}
		if deleted {
			m.grants.Remove(grant)
		} else {
			m.grants.Put(grant)
		}
	case name[0] == overrideName && len(name) == 3:
		o := parsedOverride{Override: Override{
			Guild: record.Group, Command: name[1], Role: name[2], Limit: value.Limit, By: value.By, At: timeOf(value.At),
		}}
		if !deleted {
			if o, err = o.parse(); err != nil {
				return err
			}
		}
		m.setOverride(o)
	case name[0] != wakeName:
		return errors.New("it is of a kind that this release does not know")
	}
	return nil
}

func (m *recordCache) setOverride(o parsedOverride) {
	if set := m.overridesOf(o.Guild).with(o); len(set) > 0 {
		m.servers.Store(o.Guild, &serverOverrides{overrides: set})
		m.hasOverrides.Store(true)
	} else {
		m.servers.Delete(o.Guild)
	}
}
