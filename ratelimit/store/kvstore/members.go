package kvstore

import (
	"context"
	"sync"

	"github.com/breather/breather/ratelimit/internal/persist"
	"github.com/breather/breather/ratelimit/store"
)

// members is an index in memory of each member's keys, which the back end cannot find
// because their names are digests. Each scan builds it again, so that it follows the
// changes of another process too. It may list a key that does not exist.
type members struct {
	mu sync.Mutex
	// current is nil until the keys that were there at the start are known.
	current *persist.MemberIndex
	// building holds the index that each running scan is filling.
	building map[*persist.MemberIndex]struct{}
}

// set records whether an entry exists. The caller has locked its key.
func (m *members) set(key string, exists bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.current != nil {
		m.current.Set(key, exists)
	}
	for index := range m.building {
		index.Set(key, exists)
	}
}

func (m *members) keys(guild, user string) (keys []string, known bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.current == nil {
		return nil, false
	}
	return m.current.Keys(guild, user), true
}

// rebuild replaces the index with the keys that scan finds and those that are written meanwhile.
func (m *members) rebuild(scan func(found func(key string)) error) error {
	index := &persist.MemberIndex{}
	m.mu.Lock()
	if m.building == nil {
		m.building = map[*persist.MemberIndex]struct{}{}
	}
	m.building[index] = struct{}{}
	m.mu.Unlock()

	err := scan(func(key string) {
		m.mu.Lock()
		defer m.mu.Unlock()
		index.Set(key, true)
	})

	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.building, index)
	if err == nil {
		m.current = index
	}
	return err
}

// MemberKeys implements [persist.Entries]. It scans if no scan has finished since the start.
func (e *entries) MemberKeys(ctx context.Context, guild, user string) ([]string, error) {
	if keys, known := e.members.keys(guild, user); known {
		return keys, nil
	}
	err := e.Scan(ctx, func(string, store.Millis) {})
	keys, _ := e.members.keys(guild, user)
	return keys, err
}
