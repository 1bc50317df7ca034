package ratelimit

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/breather/breather/ratelimit/store"
)

// With [Options.Shards], the record cache starts with only those shards' servers. The
// engine may still be asked about another server. It then reads that server's records
// once, and follows their changes from then on.

const (
	serverLoadTimeout = 2 * time.Second
	// serverLoadWait is how long after its start calls wait for a load. A call still needs
	// time for its decision and its reply, and Discord allows 3 seconds for all of it.
	serverLoadWait = 500 * time.Millisecond
	// serverLoadPause is how long calls do not wait for the store after it failed a load.
	serverLoadPause = time.Second
)

func checkShards(shards store.Shards) error {
	outside := func(id int) bool { return id < 0 || id >= max(shards.Count, 1) }
	if shards.Count < 0 || shards.Count > 1 && len(shards.IDs) == 0 || slices.ContainsFunc(shards.IDs, outside) {
		return fmt.Errorf("ratelimit: Options.Shards needs IDs from 0 to Count-1, and has %v with a Count of %d", shards.IDs, shards.Count)
	}
	return nil
}

// otherServers are the servers of other shards that the record cache has been asked about.
type otherServers struct {
	// loaded has the ID of each server whose records are up to date. Calls read it without a lock.
	loaded sync.Map
	byID   map[string]*otherServer
}

type otherServer struct {
	// records is what the cache has of the server, by name.
	records map[string]store.Record
	// changed is set during a load, and has the names that the watcher has reported since its start.
	changed map[string]bool
}

func (o *otherServers) isLoaded(guild string) bool {
	_, loaded := o.loaded.Load(guild)
	return loaded
}

func (o *otherServers) findOrAdd(guild string) *otherServer {
	if o.byID == nil {
		o.byID = map[string]*otherServer{}
	}
	if o.byID[guild] == nil {
		o.byID[guild] = &otherServer{records: map[string]store.Record{}}
	}
	return o.byID[guild]
}

// set notes a record that goes into the cache, and forgets those that have ended.
func (s *otherServer) set(record store.Record, now store.Millis) {
	s.records[record.Name] = record
	maps.DeleteFunc(s.records, func(_ string, r store.Record) bool { return !r.Live(now) })
	if s.changed != nil {
		s.changed[record.Name] = true
	}
}

// wantsRecord reports whether a record from the watcher belongs in the cache.
func (e *Engine) wantsRecord(cache *recordCache, record store.Record) bool {
	if e.opts.Shards.Holds(record.Group) {
		return true
	}
	server := cache.others.byID[record.Group]
	if server != nil {
		server.set(record, millisOf(e.now()))
	}
	return server != nil
}

// keepOtherServers copies other shards' servers to a new cache, because a complete update
// may lack them. The copy serves until each is loaded again at its next use.
func (e *Engine) keepOtherServers(from, to *recordCache) {
	for guild, server := range from.others.byID {
		for name, record := range server.records {
			to.others.findOrAdd(guild).records[name] = record
			e.cacheRecord(to, record)
		}
	}
}

// A serverLoad reads one server's records. It runs in the background, so that a load
// which takes too long for one call still serves later ones.
type serverLoad struct {
	started time.Time
	// done is closed when the load has ended, and err is set.
	done chan struct{}
	err  error
}

func (e *Engine) needsLoad(guild string) bool {
	if e.opts.Shards.Holds(guild) {
		return false
	}
	cache := e.records.Load()
	return cache.loaded && !cache.others.isLoaded(guild)
}

// loadServerIfPossible is loadServer for a caller that goes on without the records if the store fails or is slow.
func (e *Engine) loadServerIfPossible(ctx context.Context, guild string) {
	if !e.needsLoad(guild) {
		return
	}
	// More than a whole pause is left only if the clock was set back, and that ends the pause.
	if left := e.loadsPausedUntil.Load() - e.now().UnixMilli(); 0 < left && left <= serverLoadPause.Milliseconds() {
		return
	}
	load := e.startLoad(guild)
	select {
	case <-load.done:
	case <-time.After(serverLoadWait - time.Since(load.started)):
	case <-ctx.Done():
	}
}

// loadServer makes sure that the cache has a server's records.
func (e *Engine) loadServer(guild string) error {
	if !e.needsLoad(guild) {
		return nil
	}
	load := e.startLoad(guild)
	<-load.done
	return load.err
}

// startLoad returns the server's running load, or starts one.
func (e *Engine) startLoad(guild string) *serverLoad {
	load := &serverLoad{started: time.Now(), done: make(chan struct{})}
	if running, found := e.loads.LoadOrStore(guild, load); found {
		return running.(*serverLoad)
	}
	finish := func(err error) {
		load.err = err
		e.loads.Delete(guild)
		close(load.done)
	}
	started := e.loaders.Go(func() {
		err := e.readServer(guild)
		if err != nil && !e.closed.Load() {
			e.loadsPausedUntil.Store(e.now().Add(serverLoadPause).UnixMilli())
			e.warnOfStore(err)
		}
		finish(err)
	})
	if !started {
		finish(ErrClosed)
	}
	return load
}

// readServer reads again if the cache is replaced meanwhile, because the watcher may then have missed changes.
func (e *Engine) readServer(guild string) error {
	// A caller's context could hold an SQL transaction, which may not see the latest records.
	ctx, cancel := context.WithTimeout(e.loadContext, serverLoadTimeout)
	defer cancel()
	for cache := e.records.Load(); cache.loaded && !cache.others.isLoaded(guild); cache = e.records.Load() {
		e.caching.Lock()
		server := cache.others.findOrAdd(guild)
		server.changed = map[string]bool{}
		e.caching.Unlock()

		listed, err := e.store.List(ctx, e.config.Load().keyPrefix+rulesTable, guild)

		e.caching.Lock()
		if err == nil {
			e.replaceRecords(cache, server, listed)
			cache.others.loaded.Store(guild, struct{}{})
		}
		server.changed = nil
		e.caching.Unlock()
		if err != nil {
			return fmt.Errorf("ratelimit: reading the grants and overrides of server %s: %w", guild, err)
		}
	}
	return nil
}

// replaceRecords puts a server's listed records in the cache, and removes its others. It
// leaves those that the watcher has changed meanwhile, because the list may be older.
func (e *Engine) replaceRecords(cache *recordCache, server *otherServer, listed []store.Record) {
	changes := map[string]store.Record{}
	for name, record := range server.records {
		changes[name] = deletion(record)
	}
	for _, record := range listed {
		changes[record.Name] = record
	}
	for name, record := range changes {
		if server.changed[name] {
			continue
		}
		e.cacheRecord(cache, record)
		if len(record.Value) > 0 {
			server.records[name] = record
		} else {
			delete(server.records, name)
		}
	}
}
