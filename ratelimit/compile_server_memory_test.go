package ratelimit_test

import (
	"fmt"
	"strconv"
	"testing"

	"github.com/breather/breather/ratelimit"
)

func TestOverridesOnAllCommandsDoNotGrowWithTheCommandsUsed(t *testing.T) {
	if testing.Short() {
		t.Skip("it makes 60,000 calls")
	}
	const commands, servers = 100, 300
	engine, err := ratelimit.New(Options{Config: Config{LimitAll: true, Default: line("5/1m")}})
	if err != nil {
		t.Fatal(err)
	}
	defer engine.Close()
	r := &rig{Engine: engine, t: t, ctx: t.Context()}
	useServers := func(first int) {
		for id := first; id < first+servers; id++ {
			guild := strconv.Itoa(id)
			r.must(r.SetOverride(r.ctx, ratelimit.Override{Guild: guild, Limit: fmt.Sprint(id, "/1m")}))
			for i := range commands {
				results := r.peek(Call{Command: fmt.Sprint("c", i), User: ann, Guild: guild}).Results()
				if len(results) != 2 || results[1].Limit != float64(id) {
					t.Fatalf("server %d has the counters %+v", id, results)
				}
			}
		}
	}
	useServers(1) // these fill the cache of recent use
	before := liveHeap()
	useServers(1 + servers)
	each := (liveHeap() - before) / servers
	t.Logf("%d bytes for each server", each)
	if each > 15_000 {
		t.Errorf("each further server takes %d bytes", each)
	}
}

func TestAnIdleServerKeepsNoOldConfiguration(t *testing.T) {
	const commands, reloads = 100, 30
	config := Config{Commands: map[string]ratelimit.Policy{}}
	for i := range commands {
		config.Commands[fmt.Sprint("c", i)] = line("5/1m")
	}
	engine, err := ratelimit.New(Options{Config: config})
	if err != nil {
		t.Fatal(err)
	}
	defer engine.Close()
	r := &rig{Engine: engine, t: t, ctx: t.Context()}
	before := liveHeap()
	for id := range reloads {
		guild := strconv.Itoa(1 + id)
		r.must(r.SetOverride(r.ctx, ratelimit.Override{Guild: guild, Command: "c0", Limit: "1/1m"}))
		r.peek(Call{Command: "c0", User: ann, Guild: guild})
		_, err := engine.Reload(r.ctx, ratelimit.Update{Config: &config})
		r.must(err)
	}
	if each := (liveHeap() - before) / reloads; each > 15_000 {
		t.Errorf("each reload leaves %d bytes", each)
	}
}
